"""TSRGA, its validated form, and the plain relaxed greedy algorithm, as scikit-learn regressors."""

from collections.abc import Iterable, Sequence
from itertools import chain, product
from typing import Any, Self

import numpy as np

from tsrga_core.data.inputs import Problem, read_folds
from tsrga_core.estimators.base import (
    GreedyRegressor,
    checked_second_steps,
    checked_shrinkage,
    checked_threshold,
    default_threshold,
)
from tsrga_core.parallel.communicator import Communicator
from tsrga_core.products.interface import FoldedMoments
from tsrga_core.solvers.estimation import Estimation, RowSet
from tsrga_core.solvers.refinement import noise_edges
from tsrga_core.solvers.tuning import Candidate, Fitter, row_sets_of, search


class TSRGA(GreedyRegressor):
    """The two-stage relaxed greedy algorithm: Y = sum_j X_j B_j + noise, with few non-zero B_j, each of low rank.

    Parameters
    ----------
    blocks : widths of X's column blocks; None makes one of each column. Not needed if X is a list of blocks.
    threshold : stage one stops at the first step that lowers the loss by no more than this share. None: 1 / (10 ln n).
    refine : True estimates each screened block's rank and fits it exactly; False runs the paper's second stage,
        which ignores `alpha` and `edge`.
    alpha : ridge penalty of the refinement, relative to each block's mean column variance.
    edge : multiplier of the noise level above which the refinement keeps a direction; 0 keeps all.
    max_rank : cap on the rank of every B_j.
    max_steps : cap on stage one. None: enough steps to fit half as many numbers as Y holds, from 20 to 1000.
    stage_two_steps : cap on stage two, with refine=False.
    radius : the bound L on the summed nuclear norms, for blocks scaled to unit norm. None: 1e6 |Y|, which never binds.
    comm : an mpi4py communicator. Each rank then passes its own blocks and the same Y.

    Attributes
    ----------
    coef_ : (d, features) of this rank's columns, or (features,) for a vector Y.
    intercept_ : (d,) or a number; the whole model's.
    selected_blocks_ : ascending numbers of the blocks kept. Blocks are numbered across ranks, rank 0's first.
    ranks_ : the rank of every block's coefficients, across ranks.
    block_ids_ : the numbers of this rank's blocks.
    threshold_ : the threshold used.
    path_, stage_two_path_ : each stage's steps, as a `Path`. The second is empty with refine=True.
    stop_reason_ : why stage one ended: "threshold", "max_steps", "exact_fit" or "converged".
    bytes_sent_ : the bytes this rank sent during `fit`.
    """

    def __init__(
        self,
        blocks: Sequence[int] | None = None,
        *,
        threshold: float | None = None,
        refine: bool = True,
        alpha: float = 0.0,
        edge: float = 1.0,
        max_rank: int | None = None,
        max_steps: int | None = None,
        stage_two_steps: int = 500,
        radius: float | None = None,
        comm: Any = None,
    ) -> None:
        self.blocks = blocks
        self.threshold = threshold
        self.refine = refine
        self.alpha = alpha
        self.edge = edge
        self.max_rank = max_rank
        self.max_steps = max_steps
        self.stage_two_steps = stage_two_steps
        self.radius = radius
        self.comm = comm

    def fit(self, X: Any, y: Any) -> Self:
        """Fit to X, a matrix (n, features) or a list of blocks (n, width), and y, (n, d) or (n,)."""
        with self._fitting(X, y) as problem:
            second_steps = checked_second_steps(self.refine, self.stage_two_steps)
            shrinkage = checked_shrinkage(self.alpha, self.edge, self.max_rank)
            threshold = (
                default_threshold(len(problem.Y)) if self.threshold is None else checked_threshold(self.threshold)
            )
            stopping = self._stopping(problem, threshold)
            fitter = Fitter(RowSet.whole(problem, may_send_blocks=self.refine), stopping, second_steps)
            fit = fitter.fit(Candidate(threshold, shrinkage))
        self._keep(problem, fitter.first, fit)
        self.threshold_ = threshold
        self.stage_two_path_ = self._path(problem, fit.second_steps, fitter.first.total)
        return self


