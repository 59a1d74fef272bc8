"""Linear forecasts from named blocks: the one form to which every estimator's result is brought."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from pipeline.design.blocks import Block
from pipeline.design.rows import Fold
from pipeline.terms.targets import HORIZONS


@dataclass(frozen=True)
class Linear:
    slopes: dict[str, np.ndarray] = field(default_factory=dict)  # (features, 12) of each block used, in its own units
    intercept: np.ndarray = field(default_factory=lambda: np.zeros(HORIZONS))

    def __add__(self, other: "Linear") -> "Linear":
        """Join two fits that share no block."""
        return Linear(self.slopes | other.slopes, self.intercept + other.intercept)

    def parts(self, blocks: Iterable[Block], rows: np.ndarray) -> dict[str, np.ndarray]:
        """Return what each block used adds to the forecasts of these rows."""
        return {b.name: b.take(rows).times(self.slopes[b.name]) for b in blocks if b.name in self.slopes}

    def predict(self, blocks: Iterable[Block], rows: np.ndarray) -> np.ndarray:
        total = np.tile(self.intercept, (len(rows), 1))
        for block in blocks:  # one at a time: together the parts are as large as the design
            total += sum(self.parts([block], rows).values())
        return total


@dataclass(frozen=True)
class ValidatedFit:
    """An estimator fitted to all training rows, and to each fold's."""

    final: Linear
    folds: list[Linear]
    path: tuple[tuple[str | None, float], ...] = ()  # TSRGA's first stage: the block and the loss at each step

    def held_out(self, blocks: Sequence[Block], folds: Sequence[Fold], rows: int) -> np.ndarray:
        """Return (rows, 12): each validation row's forecast by a fit that saw none of its outcomes; NaN elsewhere."""
        forecasts = np.full((rows, HORIZONS), np.nan)
        for linear, (_, valid) in zip(self.folds, folds, strict=True):
            forecasts[valid] = linear.predict(blocks, valid)
        return forecasts


def standardised(blocks: Sequence[Block]) -> tuple[list[np.ndarray], list[np.ndarray]]:
    """Load the blocks at unit scale; return them and what their columns were divided by."""
    matrices, spreads = [block.load() for block in blocks], [block.spread() for block in blocks]
    for matrix, spread in zip(matrices, spreads, strict=True):
        matrix /= spread
    return matrices, spreads


def read_fit(estimator: Any, blocks: Sequence[Block], spreads: Sequence[np.ndarray]) -> ValidatedFit:
    """Read a cross-validated estimator that was fitted to `standardised(blocks)`."""
    folds = zip(estimator.cv_coef_, estimator.cv_intercept_, strict=True)
    final = read_linear(estimator.coef_, estimator.intercept_, blocks, spreads)
    return ValidatedFit(final, [read_linear(coef, intercept, blocks, spreads) for coef, intercept in folds])


def read_linear(
    coef: np.ndarray, intercept: np.ndarray, blocks: Sequence[Block], spreads: Sequence[np.ndarray]
) -> Linear:
    pieces = np.split(coef.T, np.cumsum([len(spread) for spread in spreads], dtype=int))
    slopes = zip(blocks, pieces, spreads, strict=False)  # the last piece is empty
    return Linear({block.name: piece / spread[:, None] for block, piece, spread in slopes if piece.any()}, intercept)
