"""The fits that the table of models names, and the settings that each protocol gives them."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from pipeline.design.blocks import Block
from pipeline.design.rows import Fold
from pipeline.models.cluster import Cluster
from pipeline.models.linear import Linear, ValidatedFit, read_fit, read_linear, standardised
from pipeline.terms.targets import HORIZONS
from tsrga_core import TSRGACV
from tsrga_core.baselines import IRRRCV, VAR, BlockLassoCV, ReducedRank

AMPLE_ROWS = 5000
Purpose = Literal["paper", "prices", "text"]


@dataclass(frozen=True)
class Task:
    """One regression to tune on the folds and fit."""

    blocks: Sequence[Block]
    Y: np.ndarray  # (rows, 12)
    folds: list[Fold]
    purpose: Purpose
    cluster: Cluster


def tsrga(task: Task) -> ValidatedFit:
    estimator = TSRGACV(cv=task.folds, **_tsrga_settings(task.purpose, len(task.Y)))
    return task.cluster.fit(estimator, task.blocks, task.Y)


def irrr(task: Task) -> ValidatedFit:
    return _tuned(IRRRCV(cv=task.folds), task)


def lasso(task: Task) -> ValidatedFit:
    return _tuned(BlockLassoCV(cv=task.folds), task)


def least_squares(task: Task) -> ValidatedFit:
    return _fold_by_fold(VAR(), task)


def reduced_rank(task: Task) -> ValidatedFit:
    return _fold_by_fold(ReducedRank(), task)


def last_year(task: Task) -> ValidatedFit:
    [means] = task.blocks
    year = Linear({means.name: np.outer([name == "mean, 12m" for name in means.features], np.ones(HORIZONS))})
    return ValidatedFit(year, [year] * len(task.folds))


def _tuned(estimator: Any, task: Task) -> ValidatedFit:
    matrices, spreads = standardised(task.blocks)
    return read_fit(estimator.fit(matrices, task.Y), task.blocks, spreads)


def _fold_by_fold(estimator: Any, task: Task) -> ValidatedFit:
    matrices, spreads = standardised(task.blocks)
    X = np.hstack(matrices)

    def fit(rows: np.ndarray | slice) -> Linear:
        estimator.fit(X[rows], task.Y[rows])
        return read_linear(estimator.coef_, estimator.intercept_, task.blocks, spreads)

    return ValidatedFit(fit(slice(None)), [fit(train) for train, _ in task.folds])


def _tsrga_settings(purpose: Purpose, rows: int) -> dict[str, Any]:
    if purpose == "paper":
        return {"thresholds": np.arange(1, 11) / 10 / np.log(rows), "refine": False, "max_steps": 12}
    if purpose == "text":  # a year of rows repeats one filing, so text needs far more shrinkage
        grid = {"thresholds": [1e-2, 1e-3, 1e-4], "alphas": [0.1, 1.0, 10.0], "edges": [0.0], "max_ranks": [1, 2]}
    else:
        # Rows overlap and share their errors, so validation says how far above the noise edge a direction must stand.
        # It would shrink too much, the folds being shorter than the final fit, so the penalty's range follows the rows.
        alphas = np.array([0.03, 0.1]) * max(1.0, AMPLE_ROWS / rows)
        grid = {"thresholds": [3e-3, 3e-4, 3e-5], "alphas": alphas, "edges": [0.5, 1.0, 2.0, 4.0]}
    return grid | {"max_steps": 100}
