import numpy as np
import pytest

from tsrga_core import TSRGACV
from tsrga_core.baselines import IRRRCV, VAR, BlockLassoCV, ReducedRank
from tsrga_core.data.blocks import Layout
from tsrga_core.products.interface import FoldedMoments, Moments

WIDTHS = [3, 5, 2, 4]
FOLDS = [(np.arange(200), np.arange(220, 300)), (np.arange(280), np.arange(300, 400))]
TUNED = {"blocks": WIDTHS, "cv": FOLDS}


def moments(X, Y):
    x, y = X - X.mean(axis=0), Y - Y.mean(axis=0)
    squares = (y**2).sum(axis=0)
    return Moments(Layout(WIDTHS), len(X), X.mean(axis=0), Y.mean(axis=0), x.T @ x, x.T @ y, squares.sum(), squares)


@pytest.mark.parametrize(
    "estimator",
    [TSRGACV(**TUNED), TSRGACV(refine=False, **TUNED), IRRRCV(**TUNED), BlockLassoCV(**TUNED), VAR(), ReducedRank()],
    ids=lambda estimator: type(estimator).__name__,
)
def test_moments_give_the_fit_that_rows_give(estimator):
    rng = np.random.default_rng(0)
    X = rng.normal(2, size=(400, 14))
    Y = X[:, 3:8] @ np.outer(rng.normal(size=5), rng.normal(size=4)) + rng.normal(size=(400, 4))
    expected = estimator.fit(X, Y).predict(X)
    folded = FoldedMoments(moments(X, Y), [tuple(moments(X[side], Y[side]) for side in fold) for fold in FOLDS])
    np.testing.assert_allclose(estimator.fit(folded, None).predict(X), expected, atol=1e-7)
