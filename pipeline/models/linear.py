"""Linear forecasts from named blocks: the one form to which every estimator's result is brought."""

import warnings
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from pipeline.design.blocks import Block
from pipeline.design.rows import row_spans
from pipeline.errors import TenkcastError
from pipeline.models.moments import RegressionRows
from pipeline.terms.targets import HORIZONS

GreedyPath = tuple[tuple[str | None, float], ...]  # TSRGA's first stage: the block and the loss at each step


@dataclass(frozen=True)
class Linear:
    slopes: dict[str, np.ndarray] = field(default_factory=dict)  # (features, 12) of each block used, in its own units
    intercept: np.ndarray = field(default_factory=lambda: np.zeros(HORIZONS))

    def __add__(self, other: "Linear") -> "Linear":
        """Join two fits that share no block."""
        return Linear(self.slopes | other.slopes, self.intercept + other.intercept)

    def parts(self, blocks: Iterable[Block], rows: np.ndarray) -> dict[str, np.ndarray]:
        """Return what each block used adds to the forecasts of these rows."""
        return {block.name: block.take(rows).times(self.slopes[block.name]) for block in self._used(blocks)}

    def predict(self, blocks: Iterable[Block], rows: np.ndarray) -> np.ndarray:
        return sum(self.parts(blocks, rows).values(), np.tile(self.intercept, (len(rows), 1)))

    def predict_past(self, blocks: Iterable[Block], rows: np.ndarray) -> np.ndarray:
        """As `predict`, for many ascending rows: they are read in place, a few at a time."""
        used, total = self._used(blocks), np.tile(self.intercept, (len(rows), 1))
        for block in used:
            if block.is_text:
                total += block.take(rows).times(self.slopes[block.name])
        if plain := [block for block in used if not block.is_text]:
            slopes = np.vstack([self.slopes[block.name] for block in plain])
            for span in row_spans(len(rows)):
                first, last = rows[span][[0, -1]]
                X = np.concatenate([block.values.T[:, first : last + 1] for block in plain], dtype=float)
                total[span] += (X.T @ slopes).take(rows[span] - first, axis=0)
        return total

    def _used(self, blocks: Iterable[Block]) -> list[Block]:
        used = [block for block in blocks if block.name in self.slopes]
        if missing := self.slopes.keys() - {block.name for block in used}:
            raise TenkcastError(f"The model needs the block {min(missing)!r}, which is not built. Train again.")
        return used


@dataclass(frozen=True)
class ValidatedFit:
    """An estimator fitted to all training rows, and to each fold's."""

    final: Linear
    folds: list[Linear]
    path: GreedyPath = ()

    def held_out(self, blocks: Sequence[Block], sample: RegressionRows) -> np.ndarray:
        """Return the forecasts of the sample's `held` rows, each by a fit that saw none of its outcomes."""
        fits = zip(self.folds, sample.folds, strict=True)
        return np.vstack([linear.predict_past(blocks, sample.rows[valid]) for linear, (_, valid) in fits])


def standardised(blocks: Sequence[Block]) -> tuple[list[np.ndarray], dict[str, np.ndarray]]:
    """Load the blocks at unit scale; return them and what their columns were divided by."""
    matrices, spreads = [block.load() for block in blocks], {block.name: block.spread() for block in blocks}
    for matrix, spread in zip(matrices, spreads.values(), strict=True):
        matrix /= spread
    return matrices, spreads


def with_caps_allowed(estimator: Any, X: Any, Y: np.ndarray | None) -> Any:
    """Fit an estimator whose steps are capped on purpose."""
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
        return estimator.fit(X, Y)


def read_fit(estimator: Any, spreads: Mapping[str, np.ndarray]) -> ValidatedFit:
    """Read a cross-validated estimator that was fitted to blocks divided by `spreads`."""
    folds = zip(estimator.cv_coef_, estimator.cv_intercept_, strict=True)
    final = read_linear(estimator.coef_, estimator.intercept_, spreads)
    return ValidatedFit(final, [read_linear(coef, intercept, spreads) for coef, intercept in folds])


def read_linear(coef: np.ndarray, intercept: np.ndarray, spreads: Mapping[str, np.ndarray]) -> Linear:
    pieces = np.split(coef.T, np.cumsum([len(spread) for spread in spreads.values()], dtype=int))
    slopes = zip(spreads.items(), pieces, strict=False)  # the last piece is empty
    return Linear({name: piece / spread[:, None] for (name, spread), piece in slopes if piece.any()}, intercept)


def read_path(estimator: Any, blocks: Sequence[str]) -> GreedyPath:
    steps = zip(estimator.path_.blocks, estimator.path_.losses, strict=True)
    return ((None, estimator.path_.initial_loss), *((blocks[block], loss) for block, loss in steps))
