"""One pass over the rows gives X'X for every target, fold and model; a fit then costs nothing that grows with them.

The targets' training rows differ only where an outcome is missing, and the folds are runs of months. So the rows fall
into a few groups that belong to the same sets, and each group's products are summed once. Only X'Y is a fit's own.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from pipeline.design.blocks import Block
from pipeline.design.rows import SPAN, Fold, row_spans
from tsrga_core.data.blocks import Layout
from tsrga_core.parallel.threads import spread
from tsrga_core.products.interface import FoldedMoments, Moments

CONSTANT = 1e-13  # a centred sum of squares this far below the uncentred one is rounding error
SPANS_A_JOB = 8


@dataclass(frozen=True, eq=False)
class RegressionRows:
    """The rows of one regression."""

    rows: np.ndarray  # ascending positions in the design
    months: np.ndarray
    folds: list[Fold]  # each side is a run of positions in `rows`

    @cached_property
    def sides(self) -> list[slice]:
        """All the rows, and then each fold's two sides."""
        return [slice(0, len(self.rows)), *(slice(side[0], side[-1] + 1) for fold in self.folds for side in fold)]

    @property
    def held(self) -> slice:
        """The rows that some fold validates on."""
        return slice(self.folds[0][1][0], len(self.rows))


class SharedGram:
    def __init__(self, blocks: Sequence[Block], samples: Sequence[RegressionRows]) -> None:
        self.blocks, self._layout = list(blocks), Layout([len(block.features) for block in blocks])
        sets = [sample.rows[side] for sample in samples for side in sample.sides]
        # Measured from one of its own values, a column loses few digits to its mean, and a constant one is zero.
        self._origin = np.concatenate([block.read(sets[0][-1:]) for block in blocks], dtype=float)
        sums = np.zeros((len(sets), len(self._origin) + 1, len(self._origin) + 1))
        for rows, members in _groups(sets):
            jobs = np.array_split(rows, -(-len(rows) // (SPANS_A_JOB * SPAN)))
            products = sum(spread(self._products, jobs))
            for member in members:
                sums[member] += products
        ends = np.cumsum([len(sample.sides) for sample in samples])
        self._sums = dict(zip(samples, np.split(sums, ends[:-1]), strict=True))

    def moments(self, sample: RegressionRows, Y: np.ndarray) -> tuple[FoldedMoments, list[np.ndarray]]:
        """Return the moments of Y (rows, 12) and the blocks at unit scale, and what their columns were divided by."""
        origin = Y[0].copy()
        Y = Y - origin
        cuts = sorted({end for side in sample.sides for end in (side.start, side.stop)})
        runs = [slice(*ends) for ends in pairwise(cuts)]
        by_run = spread(lambda run: self._response_sums(sample.rows[run], Y[run]), runs)
        found = []
        for side, sums in zip(sample.sides, self._sums[sample], strict=True):
            within = sum(each for run, each in zip(runs, by_run, strict=True) if side.start <= run.start < side.stop)
            found.append(self._centred(sums, np.asarray(within), origin))
        whole = found[0]
        spans = map(self._layout.span, range(len(self.blocks)))
        spreads = [
            block.spread(whole.x_mean[span], whole.gram.diagonal()[span] / whole.n)
            for block, span in zip(self.blocks, spans, strict=True)
        ]
        scale = np.concatenate(spreads)
        for each in found:
            each.x_mean[:] /= scale
            each.gram[:] /= np.outer(scale, scale)
            each.cross[:] /= scale[:, None]
        return FoldedMoments(whole, list(zip(found[1::2], found[2::2], strict=True))), spreads

    def _products(self, rows: np.ndarray) -> np.ndarray:
        """Return Z'Z for Z = [X - origin, 1]."""
        size = len(self._origin) + 1
        products, buffer = np.zeros((size, size)), np.ones((size, min(SPAN, len(rows))))
        for span in row_spans(len(rows)):
            Z = buffer[:, : len(rows[span])]
            for place, block in enumerate(self.blocks):
                columns = self._layout.span(place)
                np.subtract(block.read(rows[span]), self._origin[columns], out=Z[columns])
            products += Z @ Z.T
        return products

    def _response_sums(self, rows: np.ndarray, Y: np.ndarray) -> np.ndarray:
        """Return X'Y, and below it Y's sums and its sums of squares."""
        crosses = (block.against(rows, Y) for block in self.blocks)
        return np.vstack([*crosses, np.ones(len(Y)) @ Y, np.einsum("ij,ij->j", Y, Y)])

    def _centred(self, sums: np.ndarray, response: np.ndarray, y_origin: np.ndarray) -> Moments:
        n = sums[-1, -1]
        offset, y_offset = sums[-1, :-1] / n, response[-2] / n
        gram, x_mean = sums[:-1, :-1] - n * np.outer(offset, offset), self._origin[:, 0] + offset
        cross = response[:-2] - n * np.outer(x_mean, y_offset)
        constant = gram.diagonal() <= CONSTANT * sums.diagonal()[:-1] + n * (CONSTANT * x_mean) ** 2
        gram[constant] = gram[:, constant] = cross[constant] = 0
        squares = np.maximum(response[-1] - n * y_offset**2, 0)
        return Moments(self._layout, round(n), x_mean, y_origin + y_offset, gram, cross, float(squares.sum()), squares)


def _groups(sets: Sequence[np.ndarray]) -> list[tuple[np.ndarray, list[int]]]:
    """Part the rows of at most 63 sets into groups; return each group's rows, and the sets that hold them."""
    pattern = np.zeros(max(rows[-1] for rows in sets) + 1, dtype=np.int64)
    for member, rows in enumerate(sets):
        pattern[rows] |= 1 << member
    return [
        (np.flatnonzero(pattern == each), [member for member in range(len(sets)) if each >> member & 1])
        for each in np.unique(pattern[np.diff(pattern, prepend=0) != 0]).tolist()
        if each
    ]
