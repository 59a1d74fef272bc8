"""MPI for a command whose every rank runs the same code, as `simulate`'s do."""

import sys

from pipeline.jobs.ranks import launcher
from pipeline.jobs.ranks.launcher import NO_MPI, abort, cores, find_launcher, world

__all__ = ["NO_MPI", "abort", "cores", "find_launcher", "launch", "world"]


def launch(ranks: int) -> int:
    """Run this same command again on `ranks` processes, and return its exit status."""
    return launcher.launch(ranks, ["app", *sys.argv[1:]])
