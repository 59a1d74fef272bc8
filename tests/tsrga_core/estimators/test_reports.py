"""What a fit tells its user: the summary, and the warning that a limit cut it short."""

import warnings

import numpy as np
import pandas as pd
import pytest
from sklearn.base import clone
from sklearn.exceptions import ConvergenceWarning

from tsrga_core import RGA, TSRGA, TSRGACV, HorizontalTSRGA, TSRGAClassifier
from tsrga_core.simulation import draw

SAMPLE = draw(4, n=200, p=6, d=5, q=4, a=3, r=2)
FRAME = pd.DataFrame(SAMPLE.X).add_prefix("x")


@pytest.mark.parametrize("estimator", [TSRGA(), TSRGACV(cv=2), TSRGA(refine=False), RGA(max_steps=6)], ids=repr)
def test_the_summary_has_each_kept_blocks_name_rank_and_share(estimator):
    model = estimator.set_params(blocks=SAMPLE.widths).fit(FRAME, SAMPLE.Y)
    table = model.summary()
    assert table.share.is_monotonic_decreasing
    table = table.sort_values("block")
    assert table.name.tolist() == ["x0 to x3", "x4 to x7", "x8 to x11"]
    assert table["rank"].tolist() == model.ranks_[:3].tolist()
    Y = SAMPLE.Y - SAMPLE.Y.mean(axis=0)
    parts = [np.vdot(Y, SAMPLE.blocks[j] @ model.coef_[:, 4 * j : 4 * j + 4].T) for j in range(3)]
    np.testing.assert_allclose(table.share, np.divide(parts, sum(parts)))


def test_blocks_are_named_by_what_was_passed():
    y = 3 * FRAME.x0 + 2 * FRAME.x1 + FRAME.x2
    model = TSRGA().fit([FRAME.x0.rename("größe"), FRAME[["x1"]], FRAME.x2.to_numpy()], y)
    assert model.summary().name.tolist() == ["größe", "x1", "block 2"]
    assert TSRGAClassifier().fit(FRAME, FRAME.x7 + 0.1 * FRAME.x0 > 0).summary().name[0] == "x7"
    assert TSRGA().fit(FRAME, np.ones(200)).summary().empty


@pytest.mark.parametrize(
    ("estimator", "limit"),
    [
        (TSRGA(), "max_steps"),
        (TSRGACV(cv=2), "max_steps"),
        (HorizontalTSRGA(), "max_steps"),
        (RGA(threshold=0.02), "max_steps"),
        (TSRGA(refine=False), "stage_two_steps"),
        (TSRGAClassifier(), "max_steps"),
        (TSRGAClassifier(refine=False), "stage_two_steps"),
    ],
    ids=str,
)
def test_a_limit_that_ends_a_fit_is_warned_of_and_the_stopping_rule_is_not(estimator, limit):
    sample = draw("logit", n=400, p=20) if isinstance(estimator, TSRGAClassifier) else SAMPLE
    with pytest.warns(ConvergenceWarning, match=f"ended by {limit}"):
        clone(estimator).set_params(**{limit: 2}).fit(sample.blocks, sample.Y)
    with warnings.catch_warnings(action="error"):
        clone(estimator).set_params(**{"max_steps": 300, limit: 300}).fit(sample.blocks, sample.Y)


def test_steps_are_the_stopping_rule_of_plain_rga():
    with warnings.catch_warnings(action="error"):
        assert RGA(max_steps=2).fit(SAMPLE.blocks, SAMPLE.Y).stop_reason_ == "max_steps"
