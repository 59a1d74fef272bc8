"""The fits that the table of models names, and the settings that each protocol gives them."""

from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np

from pipeline.design.editions import FeatureNames
from pipeline.models.linear import Linear, ValidatedFit, read_fit, read_linear, read_path, with_caps_allowed
from pipeline.terms.targets import HORIZONS
from tsrga_core import TSRGACV
from tsrga_core.baselines import IRRRCV, VAR, BlockLassoCV, ReducedRank
from tsrga_core.products.interface import FoldedMoments

AMPLE_ROWS = 5000
MANY_ROWS = 20_000
Purpose = Literal["paper", "prices", "text"]


@dataclass(frozen=True)
class Task:
    """One regression to tune on the folds and fit. It holds no rows, so it is cheap to send to another rank."""

    target: str
    purpose: Purpose
    features: FeatureNames
    spreads: dict[str, np.ndarray]  # what each block's columns were divided by
    moments: FoldedMoments

    def on(self, blocks: tuple[str, ...]) -> "Task":
        """Return the same regression on some of the blocks."""
        places = np.array([list(self.features).index(name) for name in blocks], dtype=np.intp)
        whole, folds = self.moments
        moments = FoldedMoments(
            whole.take(places), [(train.take(places), valid.take(places)) for train, valid in folds]
        )
        features, spreads = (
            {name: self.features[name] for name in blocks},
            {name: self.spreads[name] for name in blocks},
        )
        return replace(self, features=features, spreads=spreads, moments=moments)


def tsrga(task: Task) -> ValidatedFit:
    estimator = tsrga_estimator(task.purpose, task.moments.whole.n)
    return replace(_tuned(estimator, task), path=read_path(estimator, list(task.features)))


def irrr(task: Task) -> ValidatedFit:
    return _tuned(IRRRCV(), task)


def lasso(task: Task) -> ValidatedFit:
    return _tuned(BlockLassoCV(), task)


def least_squares(task: Task) -> ValidatedFit:
    return _fold_by_fold(VAR(), task)


def reduced_rank(task: Task) -> ValidatedFit:
    return _fold_by_fold(ReducedRank(), task)


def last_year(task: Task) -> ValidatedFit:
    [features] = task.features.values()
    return _unfitted(np.outer([name == "mean, 12m" for name in features], np.ones(HORIZONS)), task)


def yardstick(task: Task) -> ValidatedFit:
    fits = {"volatility": least_squares, "volume": _as_it_is, "beta": least_squares, "return": _mean}
    return fits[task.target](task)


def tsrga_estimator(purpose: Purpose, rows: float) -> TSRGACV:
    if purpose == "paper":
        return TSRGACV(thresholds=(np.arange(1, 11) / 10 / np.log(rows)).tolist(), refine=False, max_steps=12)
    if purpose == "text":  # a year of rows repeats one filing, so text needs far more shrinkage
        return TSRGACV(thresholds=[1e-2, 1e-3, 1e-4], alphas=[0.1, 1, 10], edges=[0], max_ranks=[1, 2], max_steps=100)
    # Rows overlap and share their errors, so validation says how far above the noise edge a direction must stand.
    if rows >= MANY_ROWS:  # stage one may then run on, since the edge alone drops the blocks that are noise
        return TSRGACV(thresholds=[3e-5], alphas=[0.1], edges=[0.5, 1.0, 2.0], max_steps=100)
    # It would shrink too much, the folds being shorter than the final fit, so the penalty's range follows the rows.
    alphas = [alpha * max(1.0, AMPLE_ROWS / rows) for alpha in (0.03, 0.1)]
    return TSRGACV(thresholds=[3e-3, 3e-4, 3e-5], alphas=alphas, edges=[0.5, 1.0, 2.0, 4.0], max_steps=100)


def _tuned(estimator: Any, task: Task) -> ValidatedFit:
    return read_fit(with_caps_allowed(estimator, task.moments, None), task.spreads)


def _fold_by_fold(estimator: Any, task: Task) -> ValidatedFit:
    fits = []
    for moments in (task.moments.whole, *(train for train, _ in task.moments.folds)):
        estimator.fit(FoldedMoments(moments, []), None)
        fits.append(read_linear(estimator.coef_, estimator.intercept_, task.spreads))
    return ValidatedFit(fits[0], fits[1:])


def _mean(task: Task) -> ValidatedFit:
    whole, folds = task.moments
    return ValidatedFit(Linear({}, whole.y_mean), [Linear({}, train.y_mean) for train, _ in folds])


def _as_it_is(task: Task) -> ValidatedFit:
    return _unfitted(np.eye(HORIZONS), task)


def _unfitted(slopes: np.ndarray, task: Task) -> ValidatedFit:
    rule = Linear(dict.fromkeys(task.features, slopes))
    return ValidatedFit(rule, [rule] * len(task.moments.folds))
