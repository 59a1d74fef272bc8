"""Time and peak memory of the tenkcast command, each also as a ratio to a warm `train` in the same run.

python benchmarks/forecasting.py real DATA_DIR    companies.csv, prices.parquet and filings.parquet
python benchmarks/forecasting.py firms            500 and 5,000 simulated firms
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

Cost = tuple[float, float]  # seconds, and gigabytes of the largest process


def measure(workspace: Path, *arguments: object) -> Cost:
    command = [sys.executable, "-m", "app", *map(str, arguments), "--workspace", str(workspace)]
    began = time.perf_counter()
    process = subprocess.Popen(command, stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise SystemExit(f"{' '.join(command)} failed")
    return time.perf_counter() - began, usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e9


def real(data: Path, scratch: Path) -> dict[str, Cost]:
    files = {"companies": "companies.csv", "prices": "prices.parquet", "filings": "filings.parquet"}
    first = [measure(scratch, "import", kind, data / name) for kind, name in files.items()]
    first.append(measure(scratch, "train", "--ranks", 2))
    costs = {"train": measure(scratch, "train")}
    costs["three imports and a first `train --ranks 2`"] = sum(c[0] for c in first), max(c[1] for c in first)
    for flags in ("--years 2012-2021", "--years 2012-2021 --models tsrga"):
        costs[f"backtest {flags}"] = measure(scratch, "backtest", *flags.split())
    return costs | {"demo --no-dashboard": measure(scratch / "demo", "demo", "--no-dashboard")}


def simulate(root: Path, firms: int) -> None:
    from pipeline.jobs.demo import populate
    from pipeline.workspace.folder import Workspace

    populate(Workspace(root), firms=firms, years=20)


def many_firms(scratch: Path) -> dict[str, Cost]:
    costs = {}
    for firms in (500, 5000):
        with ProcessPoolExecutor(1) as apart:  # a child's peak memory starts from its parent's
            apart.submit(simulate, scratch / str(firms), firms).result()
        costs[f"train, {firms:,} simulated firms"] = measure(scratch / str(firms), "train")
    return costs


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    cases = parser.add_subparsers(dest="case", required=True)
    cases.add_parser("real").add_argument("data", type=Path)
    cases.add_parser("firms")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        costs = real(arguments.data, Path(scratch)) if arguments.case == "real" else many_firms(Path(scratch))
    unit = next(iter(costs.values()))
    print("| Command | Seconds | Ratio | Peak GB | Ratio |\n|---|---|---|---|---|")
    for name, (seconds, memory) in costs.items():
        print(f"| {name} | {seconds:.0f} | {seconds / unit[0]:.1f} | {memory:.1f} | {memory / unit[1]:.1f} |")


if __name__ == "__main__":
    main()
