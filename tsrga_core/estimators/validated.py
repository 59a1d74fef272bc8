"""TSRGA with its settings, and a dense part if one is asked for, chosen by validation."""

from collections.abc import Iterable, Sequence
from dataclasses import astuple
from functools import partial
from itertools import product
from typing import Any, Self

import numpy as np

from tsrga_core.data.inputs import read_folds, weighted_folds
from tsrga_core.data.problem import Problem
from tsrga_core.estimators.base import (
    GreedyRegressor,
    checked_second_steps,
    checked_shrinkage,
    checked_threshold,
    default_threshold,
)
from tsrga_core.estimators.summary import BlockCredit
from tsrga_core.parallel.communicator import Communicator
from tsrga_core.products.interface import FoldedMoments
from tsrga_core.solvers.refinement import Shrinkage, noise_edges
from tsrga_core.solvers.selection.blend import DenseFit
from tsrga_core.solvers.selection.deepening import deepen
from tsrga_core.solvers.selection.dense import add_dense_part
from tsrga_core.solvers.selection.folds import FoldPlan
from tsrga_core.solvers.selection.grid import Candidate, Search, search

_PLAIN: dict[str, list[Any]] = {"alphas": [0.0], "edges": [1.0], "max_ranks": [None]}


class TSRGACV(GreedyRegressor):
    """`TSRGA` with its settings chosen by validation over a grid, then refitted on all rows.

    With no grid given, ten thresholds are tried without shrinkage. Unless that gives a plainly sparse model, longer
    paths with ridge penalties and lower edges are tried too, and judged in a way that a few wild rows cannot sway.
    A grid that is given is tried in full, and the lowest mean squared error wins. Stage one runs once a fold, to
    the lowest threshold, which therefore sets the cost. Of tied thresholds the middle one is taken, or with
    refine=False the lowest.

    Parameters
    ----------
    thresholds : the candidates. None: ten, evenly spaced in logarithm from ten times `TSRGA`'s default down to that
        default, or to three times what a step on pure noise would gain if that is less.
    alphas, edges, max_ranks : the candidates for `alpha`, `edge` and `max_rank`. None: `TSRGA`'s default alone.
    dense : add a ridge fit on all the columns, as strong as validation finds useful, which may be not at all.
    cv : a number of folds, a scikit-learn splitter, or a list of (train, valid) row numbers.
    blocks, refine, max_steps, stage_two_steps, radius, comm : as in `TSRGA`.

    Attributes
    ----------
    threshold_, alpha_, edge_, max_rank_ : the settings chosen.
    thresholds_, alphas_, edges_ : the values tried.
    cv_losses_ : mean squared validation errors, (thresholds, alphas, edges, max_ranks, folds). Infinite
        for combinations that the default search did not try.
    best_loss_ : the mean over folds for the settings chosen.
    cv_coef_, cv_intercept_ : `coef_` and `intercept_` of those settings on each fold's training rows, folds first.
    dense_coef_ : with dense=True, the ridge part of `coef_`. The rest lies in `selected_blocks_`, and has `ranks_`.
    dense_alpha_ : the penalty of most weight in it, in the units of `alpha`; infinite if there is no ridge part.

    The attributes of `TSRGA` describe the refit.
    """

    dense = False  # for estimators pickled before there was such a setting

    def __init__(
        self,
        blocks: Sequence[int] | None = None,
        *,
        thresholds: Sequence[float] | None = None,
        alphas: Sequence[float] | None = None,
        edges: Sequence[float] | None = None,
        max_ranks: Sequence[int | None] | None = None,
        dense: bool = False,
        cv: Any = 5,
        refine: bool = True,
        max_steps: int | None = None,
        stage_two_steps: int = 500,
        radius: float | None = None,
        comm: Any = None,
    ) -> None:
        self.blocks = blocks
        self.thresholds = thresholds
        self.alphas = alphas
        self.edges = edges
        self.max_ranks = max_ranks
        self.dense = dense
        self.cv = cv
        self.refine = refine
        self.max_steps = max_steps
        self.stage_two_steps = stage_two_steps
        self.radius = radius
        self.comm = comm

    def fit(self, X: Any, y: Any, groups: Any = None, sample_weight: Any = None) -> Self:
        """Fit as `TSRGA.fit` does; `groups` goes to the splitter, and the weights count in the validation too.

        X may also be `FoldedMoments`, with y None. They hold no rows, so only the plain grid is tried.
        """
        with self._session() as comm:
            second_steps = checked_second_steps(self.refine, self.stage_two_steps)
            if not isinstance(self.dense, bool | np.bool_):
                raise ValueError(f"dense must be True or False; got {self.dense!r}.")
            given = {name: _grid(name, values) for name in _PLAIN if (values := getattr(self, name)) is not None}
            grids = list((_PLAIN | given).values())
            shrinkages = [checked_shrinkage(*settings) for settings in product(*grids)]
            validation = self._validation(X, y, groups, sample_weight, comm)
            grids.insert(0, self._thresholds(validation.problem))
            stopping = partial(self._stopping, threshold=None)

            candidates = [Candidate(*pair) for pair in product(grids[0], shrinkages)]
            plain = found = search(validation, candidates, stopping, second_steps)
            if self.thresholds is None and not given and self.refine and validation.splits:
                found = deepen(validation, plain, stopping)
                tried = zip(*((each.threshold, *astuple(each.shrinkage)) for each in found.losses), strict=True)
                grids = [sorted(set(values), reverse=axis == 0) for axis, values in enumerate(tried)]
            self._keep_losses(grids, found)
            dense = add_dense_part(validation, plain, found, refine=self.refine) if self.dense else None
            self._keep_choice(X, validation, found, dense)
        self._warn_if_cut_short(second_steps)
        return self

    def _validation(self, X: Any, y: Any, groups: Any, sample_weight: Any, comm: Communicator) -> FoldPlan:
        if isinstance(X, FoldedMoments):
            if comm.size > 1 or not X.folds or self.dense or sample_weight is not None:
                raise ValueError("FoldedMoments need a fold; for comm, dense=True or sample_weight, pass the rows.")
            self._responses, self.n_features_in_ = slice(None), X.whole.layout.n_columns
            self.__dict__.pop("feature_names_in_", None)
            return FoldPlan.of_moments(X)
        problem, weights = self._pose(X, y, sample_weight, comm)
        splits = weighted_folds(read_folds(self.cv, problem.Y, groups, comm), weights)
        return FoldPlan.of_rows(problem.weighted(weights), splits, refine=self.refine)

    def _keep_losses(self, grids: list[list[Any]], found: Search) -> None:
        untried = np.full(len(found.fold_fits), np.inf)
        losses = [found.losses.get(Candidate(first, Shrinkage(*rest)), untried) for first, *rest in product(*grids)]
        self.cv_losses_ = np.reshape(losses, (*map(len, grids), -1))
        self.thresholds_, self.alphas_, self.edges_ = (np.array(grid, dtype=float) for grid in grids[:3])

    def _keep_choice(self, X: Any, validation: FoldPlan, found: Search, dense: DenseFit | None) -> None:
        problem, layout, responses = validation.problem, validation.problem.blocks.layout, self._responses
        found = dense.source if dense else found
        fit, *fold_fits = dense.fits if dense else [found.fit, *found.fold_fits]
        self._keep(X, validation.whole, found.first, fit)
        self.stage_two_path_ = self._path(problem, fit.second_steps, found.first.total)
        self.threshold_ = found.candidate.threshold
        self.alpha_, self.edge_, self.max_rank_ = astuple(found.candidate.shrinkage)
        self.best_loss_ = float(np.mean(dense.losses if dense else found.losses[found.candidate]))
        self.cv_intercept_ = np.array([fold.intercept[responses] for fold in fold_fits])
        self.cv_coef_ = np.empty((len(fold_fits), *self.coef_.shape))
        for k, fold in enumerate(fold_fits):
            self.cv_coef_[k] = (fold.stacked(layout) + (dense.coefs[k + 1] if dense else 0)).T[responses]

        self.dense_alpha_ = float(dense.alpha if dense else np.inf)
        self.dense_coef_ = dense.coefs[0].T[responses].copy() if dense else np.zeros(self.coef_.shape)
        self.coef_ = self.coef_ + self.dense_coef_ if dense else self.coef_
        has_part = dense and np.isfinite(dense.alpha)
        self._dense_credit = BlockCredit(-1, "dense", problem.n_columns, dense.credit) if dense and has_part else None

    def _thresholds(self, problem: Problem) -> list[float]:
        if self.thresholds is not None:
            return [checked_threshold(threshold) for threshold in _grid("thresholds", self.thresholds)]
        # With many rows, a step can gain far less than the default threshold and still far more than noise would.
        n, d = problem.n, problem.Y.shape[1]
        edge = noise_edges(np.array(problem.n_columns / problem.n_blocks), d, problem.n_blocks)
        usual = default_threshold(n)
        return np.geomspace(min(10 * usual, 0.9), min(usual, 3 * edge**2 / (n * d)), 10).tolist()


def _grid(name: str, values: Any) -> list[Any]:
    grid = list(values) if isinstance(values, Iterable) and not isinstance(values, str) else []
    if not grid:
        raise ValueError(f"{name} must be a list with at least one candidate; got {values!r}.")
    return grid
