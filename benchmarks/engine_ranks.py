"""TSRGA under MPI, on simulated data (Specification 4). The script starts mpiexec itself.

    python -m benchmarks.engine_ranks [speed] [memory] [--blocks 512]

speed   one single-threaded rank against two, on 16 MB a block
memory  each rank's peak memory on grids of row segments by feature groups, on 1 GB
"""

import argparse
import json
import os
import statistics
import subprocess
import sys
import time
import tracemalloc
from collections.abc import Callable
from typing import Any

from app.mpi import find_launcher
from benchmarks.engine_speed import LARGE, row, table
from tsrga_core import TSRGA, HorizontalTSRGA
from tsrga_core.simulation import draw

ROUNDS = 5
MEMORY = {"n": 16_000, "d": 20, "q": 25, "p": 320, "a": 3, "r": 2}


def launch(ranks: int, *arguments: str) -> Any:
    launcher = find_launcher()
    if launcher is None:
        sys.exit("no mpiexec was found; install the project's mpi extra")
    command = [launcher, "-n", str(ranks), sys.executable, "-m", "benchmarks.engine_ranks", *arguments]
    environment = os.environ | {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"}
    return json.loads(subprocess.run(command, env=environment, stdout=subprocess.PIPE, check=True).stdout)


def time_on_rank(comm: Any, p: int) -> dict[str, Any]:
    """Time rank 0 alone and both ranks in turns: the machine's own speed drifts too much between two launches."""
    half = p // 2
    sample = draw(4, **LARGE | {"p": p}, blocks=range(half, p) if comm.rank else range(p))
    widths = sample.widths if comm.rank else sample.widths[:half]
    share, model = sample.X[:, : sum(widths)], TSRGA(widths, comm=comm)

    def seconds(work: Callable[[], object], alone: bool = False) -> float:
        comm.Barrier()
        started = time.perf_counter()
        if not (alone and comm.rank):
            work()
        finished = comm.Ibarrier()
        while not finished.Test():  # a spinning rank would slow the one at work
            time.sleep(0.002)
        return time.perf_counter() - started

    rounds = [
        (
            seconds(lambda: TSRGA(sample.widths).fit(sample.X, sample.Y), alone=True),
            seconds(lambda: model.fit(share, sample.Y)),
            seconds(lambda: sample.Y.T @ sample.X, alone=True) / seconds(lambda: sample.Y.T @ share),
        )
        for _ in range(ROUNDS)
    ]
    return {"rounds": rounds, "bytes": model.bytes_sent_}


def memory_on_rank(comm: Any, segments: int) -> dict[str, Any]:
    groups = comm.size // segments
    segment, group = divmod(comm.rank, groups)
    owned = range(MEMORY["p"] * group // groups, MEMORY["p"] * (group + 1) // groups)
    tracemalloc.start()
    sample = draw(4, **MEMORY | {"n": 2}, blocks=owned).fresh(MEMORY["n"] // segments, stream=1 + segment)
    model = HorizontalTSRGA(sample.widths, segment=segment, comm=comm).fit(sample.X, sample.Y)
    squared_error = sample.error(model.coef_) ** 2 / segments
    return {"peak": tracemalloc.get_traced_memory()[1], "bytes": model.bytes_sent_, "squared_error": squared_error}


def speed(p: int) -> None:
    ranks = launch(2, "--time", "--blocks", str(p))
    table(f"Round (n=20000, d=q=100, p={p})", "One rank, s", "Two ranks, s", "Speed-up", "The unit's speed-up")
    rounds = [(one, two, one / two, unit) for one, two, unit in ranks[0]["rounds"]]
    for number, figures in enumerate(rounds, start=1):
        row(number, *figures)
    row("median", *map(statistics.median, zip(*rounds, strict=True)))
    print(f"\nThe most that a rank sent in a fit: {max(rank['bytes'] for rank in ranks) / 1e6:.0f} MB")


def memory() -> None:
    table("Segments x groups (n=16000, d=20, q=25, p=320)", "Most MB held by a rank", "Most MB sent", "Error")
    for segments, groups in ((1, 1), (2, 1), (1, 2), (2, 2), (3, 2)):
        ranks = launch(segments * groups, "--segments", str(segments))
        peak, sent = (max(rank[key] for rank in ranks) / 1e6 for key in ("peak", "bytes"))
        row(f"{segments} x {groups}", round(peak), sent, sum(rank["squared_error"] for rank in ranks) ** 0.5)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("cases", nargs="*", default=["speed", "memory"])
    parser.add_argument("--blocks", type=int, default=512, help="p of the speed case")
    parser.add_argument("--time", action="store_true", help=argparse.SUPPRESS)
    parser.add_argument("--segments", type=int, help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.time or options.segments:
        from mpi4py import MPI

        comm = MPI.COMM_WORLD
        results = comm.gather(
            time_on_rank(comm, options.blocks) if options.time else memory_on_rank(comm, options.segments)
        )
        if comm.rank == 0:
            print(json.dumps(results))
        return
    cases = {"speed": lambda: speed(options.blocks), "memory": memory}
    if unknown := set(options.cases) - set(cases):
        parser.error(f"unknown case {unknown.pop()}; choose from {', '.join(cases)}")
    for case in options.cases:
        cases[case]()


if __name__ == "__main__":
    main()
