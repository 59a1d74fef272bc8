"""The table of models, and the settings that each protocol gives them."""

from collections.abc import Sequence
from typing import Any, Literal, get_args

import numpy as np

from pipeline.design.blocks import Block
from pipeline.design.rows import Fold
from pipeline.models.cluster import Cluster
from pipeline.models.linear import Linear, ValidatedFit, read_fit, read_linear, standardised
from pipeline.terms.targets import HORIZONS, TARGETS
from pipeline.workspace.settings import ModelName
from tsrga_core import TSRGACV
from tsrga_core.baselines import IRRRCV, VAR, BlockLassoCV, ReducedRank

MODELS: tuple[str, ...] = get_args(ModelName)
# Fitted only to tell a backtest's reader what text would do if it did not have to prove itself.
FORCED_TEXT = "tsrga_forced_text"
# These get the protocol's blocks; the rest are classical, and see only the targets' own past.
BLOCK_MODELS = ("tsrga", "tsrga_no_text", FORCED_TEXT, "irrr", "lasso")
AMPLE_ROWS = 5000
Job = Literal["paper", "prices", "text"]


def fit_blocks(
    model: str, job: Job, blocks: Sequence[Block], Y: np.ndarray, folds: list[Fold], cluster: Cluster
) -> ValidatedFit:
    """Tune one of BLOCK_MODELS on the folds, and fit it."""
    if model.startswith("tsrga"):
        return cluster.fit(TSRGACV(cv=folds, **_tsrga_settings(job, len(Y))), blocks, Y)
    matrices, spreads = standardised(blocks)
    estimator = IRRRCV(cv=folds) if model == "irrr" else BlockLassoCV(cv=folds)
    return read_fit(estimator.fit(matrices, Y), blocks, spreads)


def classical_blocks(model: str, target: str) -> list[str]:
    if model == "var":
        return [f"{name}_lags" for name in TARGETS]
    return [f"{target}_lags" if model in ("gvar", "rr") else f"{target}_means"]


def fit_classical(model: str, blocks: Sequence[Block], Y: np.ndarray, folds: list[Fold]) -> ValidatedFit:
    if model == "last_year":
        [means] = blocks
        year = Linear({means.name: np.outer([name == "mean, 12m" for name in means.features], np.ones(HORIZONS))})
        return ValidatedFit(year, [year] * len(folds))
    matrices, spreads = standardised(blocks)
    X = np.hstack(matrices)

    def fit(rows: np.ndarray | slice) -> Linear:
        estimator = (ReducedRank() if model == "rr" else VAR()).fit(X[rows], Y[rows])
        return read_linear(estimator.coef_, estimator.intercept_, blocks, spreads)

    return ValidatedFit(fit(slice(None)), [fit(train) for train, _ in folds])


def _tsrga_settings(job: Job, rows: int) -> dict[str, Any]:
    if job == "paper":
        return {"thresholds": np.arange(1, 11) / 10 / np.log(rows), "refine": False, "max_steps": 12}
    if job == "text":  # a year of rows repeats one filing, so text needs far more shrinkage
        grid = {"thresholds": [1e-2, 1e-3, 1e-4], "alphas": [0.1, 1.0, 10.0], "edges": [0.0], "max_ranks": [1, 2]}
    else:
        # Rows overlap and share their errors, so validation says how far above the noise edge a direction must stand.
        # It would shrink too much, the folds being shorter than the final fit, so the penalty's range follows the rows.
        alphas = np.array([0.03, 0.1]) * max(1.0, AMPLE_ROWS / rows)
        grid = {"thresholds": [3e-3, 3e-4, 3e-5], "alphas": alphas, "edges": [0.5, 1.0, 2.0, 4.0]}
    return grid | {"max_steps": 100}
