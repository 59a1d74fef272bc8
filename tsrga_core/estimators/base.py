"""What the engine's estimators share: opening a fit safely on every rank, storing a model, and predicting."""

import copy
import time
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any, Self

import numpy as np
from sklearn.base import BaseEstimator, MultiOutputMixin, RegressorMixin
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils.validation import check_is_fitted

from tsrga_core.data.blocks import Index
from tsrga_core.data.inputs import check_number, is_block_list, pose, read_blocks, read_response
from tsrga_core.data.problem import Problem, read_weights
from tsrga_core.estimators.path import Path
from tsrga_core.estimators.summary import BlockCredit, block_names, gather_credits, summary_table
from tsrga_core.parallel.communicator import Array, Communicator
from tsrga_core.parallel.threads import own_threads
from tsrga_core.solvers.estimation import CoefficientFit, RowSet
from tsrga_core.solvers.greedy import Step
from tsrga_core.solvers.refinement import Shrinkage
from tsrga_core.solvers.stopping import StageOne, Stopping

_MOST_DEFAULT_STEPS = 1000
_FEWEST_DEFAULT_STEPS = 20
# Stage two has no stopping rule. It counts as unfinished while a step still gains this share of the loss.
SETTLED = 1e-4


class SharesCommunicator:
    """Lets `sklearn.clone` hand `comm` on as it is: most communicators cannot be copied."""

    comm: Any

    def __sklearn_clone__(self) -> Self:
        detached = copy.copy(self)
        detached.comm = None
        twin = BaseEstimator.__sklearn_clone__(detached)
        twin.comm = self.comm
        return twin


class BlockEstimator(SharesCommunicator, BaseEstimator):
    """A model with a linear predictor, on column blocks that may be spread over the ranks of `comm`."""

    blocks: Sequence[int] | None
    coef_: Array
    intercept_: Any
    _widths: list[int]

    def _linear_predictor(self, X: Any) -> Array:
        """X @ coef_.T + intercept_ over all ranks' blocks: (n, d), or (n,) if coef_ is a vector. Collective."""
        check_is_fitted(self, "coef_")
        with self._prediction_group() as comm:
            as_fitted = not is_block_list(X) or len(X) == len(self._widths)
            blocks = read_blocks(self, X, self._widths if as_fitted else None, reset=False)
            blocks.require_finite()
            counts = comm.allgather(blocks.n if len(blocks.layout) else -1)
            blocks.n = int(counts.max())
            if ((counts >= 0) & (counts != blocks.n)).any():
                raise ValueError("X has different numbers of rows on different ranks; pass the same rows on each.")
            predictions = comm.sum(blocks.dot(np.atleast_2d(self.coef_).T)) + self.intercept_
        return predictions[:, 0] if self.coef_.ndim == 1 else predictions

    @contextmanager
    def _prediction_group(self) -> Iterator[Communicator]:
        comm = Communicator(self.comm)
        with comm.guard():
            yield comm

    @contextmanager
    def _session(self, local: Sequence[str] = ()) -> Iterator[Communicator]:
        """`local` names the settings, beside `blocks`, that may differ between ranks."""
        self._started = time.perf_counter()
        comm = Communicator(self.comm)
        with comm.guard(), own_threads(comm):
            if comm.size > 1:
                shared = {
                    k: v for k, v in self.get_params(deep=False).items() if k not in ("blocks", "comm", "cv", *local)
                }
                settings = repr([np.asarray(value, dtype=object).tolist() for value in shared.values()]).encode()
                comm.require_same(settings, "A setting", "pass the same settings, but for blocks, on every rank")
            yield comm
        self.bytes_sent_ = comm.bytes_sent


class BlockSelector(BlockEstimator):
    """A model that keeps a few of the blocks, which may be sparse."""

    ranks_: Index

    def summary(self) -> Any:
        """The kept blocks of all ranks as a pandas DataFrame, the largest share first; a dense part comes last.

        `name` is a column's own, or a block's first and last, where X had names. `share` is the block's part of the
        covariance of Y and the fit. Shares add up to one; a block that mostly corrects others can have a negative one.
        """
        check_is_fitted(self, "coef_")
        if not hasattr(self, "_credits"):
            raise ValueError("this model was fitted by a version that kept no summary; fit it again.")
        return summary_table(self._credits, self.ranks_.tolist(), getattr(self, "_dense_credit", None))

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        return tags

    def _keep_credits(self, X: Any, problem: Problem, chosen: Index, credits: Array) -> None:
        """Note what `summary` needs of some of this rank's blocks, given by position. Collective."""
        layout = problem.blocks.layout
        names = block_names(X, layout, getattr(self, "feature_names_in_", None), chosen.tolist())
        mine = map(BlockCredit, layout.ids[chosen], names, layout.widths[chosen], credits)
        self._credits = gather_credits(list(mine), problem.comm)


