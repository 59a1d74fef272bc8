"""Project TSRGA's time on 1 TB from two ranks of this machine. The data is simulated, and takes 3.6 GB.

    mpiexec -n 2 python benchmarks/projection.py [--gigabits 10] [--microseconds 20]

The ranks fit the paper's large problem with few and with many blocks each, which gives a fit's fixed cost and its cost
a gigabyte. Every MPI call is counted, and then priced on the network that the options describe. For M ranks,

    network = calls x log2(M) x latency + (log2(M) x bytes to all + M x bytes from each) / bandwidth

More blocks make a rollback likelier, so the last column allows a further pass for each of the paper's 80 steps. Left
out: reading the data; the memory bandwidth that many ranks on a node share; stragglers; validation; and more screened
blocks, each of which goes to every rank and adds to a refinement that more ranks do not divide.
"""

import argparse
import time
from collections import Counter
from functools import partial
from typing import Any

import numpy as np
from mpi4py import MPI
from threadpoolctl import threadpool_limits

from tsrga_core import TSRGA
from tsrga_core.simulation import Sample, draw

N, D, Q = 20_000, 100, 100
BLOCKS_A_RANK = (16, 112)
BLOCK_GB = 8 * N * Q / 1e9
TOTAL_GB, PAPER_GB = 1000, 1024 * BLOCK_GB
STEPS = 80


class Metered:
    """Passes calls on to MPI and counts them. `each` bytes come from every rank; `shared` bytes go once to all."""

    def __init__(self, comm: Any) -> None:
        self._comm = comm
        self.counts: Counter[str] = Counter()

    def __getattr__(self, name: str) -> Any:
        if name in ("Allgather", "Allgatherv", "Bcast", "Reduce"):
            return partial(self._call, name)
        return getattr(self._comm, name)

    def _call(self, name: str, *buffers: Any, **options: Any) -> None:
        buffer = buffers[1][0] if name == "Allgatherv" else buffers[0]
        self.counts.update({"calls": 1, "each" if name == "Allgather" else "shared": buffer.nbytes})
        getattr(self._comm, name)(*buffers, **options)


def slowest(work: Any) -> float:
    """The slowest rank's seconds, in the best of three runs."""
    times = []
    for _ in range(3):
        MPI.COMM_WORLD.Barrier()
        started = time.perf_counter()
        work()
        times.append(MPI.COMM_WORLD.allreduce(time.perf_counter() - started, MPI.MAX))
    return min(times)


def measure(sample: Sample) -> dict[str, float]:
    comm = Metered(MPI.COMM_WORLD)
    model = TSRGA(threshold=1 / (2 * np.log(N)), max_steps=STEPS, comm=comm)

    def fit() -> None:
        comm.counts.clear()
        model.fit(sample.blocks, sample.Y)

    direction = sample.Y[:, 0].copy()
    return {
        "GB a rank": sample.X.nbytes / 1e9,
        "seconds a fit": slowest(fit),
        "seconds a plain pass": slowest(lambda: direction @ sample.X),
        "steps": len(model.path_),
        "blocks screened": len(set(model.path_.blocks)),
        "calls": comm.counts["calls"],
        "bytes from each rank": comm.counts["each"],
        "bytes to all ranks": comm.counts["shared"],
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--gigabits", type=float, default=10, help="a rank's bandwidth, in Gbit/s")
    parser.add_argument("--microseconds", type=float, default=20, help="the latency of one hop")
    options, world = parser.parse_args(), MPI.COMM_WORLD
    if world.size < 2:
        parser.error("one process sends nothing; start this under mpiexec -n 2")

    runs = []
    for count in BLOCKS_A_RANK:
        mine = range(world.rank * count, (world.rank + 1) * count)
        with threadpool_limits(1):
            runs.append(measure(draw(4, n=N, d=D, q=Q, p=count * world.size, a=4, r=4, blocks=mine, threads=1)))
    if world.rank > 0:
        return

    small, large = runs
    print(f"Measured on simulated data, {world.size} ranks of one thread")
    for name in small:
        print(f"  {name:22}" + "".join(f"{run[name]:16,.{3 * isinstance(run[name], float)}f}" for run in runs))
    rate = (large["seconds a fit"] - small["seconds a fit"]) / (large["GB a rank"] - small["GB a rank"])
    fixed, pass_rate = (
        large["seconds a fit"] - rate * large["GB a rank"],
        large["seconds a plain pass"] / large["GB a rank"],
    )
    print(f"A fit: {fixed:.2f} s + {rate:.2f} s/GB. A plain pass: {pass_rate:.3f} s/GB.")
    print(f"So the paper's {PAPER_GB:.1f} GB on these ranks would take {fixed + rate * PAPER_GB / world.size:.0f} s.")

    print(f"\nPROJECTION for 1 TB at {options.gigabits:g} Gbit/s and {options.microseconds:g} microseconds a hop")
    print("  ranks  GB a rank  computing, s  network, s  total, s  with a pass every step, s")
    for ranks in (64, 128, 256, 512, 1024):
        share, hops = TOTAL_GB / ranks, np.log2(ranks)
        carried = hops * large["bytes to all ranks"] + ranks * large["bytes from each rank"]
        network = large["calls"] * hops * options.microseconds / 1e6 + 8 * carried / (options.gigabits * 1e9)
        computing = fixed + rate * share
        cautious = computing + network + STEPS * pass_rate * share
        print(f"{ranks:7}{share:11.1f}{computing:14.1f}{network:12.1f}{computing + network:10.0f}{cautious:27.0f}")


if __name__ == "__main__":
    main()
