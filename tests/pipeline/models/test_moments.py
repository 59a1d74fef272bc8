import numpy as np
import pytest

from pipeline.design import blocks
from pipeline.design.blocks import Block, TextBlock
from pipeline.design.rows import Rows, walk_forward
from pipeline.models.linear import Linear
from pipeline.models.moments import RegressionRows, SharedGram

MONTHS = np.repeat(np.arange(60), 100)


@pytest.fixture(params=["double", "compact"])
def design(request, monkeypatch):
    monkeypatch.setattr(blocks, "COMPACT_FROM", 1 if request.param == "compact" else 10**9)
    rng = np.random.default_rng(0)
    columns = [*rng.normal(-8, 1, (3, len(MONTHS))), np.full(len(MONTHS), 0.1), 0.3 * (MONTHS > 40)]
    plain = Block.of("plain", "", "abcde", columns, Rows(MONTHS, np.tile(np.arange(100), 60)))
    filing = rng.integers(-1, 30, len(MONTHS))
    text = TextBlock("text", "", ("f", "g"), rng.normal(size=(30, 2)), filing, rng.normal(size=(60, 2)), MONTHS)
    return [plain, text], np.column_stack(columns)


def test_shared_moments_are_those_of_each_set_of_rows(design):
    rng, (both, _) = np.random.default_rng(1), design
    chosen = [np.flatnonzero((rng.random(len(MONTHS)) < 0.9) & (first <= MONTHS)) for first in (0, 0, 7)]
    samples = [RegressionRows(rows, MONTHS[rows], walk_forward(MONTHS[rows])) for rows in chosen]
    gram = SharedGram(both, samples)
    for sample in samples:
        Y = rng.normal(5, size=(len(sample.rows), 12))
        (whole, folds), spreads = gram.moments(sample, Y)
        X = np.hstack([block.load() for block in both])[sample.rows] / np.concatenate(spreads)
        np.testing.assert_allclose(X[:, :3].std(axis=0), 1)
        sides = [slice(None), *(side for fold in sample.folds for side in fold)]
        for found, side in zip([whole, *(side for fold in folds for side in fold)], sides, strict=True):
            x, y = X[side] - X[side].mean(axis=0), Y[side] - Y[side].mean(axis=0)
            assert found.n == len(x)
            expected = X[side].mean(axis=0), Y[side].mean(axis=0), x.T @ x, x.T @ y, (y**2).sum(axis=0)
            for name, values in zip(("x_mean", "y_mean", "gram", "cross", "y_squares"), expected, strict=True):
                np.testing.assert_allclose(getattr(found, name), values, atol=1e-8, err_msg=name)
        assert not folds[0][0].gram[3:5].any()  # constant on these rows


def test_forecasts_use_unrounded_features_and_past_ones_nearly_so(design):
    both, exact = design
    slopes = np.random.default_rng(1).normal(size=(7, 12))
    linear, X = Linear({"plain": slopes[:5], "text": slopes[5:]}), np.hstack([exact, both[1].load()])
    last, past = np.flatnonzero(MONTHS == 59), np.arange(3, len(MONTHS), 2)
    for held in (both, [block.without_past() for block in both]):
        np.testing.assert_allclose(linear.predict(held, last), X[last] @ slopes, rtol=0, atol=1e-13)
    np.testing.assert_allclose(linear.predict_past(both, past), X[past] @ slopes, rtol=0, atol=1e-5)
