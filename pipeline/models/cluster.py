"""Sharing a training among MPI ranks. Rank 0 drives the job and is its only writer; the others serve it.

Each section's text blocks are built by the rank that owns the section, while rank 0 builds those from prices. Fits that
need only moments go to the ranks whole. A TSRGA fit to rows is shared by blocks, and each rank loads only its own.
No shared file system is needed. One process is a cluster of one.
"""

import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import reduce
from typing import Any

import numpy as np

from pipeline.design.blocks import Block
from pipeline.design.protocols import Job, on_threads
from pipeline.models.linear import Linear, ValidatedFit, read_fit, read_path, standardised, with_caps_allowed
from pipeline.models.moments import RegressionRows
from tsrga_core import TSRGACV
from tsrga_core.parallel.communicator import Communicator
from tsrga_core.parallel.threads import own_threads

NAP = 0.002  # seconds between looks for a message: a blocking receive would spin on a core that another rank can use


@dataclass(frozen=True)
class RowFit:
    """A fit to the rows themselves, which all ranks do together."""

    estimator: TSRGACV
    blocks: Sequence[Block]
    sample: RegressionRows
    Y: np.ndarray


Solution = RowFit | Callable[[], ValidatedFit]


class Cluster:
    def __init__(self, comm: Any = None) -> None:
        self._comm = comm
        self.size = 1 if comm is None else comm.size
        self.in_fit = False

    def share(self, jobs: Sequence[Job], local: Sequence[Job]) -> tuple[list[Any], list[Any]]:
        """On rank 0: have the other ranks do `jobs`, while this one does those that are `local`."""
        if self.size == 1:
            return on_threads(jobs, local)
        owners = [1 + place % (self.size - 1) for place in range(len(jobs))]
        return self._dealt(jobs, owners, lambda: on_threads(local)[0])

    def solve(self, solutions: Sequence[Solution]) -> list[ValidatedFit]:
        """On rank 0: do these fits."""
        solved = iter(self.deal([each for each in solutions if not isinstance(each, RowFit)]))
        return [self._fit_rows(each) if isinstance(each, RowFit) else next(solved) for each in solutions]

    def deal(self, jobs: Sequence[Job]) -> list[Any]:
        """On rank 0: return the jobs' results. They are dealt out as cards are, and this rank is served last."""
        owners = [(place + 1) % self.size for place in range(len(jobs))]
        own = [job for job, owner in zip(jobs, owners, strict=True) if owner == 0]
        theirs, mine = map(iter, self._dealt(jobs, owners, lambda: [job() for job in own]))
        return [next(theirs if owner else mine) for owner in owners]

    def fit(self, estimator: TSRGACV, blocks: Sequence[Block], Y: np.ndarray) -> ValidatedFit:
        """On rank 0: fit Y (rows, d), with the blocks shared among the ranks."""
        own, *others = share_out(blocks, self.size)
        self.in_fit = self.size > 1
        for rank, share in enumerate(others, start=1):
            self._messages().send((estimator, share, Y), dest=rank)
        mine, *theirs = self._fit_share(estimator, own, Y)
        self.in_fit = False
        return replace(reduce(_join, theirs, mine), path=read_path(estimator, [block.name for block in blocks]))

    def serve(self) -> None:
        """On the other ranks: do jobs and take part in fits until dismissed."""
        while True:
            if (task := self._awaited(0)) is None:
                return
            if isinstance(task, list):
                with own_threads(Communicator()):
                    self._messages().send([job() for job in task], dest=0)
            else:
                self._fit_share(*task)

    def dismiss(self) -> None:
        for rank in range(1, self.size):
            self._messages().send(None, dest=rank)

    def _dealt(
        self, jobs: Sequence[Job], owners: Sequence[int], meanwhile: Callable[[], list[Any]]
    ) -> tuple[list[Any], list[Any]]:
        """Return the results of the other ranks' jobs, in order, and of `meanwhile`."""
        helpers = sorted(set(owners) - {0})
        self.in_fit = bool(helpers)
        for rank in helpers:
            self._messages().send([job for job, owner in zip(jobs, owners, strict=True) if owner == rank], dest=rank)
        mine = meanwhile()
        results = {rank: iter(self._awaited(rank)) for rank in helpers}
        self.in_fit = False
        return [next(results[owner]) for owner in owners if owner], mine

    def _fit_rows(self, posed: RowFit) -> ValidatedFit:
        blocks = [block.take(posed.sample.rows) for block in posed.blocks]
        return self.fit(posed.estimator.set_params(cv=posed.sample.folds), blocks, posed.Y)

    def _fit_share(self, estimator: TSRGACV, blocks: Sequence[Block], Y: np.ndarray) -> list[ValidatedFit]:
        matrices, spreads = standardised(blocks)
        share = read_fit(with_caps_allowed(estimator.set_params(comm=self._comm), matrices, Y), spreads)
        return [share] if self._comm is None else self._comm.gather(share, root=0)

    def _awaited(self, rank: int) -> Any:
        while not self._comm.Iprobe(source=rank):
            time.sleep(NAP)
        return self._messages().recv(source=rank)

    def _messages(self) -> Any:
        from mpi4py.util import pkl5  # sends arrays without copying them, and past 2 GB

        return pkl5.Intracomm(self._comm)


ONE_PROCESS = Cluster()


def share_out(blocks: Sequence[Block], ranks: int) -> list[list[Block]]:
    """Part the blocks, in order, into runs of about equal width."""
    widths = np.array([len(block.features) for block in blocks])
    owners = ((np.cumsum(widths) - widths / 2) * ranks / widths.sum()).astype(int)
    return [[block for block, owner in zip(blocks, owners, strict=True) if owner == rank] for rank in range(ranks)]


def _join(fit: ValidatedFit, share: ValidatedFit) -> ValidatedFit:
    """Add another rank's slopes. Every rank has the whole intercept already."""
    pairs = zip((fit.final, *fit.folds), (share.final, *share.folds), strict=True)
    final, *folds = (Linear(mine.slopes | theirs.slopes, mine.intercept) for mine, theirs in pairs)
    return ValidatedFit(final, folds)