class GreedyRegressor(MultiOutputMixin, RegressorMixin, BlockSelector):
    """A least-squares model that begins with stage one."""

    max_steps: int | None
    radius: float | None
    stage_two_path_: Path

    def predict(self, X: Any) -> Array:
        """Predict (n, d), or (n,) if Y was a vector. With `comm` each rank passes its blocks and gets the total."""
        return self._linear_predictor(X)

    def _pose(self, X: Any, y: Any, sample_weight: Any, comm: Communicator) -> tuple[Problem, Array | None]:
        """The problem on all the rows given, and the weights that are yet to be applied to it. Collective."""
        Y = read_response(self, y)
        weights = read_weights(sample_weight, len(Y))
        problem = pose(read_blocks(self, X, self.blocks, reset=True, n=len(Y)), Y, comm, weights)
        self._responses = 0 if Y.ndim == 1 else slice(None)
        return problem, weights

    def _stopping(self, problem: Problem, threshold: float | None) -> Stopping:
        if self.radius is not None:
            check_number("radius", self.radius, 1e-120, 1e120)
        if self.max_steps is not None:
            check_number("max_steps", self.max_steps, 1, whole=True)
            return Stopping(threshold, self.max_steps, self.radius)
        # A step fits width + d - 1 numbers; together the steps may fit half as many as Y holds.
        n, d = problem.n, problem.Y.shape[1]
        affordable = n * d / (problem.n_columns / problem.n_blocks + d - 1) / 2
        return Stopping(threshold, int(np.clip(affordable, _FEWEST_DEFAULT_STEPS, _MOST_DEFAULT_STEPS)), self.radius)

    def _path(self, problem: Problem, steps: Sequence[Step], total: float, cells: float | None = None) -> Path:
        return Path.of(steps, problem.blocks.layout, total, cells or problem.n * problem.Y.shape[1], self._started)

    def _keep(self, X: Any, rows: RowSet, first: StageOne, fit: CoefficientFit) -> None:
        """Store the model. Collective."""
        problem, layout = rows.problem, rows.problem.blocks.layout
        credits = dict.fromkeys(first.blocks, 0.0) | rows.credits(fit)
        screened = layout.find(list(credits))
        self._keep_credits(X, problem, screened, np.array([credits[block] for block in layout.ids[screened]]))
        self._widths = layout.widths.tolist()
        self.coef_ = fit.stacked(layout).T[self._responses]
        self.intercept_ = fit.intercept[self._responses]
        self.block_ids_ = layout.ids
        self.selected_blocks_ = np.array(sorted(fit.ranks), dtype=np.intp)
        self.ranks_ = np.zeros(problem.n_blocks, dtype=np.intp)
        self.ranks_[list(fit.ranks)] = list(fit.ranks.values())
        self.path_ = self._path(problem, first.steps, first.total)
        self.stop_reason_ = first.reason

    def _warn_if_cut_short(self, second_steps: int | None = None) -> None:
        if self.stop_reason_ == "max_steps":
            warn_of_limit("Stage one", "max_steps", "raise max_steps or the threshold")
        if second_steps is not None and len(path := self.stage_two_path_) == second_steps:
            last = np.append(path.initial_loss, path.losses)[-6:]
            if last[0] - last[-1] > SETTLED * (len(last) - 1) * last[0]:
                warn_of_limit("Stage two", "stage_two_steps", "raise stage_two_steps, or use refine=True")


def warn_of_limit(stage: str, setting: str, advice: str) -> None:
    message = f"{stage} was ended by {setting} while the loss was still falling; {advice}."
    warnings.warn(message, ConvergenceWarning, stacklevel=4)


def default_threshold(n: float) -> float:
    """The paper's choice in its sparse regressions, 1 / (10 ln n)."""
    return 1 / (10 * float(np.log(max(n, 2))))


def checked_threshold(threshold: Any) -> float:
    check_number("threshold", threshold, 0, 1)
    return float(threshold)


def checked_shrinkage(alpha: Any, edge: Any, max_rank: Any) -> Shrinkage:
    check_number("alpha", alpha, 0)
    check_number("edge", edge, 0)
    if max_rank is not None:
        check_number("max_rank", max_rank, 1, whole=True)
    return Shrinkage(float(alpha), float(edge), None if max_rank is None else int(max_rank))


def checked_second_steps(refine: Any, stage_two_steps: Any) -> int | None:
    """The length of stage two, or None if the refinement takes its place."""
    if not isinstance(refine, bool | np.bool_):
        raise ValueError(f"refine must be True or False; got {refine!r}.")
    check_number("stage_two_steps", stage_two_steps, 1, whole=True)
    return None if refine else int(stage_two_steps)
