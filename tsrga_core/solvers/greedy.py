"""The relaxed greedy loop, which both stages run.

    pick the block j and unit vectors (u, v) that maximise <Y - G, X_j u v'>
    G <- (1 - l) G + l L X_j u v', with the l in [0, 1] that minimises |Y - G|

Neither G nor the residual is formed. The loop keeps S = X'(Y - G), which a step changes by the rank-one matrix
(X'a) v' for a = X_j u, and three scalars. A step costs one `Products.correlate`, a few small eigenproblems and an
allgather of d + 4 numbers.
"""

import time
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy.linalg.blas import daxpy, dger

from tsrga_core.data.blocks import Layout
from tsrga_core.parallel.communicator import Array
from tsrga_core.products.interface import Pick, Products
from tsrga_core.products.spectra import schatten_bounds, top_singular_triple

# Scores this close are a tie, which the lowest block number wins however the blocks are shared among ranks.
TIE = 1e-9
# A step whose fit is this small beside Y is rounding error.
_NEGLIGIBLE = 1e-13
# Tightening the bounds of this many blocks of one width together is cheaper than solving them one by one.
_BATCH = 3


@dataclass(frozen=True)
class Step:
    """G <- (1 - shrink) G + weight (X_j left) right'. `left` is in X's own units, and None off the block's rank.

    `score` is <Y - G, atom> before the step. After it, `loss` is |Y - G|^2, `fit_with_y` is <Y, G> and `fit_square` is
    |G|^2; `clock` and `bytes_sent` are readings of `time.perf_counter` and of the communicator.
    """

    block: int
    width: int
    left: Array | None
    right: Array
    shrink: float
    weight: float
    score: float
    loss: float
    fit_with_y: float
    fit_square: float
    clock: float
    bytes_sent: int


@dataclass(frozen=True)
class Dictionary:
    """The atoms X_j T_j u v' that the loop picks from.

    `basis` holds the T_j: a vector that scales the columns, or a sparse block-diagonal matrix whose column blocks
    follow `layout`, and `norms` the operator norms of the X_j T_j.
    For a block whose position is in `right_bases`, v must lie in the span of that (d, r) matrix.
    """

    layout: Layout
    basis: Any
    norms: Array | float = 1.0
    right_bases: dict[int, Array] = field(default_factory=dict)

    @classmethod
    def unit_norm(cls, products: Products) -> "Dictionary":
        """Every block divided by its operator norm. A constant block stays zero."""
        norms = products.norms()
        scales = np.divide(1, norms, out=np.zeros_like(norms), where=norms > 0)
        return cls(products.layout, np.repeat(scales, products.layout.widths))


