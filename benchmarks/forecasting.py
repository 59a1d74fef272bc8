"""Time and peak memory of today's `tenkcast`, beside an earlier release's in the same run.

    git worktree add ../release 50b8b34
    python benchmarks/forecasting.py ../release ../shared/sp500
    python benchmarks/forecasting.py ../release ../shared/sp500 --rows train,ranks --repeats 3
    python benchmarks/forecasting.py ../release --small

DATA holds companies.csv, prices.parquet, filings.parquet and earnings.csv. Each side works in its own copy of a store
that the release wrote, with its words already counted; today's also has the earnings dates. Repeats alternate between
the sides, and the quickest counts. The release has no monthly origins, so that row stands beside its Decembers.
"""

import argparse
import os
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

TODAY = Path(__file__).resolve().parents[1]
ROWS = ("train", "firms", "ranks", "backtest")
FILES = {"companies": "companies.csv", "prices": "prices.parquet", "filings": "filings.parquet"}
SIMULATE = """
import sys
from pathlib import Path
import pandas as pd
from pipeline.demo import populate
from pipeline.workspace import Workspace
populate(Workspace(Path(sys.argv[1])), firms=int(sys.argv[2]), years=int(sys.argv[3]), end=pd.Period("2021-12"))
"""
COUNT_WORDS = """
import sys
from pathlib import Path
from pipeline.store import Store
from pipeline.text.counts import word_counts
from pipeline.workspace import Workspace
workspace = Workspace(Path(sys.argv[1]))
word_counts(workspace, Store(workspace).filings().query("status == 'text'").digest)
"""


class Cost(NamedTuple):
    seconds: float
    cpu_seconds: float
    gigabytes: float  # of the largest process


class Side(NamedTuple):
    source: Path
    workspace: Path

    def python(self, *arguments: object) -> Cost:
        command, began = [sys.executable, "-P", *map(str, arguments)], time.perf_counter()
        with tempfile.TemporaryFile("w+") as output:
            environment = os.environ | {"PYTHONPATH": str(self.source)}
            _, status, usage = os.wait4(subprocess.Popen(command, env=environment, stdout=output, stderr=output).pid, 0)
            if status:
                output.seek(0)
                raise SystemExit(f"{' '.join(command)} failed:\n{output.read()}")
        memory = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e9
        return Cost(time.perf_counter() - began, usage.ru_utime + usage.ru_stime, memory)

    def tenkcast(self, *arguments: object) -> Cost:
        return self.python("-m", "app", *arguments, "--workspace", self.workspace)


def prepared(source: Path, folder: Path, data: Path | tuple[int, int]) -> tuple[Side, Side]:
    """Return the release and today's code, on real files or on so many simulated firms and years."""
    release, today = Side(source, folder / "release"), Side(TODAY, folder / "today")
    if isinstance(data, Path):
        for kind, name in FILES.items():
            release.tenkcast("import", kind, data / name)
    else:
        release.python("-c", SIMULATE, release.workspace, *data)
    release.python("-c", COUNT_WORDS, release.workspace)
    shutil.copytree(release.workspace, today.workspace)
    if isinstance(data, Path):
        today.tenkcast("import", "earnings", data / "earnings.csv")
    return release, today


def compare(title: str, base: tuple[Side, str], new: tuple[Side, str], repeats: int) -> None:
    rounds = [[side.tenkcast(*command.split()) for side, command in (base, new)] for _ in range(repeats)]
    before, after = (min(costs) for costs in zip(*rounds, strict=True))
    cells = (f"{old:.1f} to {now:.1f} ({now / old:.2f})" for old, now in zip(before, after, strict=True))
    print(f"| {title} | {' | '.join(cells)} |", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("release", type=Path, help="a checkout of the release")
    parser.add_argument("data", type=Path, nargs="?")
    parser.add_argument("--rows", default=",".join(ROWS), type=lambda text: text.split(","))
    parser.add_argument("--repeats", type=int, default=1)
    parser.add_argument("--small", action="store_true", help="a few simulated firms throughout, to try the script")
    given = parser.parse_args()
    if not set(given.rows) <= set(ROWS) or not (given.data or given.small or given.rows == ["firms"]):
        parser.error(f"give DATA or --small, and rows among {', '.join(ROWS)}")
    many, years = ((40, 7), "2021") if given.small else ((5000, 20), "2012-2021")

    print("| Command | Seconds | CPU seconds | Peak GB |\n|---|---|---|---|")
    with tempfile.TemporaryDirectory() as scratch:
        source, repeats = given.release.resolve(), given.repeats
        if given.rows != ["firms"]:
            release, today = prepared(source, Path(scratch, "real"), given.data or (20, 7))
            backtest = f"backtest --years {years} --models tsrga,har"
            rows = {
                "train": ("`train`", (release, "train"), (today, "train")),
                "ranks": ("today's `train`, to `--ranks 2`", (today, "train"), (today, "train --ranks 2")),
                "backtest": (
                    f"`{backtest}`, to monthly",
                    (release, backtest),
                    (today, f"{backtest} --origins monthly"),
                ),
            }
            for name in filter(given.rows.__contains__, rows):
                compare(*rows[name], repeats)
        if "firms" in given.rows:
            release, today = prepared(source, Path(scratch, "many"), many)
            compare(f"`train`, {many[0]:,} simulated firms", (release, "train"), (today, "train"), repeats)


if __name__ == "__main__":
    main()
