"""TSRGA for a yes-or-no response and for counts, as scikit-learn estimators."""

from collections.abc import Sequence
from typing import Any, Self

import numpy as np
from scipy.special import expit, log_expit
from sklearn.base import ClassifierMixin, RegressorMixin
from sklearn.metrics import d2_tweedie_score
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import check_array, column_or_1d

from tsrga_core.data.inputs import check_number, pose, read_blocks, read_response
from tsrga_core.estimators.base import (
    SETTLED,
    BlockSelector,
    checked_second_steps,
    checked_threshold,
    default_threshold,
    warn_of_limit,
)
from tsrga_core.glm.likelihood import MAX_EXPONENT, Likelihood, Logit, Poisson
from tsrga_core.glm.refinement import Refinement
from tsrga_core.glm.stages import BlockScorer, GLMFit, relaxed_greedy
from tsrga_core.parallel.communicator import Array, Communicator
from tsrga_core.products.rows import RowProducts, copy_allowance

_LARGE_COUNT = 1e9


class _GreedyGLM(BlockSelector):
    def __init__(
        self,
        blocks: Sequence[int] | None = None,
        *,
        threshold: float | None = None,
        refine: bool = True,
        significance: float = 0.05,
        max_steps: int = 100,
        stage_two_steps: int = 100,
        comm: Any = None,
    ) -> None:
        self.blocks = blocks
        self.threshold = threshold
        self.refine = refine
        self.significance = significance
        self.max_steps = max_steps
        self.stage_two_steps = stage_two_steps
        self.comm = comm

    def _estimate(self, X: Any, likelihood: Likelihood, comm: Communicator) -> tuple[Array, float]:
        """This rank's coefficients (features,) and the intercept. Collective."""
        y = likelihood.y
        threshold = default_threshold(len(y)) if self.threshold is None else checked_threshold(self.threshold)
        second_steps = checked_second_steps(self.refine, self.stage_two_steps)
        check_number("significance", self.significance, 1e-100)
        check_number("max_steps", self.max_steps, 1, whole=True)
        problem = pose(read_blocks(self, X, self.blocks, reset=True, n=len(y)), y, comm)
        blocks, layout = problem.blocks, problem.blocks.layout

        scorer = BlockScorer(blocks, y, comm, copy_allowance(blocks))
        first, self.n_steps_ = relaxed_greedy(scorer, likelihood, self.max_steps, threshold)
        self._limits_met = [("Stage one", "max_steps", "raise max_steps or the threshold")] * first.unfinished
        if second_steps is None:
            fit = Refinement(scorer, likelihood, problem.n_blocks, self.significance).run(first.blocks, self.max_steps)
        else:
            chosen = layout.find(first.blocks)
            screened = BlockScorer(blocks.take_blocks(chosen), y, comm, copy_allowance(blocks))
            second, _ = relaxed_greedy(screened, likelihood, second_steps, 0.0)
            if second.unfinished and second.last_gain > SETTLED:
                self._limits_met.append(("Stage two", "stage_two_steps", "raise stage_two_steps, or use refine=True"))
            fit = GLMFit(np.zeros(layout.n_columns), second.intercept, second.blocks)
            fit.coef[layout.columns(chosen)] = second.coef

        chosen = layout.find(fit.blocks)
        kept = RowProducts(blocks.take_blocks(chosen), problem.Y, comm)
        self._keep_credits(X, problem, chosen, kept.layout.sum(kept.cross[:, 0] * fit.coef[layout.columns(chosen)]))
        self._widths, self.block_ids_, self.threshold_ = layout.widths.tolist(), layout.ids, threshold
        self.selected_blocks_ = np.array(sorted(fit.blocks), dtype=np.intp)
        self.ranks_ = np.bincount(self.selected_blocks_, minlength=problem.n_blocks)
        return fit.coef, fit.intercept - float(comm.sum(scorer.products.x_mean @ fit.coef))

    def _warn_if_cut_short(self) -> None:
        for limit in self._limits_met:
            warn_of_limit(*limit)