class Greedy:
    """The loop's state. It starts from G = 0, or resumes after step `last` given X'(Y - G) as `residual_cross`."""

    def __init__(
        self,
        products: Products,
        dictionary: Dictionary,
        radius: float,
        last: Step | None = None,
        residual_cross: Array | None = None,
    ) -> None:
        self._products, self._dictionary, self._radius = products, dictionary, radius
        self._transposed = dictionary.basis.T
        self._cross = self._project(products.cross)
        self._scores = self._cross.copy() if residual_cross is None else self._project(residual_cross)
        self._bounds = np.full(len(dictionary.layout), np.inf)
        self._ones = np.ones(self._cross.shape[1])
        self._batches = [
            (blocks, columns)
            for blocks, columns in dictionary.layout.by_width()
            if len(blocks) > _BATCH and min(columns.shape[1], len(self._ones)) > 1
        ]
        self._columns_only = len(dictionary.layout) == dictionary.layout.n_columns and not dictionary.right_bases
        self._state = (products.total, 0.0, 0.0) if last is None else (last.loss, last.fit_with_y, last.fit_square)
        self.direction: Array | None = None

    def step(self) -> Step | None:
        """Take a step, leaving its a = X_j u in `direction`; None if no atom improves the fit. Collective."""
        comm, segments, radius = self._products.comm, self._products.segments, self._radius
        offer, left = self._offer()
        offers = comm.allgather(offer)
        if segments.size > 1:
            # Every segment follows the first one's choice: other hardware might give a singular vector the other sign.
            offers = segments.broadcast(offers, offers.shape, root=0)
            left = segments.broadcast(np.empty(0) if left is None else left, int(offers[comm.rank, 3]), root=0)
        owner = 0 if comm.size == 1 else int(np.argmax(offers[:, 0] >= (1 - TIE) * offers[:, 0].max()))
        score, atom_with_y, block, width = offers[owner, :4].tolist()
        if not score > 0:
            return None
        right = offers[owner, 4:]
        left = left if owner == comm.rank else None
        pick = Pick(int(block), int(width), owner)
        with_columns, atom_square, self.direction = self._products.correlate(pick, left)

        loss, fit_with_y, fit_square = self._state
        atom_with_fit = atom_with_y - score
        slope = radius * score - (fit_with_y - fit_square)
        curvature = radius**2 * atom_square - 2 * radius * atom_with_fit + fit_square
        if slope <= 0 or curvature <= 0 or slope <= _NEGLIGIBLE * curvature**0.5 * self._products.total**0.5:
            return None
        shrink = min(slope / curvature, 1.0)
        keep, weight = 1 - shrink, shrink * radius
        self._state = (
            max(loss - shrink * (2 * slope - shrink * curvature), 0.0),
            keep * fit_with_y + weight * atom_with_y,
            keep**2 * fit_square + 2 * keep * weight * atom_with_fit + weight**2 * atom_square,
        )

        self._update_scores(shrink, weight, self._project(with_columns[:, np.newaxis])[:, 0], right)
        if not self._columns_only:
            self._loosen_bounds(right, shrink * max(fit_square, 0.0) ** 0.5)
        readings = time.perf_counter(), comm.bytes_sent
        return Step(pick.block, pick.width, left, right, shrink, weight, score, *self._state, *readings)

    def _project(self, by_column: Array) -> Array:
        if self._transposed.ndim == 1:
            return np.multiply(self._transposed[:, np.newaxis], by_column, order="C")
        return np.ascontiguousarray(self._transposed @ by_column)

    def _update_scores(self, shrink: float, weight: float, left: Array, right: Array) -> None:
        """S <- (1 - shrink) S + shrink X'Y - weight left right', in place."""
        if self._scores.size:
            self._scores *= 1 - shrink
            daxpy(self._cross.ravel(), self._scores.ravel(), a=shrink)
            dger(-weight, right, left, a=self._scores.T, overwrite_a=True)

    def _offer(self) -> tuple[Array, Array | None]:
        """This rank's best atom as [score, <Y, atom>, block, width, v], and its left vector in X's units."""
        layout = self._dictionary.layout
        offer = np.zeros(4 + self._scores.shape[1])
        found = self._best_column() if self._columns_only else self._best_block()
        if found is None:
            return offer, None
        place, score, u, v = found
        columns, basis = layout.span(place), self._dictionary.basis
        offer[:4] = score, u @ self._cross[columns] @ v, layout.ids[place], self._products.layout.widths[place]
        offer[4:] = v
        if basis.ndim == 1:
            return offer, basis[columns] * u
        padded = np.zeros(layout.n_columns)
        padded[columns] = u
        return offer, (basis @ padded)[self._products.layout.span(place)]

    def _best_column(self) -> tuple[int, float, Array, Array] | None:
        """Where every block is one column, its score is the length of its row of S."""
        squares = np.square(self._scores[:, 0]) if len(self._ones) == 1 else np.square(self._scores) @ self._ones
        if not squares.size or not (best := squares.max()) > 0:
            return None
        place = int((squares >= (1 - TIE) ** 2 * best).argmax())
        score = float(squares[place]) ** 0.5
        unit, one = self._scores[place] / score, self._ones[:1]
        return (place, score, unit, one) if len(unit) == 1 else (place, score, one, unit)

    def _best_block(self) -> tuple[int, float, Array, Array] | None:
        """The position, score, u and v of the first block whose score ties with the highest."""
        solved = self._solve_contenders()
        best = max((score for score, _, _ in solved.values()), default=0.0)
        if best == 0:
            return None
        place = min(place for place, (score, _, _) in solved.items() if score >= (1 - TIE) * best)
        return place, *solved[place]

    def _solve_contenders(self) -> dict[int, tuple[float, Array, Array]]:
        """The (score, u, v) of every block whose upper bound does not rule it out, by position."""
        layout = self._dictionary.layout
        frobenius = np.sqrt(layout.sum(np.square(self._scores) @ self._ones))
        bounds = self._bounds = np.minimum(self._bounds, frobenius)
        unsolved, solved, floor = bounds.copy(), {}, 0.0
        while len(unsolved) and unsolved[place := int(unsolved.argmax())] > floor:
            scores, span = self._scores[layout.span(place)], self._dictionary.right_bases.get(place)
            score, u, v = top_singular_triple(scores if span is None else scores @ span)
            solved[place] = (score, u, v if span is None else span @ v)
            bounds[place], unsolved[place], floor = score, 0, max(floor, (1 - 2 * TIE) * score)
            for blocks, columns in self._batches if len(solved) == 1 else ():
                open_ = np.flatnonzero(unsolved[blocks] > floor)
                if open_.size >= _BATCH:
                    tighter = _tight_bounds(self._scores[columns[open_]], bounds[blocks[open_]])
                    unsolved[blocks[open_]] = bounds[blocks[open_]] = np.minimum(bounds[blocks[open_]], tighter)
        return solved

    def _loosen_bounds(self, v: Array, shrinkage: float) -> None:
        """Keep `_bounds` above each block's largest singular value.

        The rank-one update replaces only the column S_j v, so the squared value grows by at most that column's new
        squared length. Shrinking G moves it by at most `shrinkage` times the block's norm more.
        """
        if len(v) == 1:
            self._bounds[:] = np.inf
            return
        column = self._dictionary.layout.sum(np.square(self._scores @ v))
        self._bounds = np.sqrt(np.square(self._bounds + shrinkage * self._dictionary.norms) + column)
        for place in self._dictionary.right_bases:
            self._bounds[place] = np.inf


def _tight_bounds(scores: Array, bounds: Array) -> Array:
    """Better upper bounds for a stack of score matrices, in single precision with a margin."""
    scaled = np.multiply(scores, 1 / bounds[:, np.newaxis, np.newaxis], out=np.empty(scores.shape, np.float32))
    return bounds * (schatten_bounds(scaled, np.ones(len(scaled)), 4) + 1e-4)


def coefficients(steps: Sequence[Step]) -> dict[int, Array]:
    """The coefficient matrix (width, d), after the given steps, of each of this rank's blocks that they picked."""
    terms: dict[int, list[tuple[Array, Array]]] = {}
    for step, weight in zip(steps, final_weights(steps), strict=True):
        if step.left is not None:
            terms.setdefault(step.block, []).append((step.left, weight * step.right))
    return {
        block: np.array([u for u, _ in pairs]).T @ np.array([v for _, v in pairs]) for block, pairs in terms.items()
    }


def final_weights(steps: Sequence[Step]) -> Array:
    """Each step's weight, once the later steps have shrunk it."""
    kept = np.cumprod([1.0, *(1 - step.shrink for step in reversed(steps[1:]))])[::-1]
    return kept[: len(steps)] * np.array([step.weight for step in steps])
