"""TSRGA and the plain relaxed greedy algorithm, as scikit-learn regressors."""

from collections.abc import Sequence
from typing import Any, Self

from tsrga_core.data.problem import Problem
from tsrga_core.estimators.base import (
    GreedyRegressor,
    checked_second_steps,
    checked_shrinkage,
    checked_threshold,
    default_threshold,
)
from tsrga_core.solvers.estimation import Estimation, RowSet
from tsrga_core.solvers.selection.grid import Candidate, Fitter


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
    bytes_sent_ : the bytes this rank sent during `fit`; a broadcast counts once, at its root.

    Notes
    -----
    The default threshold suits a few strong effects. If none explains about 1% of the remaining variance, use
    `TSRGACV`. Collinear columns share a coefficient. Unless edge=0, a block with about as many columns as rows is cut
    to its first n/2 principal components, and kept blocks with n columns between them get an alpha of at least 0.03.
    Pure noise gets a block through in a few fits of a hundred. X is read a tile at a time, in any real type and order;
    the blocks in use are copied if they fit in an eighth of its size. Results are in double precision.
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

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> Self:
        """Fit to X, a matrix (n, features) or a list of blocks (n, width), and y, (n, d) or (n,).

        X may be sparse or memory-mapped. Whole-number weights count repeats of a row; others only compare the rows.
        """
        with self._session() as comm:
            problem = Problem.weighted(*self._pose(X, y, sample_weight, comm))
            second_steps = checked_second_steps(self.refine, self.stage_two_steps)
            shrinkage = checked_shrinkage(self.alpha, self.edge, self.max_rank)
            threshold = default_threshold(problem.n) if self.threshold is None else checked_threshold(self.threshold)
            rows = RowSet.whole(problem, may_send_blocks=self.refine)
            fitter = Fitter(rows, rows.stage_one(self._stopping(problem, threshold)), second_steps)
            fit = fitter.fit(Candidate(threshold, shrinkage))
            self._keep(X, rows, fitter.first, fit)
        self.threshold_ = threshold
        self.stage_two_path_ = self._path(problem, fit.second_steps, fitter.first.total)
        self._warn_if_cut_short(second_steps)
        return self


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

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> Self:
        """Fit as `TSRGA.fit` does."""
        with self._session() as comm:
            problem = Problem.weighted(*self._pose(X, y, sample_weight, comm))
            stopping = self._stopping(problem, None if self.threshold is None else checked_threshold(self.threshold))
            rows = RowSet.whole(problem, may_send_blocks=False)
            first = rows.stage_one(stopping)
            self._keep(X, rows, first, Estimation.after(rows, first).unchanged(first.steps))
        if self.threshold is not None:  # without one, the number of steps is the stopping rule
            self._warn_if_cut_short()
        return self