class TSRGACV(GreedyRegressor):
    """`TSRGA` with its settings chosen by validation over a grid, then refitted on all rows.

    Parameters
    ----------
    thresholds : the candidates. None: ten, evenly spaced in logarithm from ten times `TSRGA`'s default down to that
        default, or to three times what a step on pure noise would gain if that is less.
    alphas, edges, max_ranks : the candidates for `alpha`, `edge` and `max_rank`.
    cv : a number of folds, a scikit-learn splitter, or a list of (train, valid) row numbers.
    blocks, refine, max_steps, stage_two_steps, radius, comm : as in `TSRGA`.

    Attributes
    ----------
    threshold_, alpha_, edge_, max_rank_ : the settings chosen.
    thresholds_ : the thresholds tried.
    cv_losses_ : mean squared validation errors, (thresholds, alphas, edges, max_ranks, folds).
    best_loss_ : the mean over folds for the settings chosen.
    cv_coef_, cv_intercept_ : `coef_` and `intercept_` of those settings on each fold's training rows, folds first.

    The attributes of `TSRGA` describe the refit.
    """

    def __init__(
        self,
        blocks: Sequence[int] | None = None,
        *,
        thresholds: Sequence[float] | None = None,
        alphas: Sequence[float] = (0.0,),
        edges: Sequence[float] = (1.0,),
        max_ranks: Sequence[int | None] = (None,),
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
        self.cv = cv
        self.refine = refine
        self.max_steps = max_steps
        self.stage_two_steps = stage_two_steps
        self.radius = radius
        self.comm = comm

    def fit(self, X: Any, y: Any, groups: Any = None) -> Self:
        """Fit as `TSRGA.fit` does; `groups` goes to the splitter. X may also be `FoldedMoments`, with y None."""
        with self._fitting(X, y) as problem:
            second_steps = checked_second_steps(self.refine, self.stage_two_steps)
            thresholds = self._thresholds(problem)
            grids = [_grid(name, getattr(self, name)) for name in ("alphas", "edges", "max_ranks")]
            shrinkages = [checked_shrinkage(*settings) for settings in product(*grids)]
            candidates = [Candidate(*pair) for pair in product(thresholds, shrinkages)]
            folds: Sequence[Any]
            if isinstance(X, FoldedMoments):
                folds, sets = X.folds, iter(map(RowSet.of_moments, chain([X.whole], *X.folds)))
            else:
                folds = read_folds(self.cv, problem.Y, groups, problem.comm)
                sets = row_sets_of(problem, folds, second_steps)
            found = search(sets, len(folds), candidates, lambda rows: self._stopping(rows, None), second_steps)
        best = candidates[found.best]
        self._keep(problem, found.first, found.fit)
        self.stage_two_path_ = self._path(problem, found.fit.second_steps, found.first.total)
        self.thresholds_, self.threshold_ = np.array(thresholds), best.threshold
        self.alpha_, self.edge_, self.max_rank_ = best.shrinkage.alpha, best.shrinkage.edge, best.shrinkage.max_rank
        self.cv_losses_ = found.losses.reshape(len(thresholds), *map(len, grids), len(folds))
        self.best_loss_ = float(found.losses[found.best].mean())
        self.cv_coef_ = np.array([fold.stacked(problem.blocks.layout).T[self._responses] for fold in found.fold_fits])
        self.cv_intercept_ = np.array([fold.intercept[self._responses] for fold in found.fold_fits])
        return self

    def _pose(self, X: Any, y: Any, comm: Communicator) -> Problem:
        if not isinstance(X, FoldedMoments):
            return super()._pose(X, y, comm)
        if comm.size > 1 or not X.folds:
            raise ValueError("FoldedMoments need at least one fold, and one process; with comm, pass the rows.")
        self._responses, self.n_features_in_ = slice(None), X.whole.layout.n_columns
        return RowSet.of_moments(X.whole).problem

    def _thresholds(self, problem: Problem) -> list[float]:
        if self.thresholds is not None:
            return [checked_threshold(threshold) for threshold in _grid("thresholds", self.thresholds)]
        # With many rows, a step can gain far less than the default threshold and still far more than noise would.
        n, d = problem.Y.shape
        edge = noise_edges(np.array(problem.n_columns / problem.n_blocks), d, problem.n_blocks)
        usual = default_threshold(n)
        return np.geomspace(min(10 * usual, 0.9), min(usual, 3 * edge**2 / (n * d)), 10).tolist()


class RGA(GreedyRegressor):
    """The plain relaxed greedy algorithm: stage one alone, run for `max_steps` steps.

    It converges to least squares under a bound `radius` on the summed nuclear norms of the coefficients, for blocks
    scaled to unit norm. With the default radius, which never binds, stopping early is its only regularisation.
    `threshold` None never stops early. Other parameters, and the attributes, are those of `TSRGA`.
    """

    def __init__(
        self,
        blocks: Sequence[int] | None = None,
        *,
        max_steps: int | None = None,
        radius: float | None = None,
        threshold: float | None = None,
        comm: Any = None,
    ) -> None:
        self.blocks = blocks
        self.max_steps = max_steps
        self.radius = radius
        self.threshold = threshold
        self.comm = comm

    def fit(self, X: Any, y: Any) -> Self:
        """Fit as `TSRGA.fit` does."""
        with self._fitting(X, y) as problem:
            stopping = self._stopping(problem, None if self.threshold is None else checked_threshold(self.threshold))
            rows = RowSet.whole(problem, may_send_blocks=False)
            first = rows.stage_one(stopping)
            fit = Estimation.after(rows, first).unchanged(first.steps)
        self._keep(problem, first, fit)
        return self


def _grid(name: str, values: Any) -> list[Any]:
    grid = list(values) if isinstance(values, Iterable) and not isinstance(values, str) else []
    if not grid:
        raise ValueError(f"{name} must be a list with at least one candidate; got {values!r}.")
    return grid
