"""Running TSRGA over MPI ranks. Rank 0 drives the job and is its only writer; the others serve it.

A rank is sent only its own blocks, so no shared file system is needed. One process is a cluster of one.
"""

import time
from collections.abc import Sequence
from dataclasses import replace
from functools import reduce
from typing import Any

import numpy as np

from pipeline.design.blocks import Block
from pipeline.models.linear import Linear, ValidatedFit, read_fit, standardised
from tsrga_core import TSRGACV

NAP = 0.002  # seconds between looks for work: a blocking receive would spin on a core that rank 0 can use


class Cluster:
    def __init__(self, comm: Any = None) -> None:
        self._comm = comm
        self.size = 1 if comm is None else comm.size
        self.in_fit = False

    def fit(self, estimator: TSRGACV, blocks: Sequence[Block], Y: np.ndarray) -> ValidatedFit:
        """On rank 0: fit Y (rows, 12), with the blocks shared among the ranks."""
        own, *others = share_out(blocks, self.size)
        self.in_fit = self.size > 1
        for rank, share in enumerate(others, start=1):
            self._messages().send((estimator, share, Y), dest=rank)
        mine, *theirs = self._fit_share(estimator, own, Y)
        self.in_fit = False
        fit = reduce(_join, theirs, mine)
        steps = zip(estimator.path_.blocks, estimator.path_.losses, strict=True)
        path = ((None, estimator.path_.initial_loss), *((blocks[block].name, loss) for block, loss in steps))
        return replace(fit, path=path)

    def serve(self) -> None:
        """On the other ranks: take part in fits until dismissed."""
        while True:
            while not self._comm.Iprobe(source=0):
                time.sleep(NAP)
            if (task := self._messages().recv(source=0)) is None:
                return
            self._fit_share(*task)

    def dismiss(self) -> None:
        for rank in range(1, self.size):
            self._messages().send(None, dest=rank)

    def _fit_share(self, estimator: TSRGACV, blocks: Sequence[Block], Y: np.ndarray) -> list[ValidatedFit]:
        matrices, spreads = standardised(blocks)
        share = read_fit(estimator.set_params(comm=self._comm).fit(matrices, Y), blocks, spreads)
        return [share] if self._comm is None else self._comm.gather(share, root=0)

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
    folds = [mine + Linear(theirs.slopes) for mine, theirs in zip(fit.folds, share.folds, strict=True)]
    return ValidatedFit(fit.final + Linear(share.final.slopes), folds)
