"""`tenkcast refresh` at full size, against loopback servers with simulated firms.

python -m benchmarks.refresh sizes     what a default refresh and the next month's would move at the real sizes
python -m benchmarks.refresh faults    500 firms: a clean refresh, and one with faults and kills; then train
python -m benchmarks.refresh memory    peak memory while a corpus year of the real size is streamed
"""

import argparse
import itertools
import os
import sys
import tempfile
import time
from collections import Counter
from datetime import date, timedelta
from pathlib import Path

import numpy as np

from pipeline.store import Store
from pipeline.workspace.folder import Workspace
from tests.loopback import Services, World, trials
from tests.loopback.world import VOCABULARY, corpus_row

ROWS = 7000  # in a recent year of the corpus, which has 1.9 GB
SECTION_CHARACTERS = {"7": 100_000, "1A": 70_000, "7A": 5_000, "8": 95_000}
SPLIT_SHARES = (0, 0.8, 0.9, 1)
MEMORY_LIMIT = 1e9
TRAFFIC_LIMIT = 4e9  # for 500 firms
EXHIBIT_EVERY = 7  # reports


def finished(environment: dict[str, str], *arguments: object) -> float:
    """Run a command that must succeed, print its results and return its seconds."""
    start = time.perf_counter()
    result = trials.run(environment, *arguments)
    if result.returncode:
        sys.exit(result.stdout + result.stderr)
    print(result.stdout)
    return time.perf_counter() - start


def sizes(scratch: Path, firms: int) -> bool:
    """All defaults but the pace. The index is simulated up to today, and every firm has filed since 2005."""
    world = World(firms, start="2005-01-03", end=date.today() - timedelta(days=3), first_report=2004)
    for filing in world.filings()[::EXHIBIT_EVERY]:
        filing.exhibit = "EX-13"
    moved = []
    with Services(world) as services:
        services.list_real_sizes()
        for name, end in (("A default refresh", world.days[-22]), ("A month later", world.days[-1])):
            world.end, services.real_bytes = end, 0
            services.requests.clear()
            result = trials.run(services.environment(scratch), "refresh", "--workspace", scratch / "workspace")
            if result.returncode:
                sys.exit(result.stdout + result.stderr)
            print(*(line for line in result.stderr.splitlines() if "about" in line), result.stdout, sep="\n")
            print(f"{name}: {len(services.requests):,} requests, {services.real_bytes / 1e9:.3f} GB\n")
            moved.append(services.real_bytes)
    return moved[0] <= TRAFFIC_LIMIT * firms / 500


def faults(scratch: Path, firms: int) -> bool:
    world = World(firms, start="2012-01-03", end="2022-12-30", first_report=2018)
    for number, filing in enumerate(world.filings()):
        filing.in_corpus = number % 29 != 0
    clean, rough = scratch / "clean", scratch / "rough"
    with Services(world) as services:
        environment = services.environment(scratch)
        seconds = finished(environment, "refresh", "--since", 2012, "--workspace", clean)
        print(f"Clean: {len(services.requests):,} requests in {seconds:.0f} s\n")

        services.requests.clear()
        environment = services.environment(scratch / "second")  # the libraries start with empty caches again
        services.flaky(0.15)
        arguments = ("refresh", "--since", 2012, "--workspace", rough)
        kills = {
            "chart.*period1": firms // 2,
            "submissions": firms // 2,
            "Archives": firms // 2,
            "cdn/2019/validate": 0,
        }
        for pattern, after in kills.items():
            trials.kill_at(services, pattern, after, environment, *arguments)
            print(f"Killed at request {after + 1} for {pattern}")
        finished(environment, *arguments)
        print(f"With faults and {len(kills)} kills: {len(services.requests):,} requests")
        for fault, count in services.injected.items():
            print(f"  {count:5,}  {fault}")
    differing = trials.differences(clean, rough)
    store = Store(Workspace(rough))
    sources = Counter(store.filings().query("section == '7'")["source"])
    print(f"{len(store.prices()):,} prices, reports {dict(sources)}; tables that differ: {differing or 'none'}\n")
    print(f"train: {finished(environment, 'train', '--workspace', rough):.0f} s")
    return not differing


class LargeFile:
    """A corpus file whose rows are made when they are asked for. Every row has the same length."""

    def __init__(self, ciks: list[int]) -> None:
        self._ciks = ciks
        self._prose = " ".join(np.random.default_rng(0).choice(VOCABULARY.split(), 200_000))
        self._row_bytes = len(self._row(0))

    def __len__(self) -> int:
        return self._row_bytes * len(self._ciks)

    def __getitem__(self, span: slice) -> bytes:
        first, skip = divmod(span.start, self._row_bytes)
        rows = range(first, min(len(self._ciks), span.stop // self._row_bytes + 1))
        return b"".join(map(self._row, rows))[skip : skip + span.stop - span.start]

    def _row(self, number: int) -> bytes:
        cik = self._ciks[number]
        start = cik * 7919 % 1_000_000  # so that no two firms have the same text
        return corpus_row(cik, 2020, {item: self._prose[start : start + n] for item, n in SECTION_CHARACTERS.items()})


def memory(scratch: Path, firms: int) -> bool:
    world = World(firms, start="2012-01-03", end="2021-06-30", first_report=2020)
    ciks = [firm.cik for firm in world.firms.values()] + list(range(1_000_000, 1_000_000 + ROWS - firms))
    np.random.default_rng(0).shuffle(ciks)
    files = [LargeFile(ciks[int(a * ROWS) : int(b * ROWS)]) for a, b in itertools.pairwise(SPLIT_SHARES)]
    with Services(world) as services:
        services.corpus_file = lambda year, split: files[split]
        anonymous = services.environment(scratch) | {"TENKCAST_REFRESH_IDENTITY": ""}  # or the SEC would be cheaper
        process = trials.start(anonymous, "refresh", "--since", 2020, "--workspace", scratch / "w")
        _, status, usage = os.wait4(process.pid, 0)
        requests = services.asked("^/hub/cdn")
    print(process.stdout.read() if status == 0 else process.stderr.read())
    peak = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    size = sum(map(len, files))
    print(f"Streamed {size / 1e9:.2f} GB in {requests[-1].time - requests[0].time:.0f} s")
    print(f"Peak memory of the whole refresh: {peak / 1e6:.0f} MB, {peak / size:.2f} of what was streamed")
    return status == 0 and peak < MEMORY_LIMIT


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("trial", choices=["sizes", "faults", "memory"])
    parser.add_argument("--firms", type=int, default=500)
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        passed = {"sizes": sizes, "faults": faults, "memory": memory}[arguments.trial](Path(scratch), arguments.firms)
    sys.exit(0 if passed else 1)


if __name__ == "__main__":
    main()