class TSRGAClassifier(ClassifierMixin, _GreedyGLM):
    """Sparse logistic regression of two classes on column blocks, with an intercept.

    Parameters
    ----------
    blocks : widths of X's column blocks; None makes one of each column. Not needed if X is a list of blocks.
    threshold : stage one stops at the first step that lowers the deviance by no more than this share.
        None: 1 / (10 ln n).
    refine : True fits the screened blocks by maximum likelihood, drops those that noise would explain, and adds those
        that stage one missed; False runs the paper's second stage.
    significance : the expected number of useless blocks that the refinement keeps, were they independent.
    max_steps : cap on stage one, and on the refinement's passes over X, each of which may add four blocks.
    stage_two_steps : cap on stage two, with refine=False.
    comm : an mpi4py communicator. Each rank then passes its own blocks and the same y.

    Attributes
    ----------
    classes_ : the two labels; the model is of the log-odds of the second.
    coef_ : (1, features) of this rank's columns.
    intercept_ : (1,), the whole model's.
    n_steps_ : the steps of stage one.
    selected_blocks_, ranks_, block_ids_, threshold_, bytes_sent_ : as in `TSRGA`.
    """

    def fit(self, X: Any, y: Any) -> Self:
        """Fit to X, a matrix (n, features) or a list of blocks (n, width), and labels y (n,)."""
        with self._session() as comm:
            if y is None:
                raise ValueError("TSRGAClassifier requires y to be passed, but the target y is None.")
            y = column_or_1d(check_array(y, ensure_2d=False, dtype=None, input_name="y"), warn=True)
            check_classification_targets(y)
            self.classes_, labels = np.unique(y, return_inverse=True)
            if len(self.classes_) == 1:
                raise ValueError(f"y holds only one class, {self.classes_[0]}; add rows of the other.")
            if len(self.classes_) > 2:
                raise ValueError(
                    f"Only binary classification is supported. y holds {len(self.classes_)} classes; "
                    "wrap the estimator in sklearn.multiclass.OneVsRestClassifier."
                )
            coef, intercept = self._estimate(X, Logit(labels.astype(np.float64)), comm)
        self.coef_, self.intercept_ = coef[np.newaxis], np.array([intercept])
        self._warn_if_cut_short()
        return self

    def decision_function(self, X: Any) -> Array:
        """The log-odds (n,) of the second class. With `comm` every rank passes its blocks and gets the whole sum."""
        return self._linear_predictor(X)[:, 0]

    def predict_proba(self, X: Any) -> Array:
        """The probabilities (n, 2) of the classes."""
        return expit(np.outer(self.decision_function(X), [-1, 1]))

    def predict_log_proba(self, X: Any) -> Array:
        """Their logarithms (n, 2), which stay finite where a probability rounds to zero."""
        return log_expit(np.outer(self.decision_function(X), [-1, 1]))

    def predict(self, X: Any) -> np.ndarray:
        """The likelier label (n,)."""
        second = self.decision_function(X) > 0
        return self.classes_[second.astype(np.intp)]

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.classifier_tags.multi_class = False
        return tags


class TSRGAPoissonRegressor(RegressorMixin, _GreedyGLM):
    """Sparse Poisson regression, with a log link and an intercept, of counts or rates on column blocks.

    Parameters and attributes are those of `TSRGAClassifier`, with coef_ (features,) and a number for intercept_. Where
    y varies more than a Poisson variable would, the refinement asks for that much more evidence.
    """

    def fit(self, X: Any, y: Any) -> Self:
        """Fit to X, a matrix (n, features) or a list of blocks (n, width), and y (n,), which is not negative."""
        with self._session() as comm:
            y = column_or_1d(read_response(self, y), warn=True)
            if y.min() < 0:
                raise ValueError(f"y is negative in row {np.argmax(y < 0)}; a Poisson model needs counts or rates.")
            if not y.any():
                raise ValueError("y is zero in every row, so its log-mean does not exist; add rows with a count.")
            # Rates have no natural unit. As very large counts, their own scatter alone sets the evidence needed.
            scale = 1.0 if np.array_equal(y, np.round(y)) else _LARGE_COUNT / y.mean()
            self.coef_, intercept = self._estimate(X, Poisson(scale * y), comm)
        self.intercept_ = intercept - float(np.log(scale))
        self._warn_if_cut_short()
        return self

    def predict(self, X: Any) -> Array:
        """The expected counts (n,). With `comm` every rank passes its blocks and gets the whole model's."""
        return np.exp(np.clip(self._linear_predictor(X), -MAX_EXPONENT, MAX_EXPONENT))

    def score(self, X: Any, y: Any, sample_weight: Any = None) -> float:
        """The share of the deviance explained, as in scikit-learn's PoissonRegressor."""
        return float(d2_tweedie_score(y, self.predict(X), sample_weight=sample_weight, power=1))

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.target_tags.positive_only = True
        return tags
