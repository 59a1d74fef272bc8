"""Bad input is refused by name; odd but valid input gives sensible results. Each case visits all three routes."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tsrga_core import RGA, TSRGA, TSRGACV

pytestmark = pytest.mark.filterwarnings("error", "ignore::sklearn.exceptions.ConvergenceWarning")

# Rows and blocks that lead to the Gram form, to plain passes over the rows, and to speculation.
ROUTES = [(300, 5), (70, 8), (300, 130)]
ESTIMATORS = [
    lambda: TSRGA(),
    lambda: TSRGA(refine=False, stage_two_steps=25),
    lambda: TSRGACV(cv=2, thresholds=[0.1, 0.02]),
    lambda: RGA(max_steps=12),
]


def make(seed, route, d):
    """Blocks 0 and 2 carry signal of rank one."""
    rng, (n, p) = np.random.default_rng(seed), route
    blocks = [rng.standard_normal((n, width)) for width in [3, 1, 9, *rng.choice([1, 4, 9, 16], p - 3)]]
    signal = sum(np.outer(blocks[j].sum(axis=1), rng.uniform(1, 2, d) * rng.choice([-1, 1], d)) for j in (0, 2))
    return blocks, signal + 0.3 * rng.standard_normal((n, d)), signal


problems = st.builds(make, st.integers(0, 10**6), st.sampled_from(ROUTES), st.sampled_from([1, 4]))
estimators = st.sampled_from(ESTIMATORS)


def by_block(model, blocks):
    return np.split(model.coef_, np.cumsum([block.shape[1] for block in blocks])[:-1], axis=1)


@given(problems, estimators, st.sampled_from([1e-6, 1e6]), st.sampled_from([0, 1e6]))
def test_rescaling_or_shifting_y_changes_only_units(problem, estimator, scale, shift):
    blocks, Y, _ = problem
    plain, moved = estimator().fit(blocks, Y), estimator().fit(blocks, scale * (Y + shift))
    np.testing.assert_array_equal(moved.ranks_, plain.ranks_)
    np.testing.assert_allclose(moved.coef_ / scale, plain.coef_, atol=1e-6)
    np.testing.assert_allclose(moved.intercept_ / scale - shift, plain.intercept_, atol=1e-6)


@given(problems, estimators, st.integers(0, 3), st.sampled_from([1e-6, 1, 1e6]), st.sampled_from([0, 1e6]))
def test_rescaling_or_shifting_a_block_changes_only_its_units(problem, estimator, j, scale, shift):
    blocks, Y, _ = problem
    changed = [scale * (block + shift) if i == j else block for i, block in enumerate(blocks)]
    plain, moved = estimator().fit(blocks, Y), estimator().fit(changed, Y)
    np.testing.assert_array_equal(moved.path_.blocks, plain.path_.blocks)
    np.testing.assert_allclose(by_block(moved, blocks)[j] * scale, by_block(plain, blocks)[j], atol=1e-6)
    np.testing.assert_allclose(moved.predict(changed), plain.predict(blocks), atol=1e-6)


@given(problems, estimators, st.sampled_from([0.0, 0.1, -1e6 / 3]), st.booleans())
def test_constant_blocks_and_columns_get_no_weight(problem, estimator, value, last_digit):
    blocks, Y, _ = problem
    constant = np.full((len(Y), 2), value)
    if last_digit and value:
        constant[::3] = np.nextafter(value, 1)
    padded = [np.hstack([blocks[0], constant]), *blocks[1:], constant]
    plain, model = estimator().fit(blocks, Y), estimator().fit(padded, Y)
    assert np.abs(model.coef_[:, [3, 4, -2, -1]]).max() < 1e-12
    assert len(blocks) not in model.path_.blocks
    np.testing.assert_allclose(model.predict(padded), plain.predict(blocks), atol=1e-5)


@given(problems, estimators, st.sampled_from([1, -7.3]))
def test_of_duplicate_blocks_the_first_is_used(problem, estimator, factor):
    blocks, Y, _ = problem
    doubled = [*blocks, factor * blocks[2], factor * blocks[0]]
    plain, model = estimator().fit(blocks, Y), estimator().fit(doubled, Y)
    np.testing.assert_array_equal(model.path_.blocks, plain.path_.blocks)
    assert not model.coef_[:, -12:].any()


@given(problems, estimators)
def test_collinear_columns_and_blocks_still_fit(problem, estimator):
    blocks, Y, signal = problem
    blocks[0] = np.hstack([blocks[0], blocks[0][:, :1], blocks[0][:, :2] @ [[1], [-2]]])
    blocks[1] = np.hstack([blocks[0][:, :2], blocks[2][:, :4]])
    model = estimator().fit(blocks, Y)
    assert np.abs(model.coef_).max() < 10
    assert np.mean((model.predict(blocks) - signal) ** 2) < 0.05 * signal.var()


@given(st.integers(0, 10**6), st.sampled_from([12, 40, 300]), st.sampled_from([0, 1e-3]), st.sampled_from([0, 1]))
def test_overlapping_blocks_of_wildly_unequal_columns_give_a_sound_fit(seed, n, alpha, edge):
    rng = np.random.default_rng(seed)
    common = rng.standard_normal((n, 9))
    blocks = [common + 10 ** rng.uniform(-9, 0) * rng.standard_normal((n, 9)) for _ in range(3)]
    blocks += [common[:, :1] + 10 ** rng.uniform(-6, -4) * rng.standard_normal((n, 30)) for _ in range(2)]
    blocks += [rng.standard_normal((n, 30)) * 10 ** rng.uniform(-7, 7, 30)]
    Y = common[:, :3] + rng.standard_normal((n, 3))
    model = TSRGA(threshold=0, max_steps=25, alpha=alpha, edge=edge, max_rank=2).fit(blocks, Y)
    assert model.score(blocks, Y) > -1e-9


@given(st.integers(0, 10**6), st.integers(2, 25), st.integers(26, 200), st.sampled_from([1, 4]), estimators)
def test_a_block_wider_than_tall_gives_a_bounded_fit(seed, n, width, d, estimator):
    rng = np.random.default_rng(seed)
    blocks = [rng.standard_normal((n, width)), rng.standard_normal((n, 2))]
    Y = blocks[0][:, :d] + rng.standard_normal((n, d))
    model = estimator().fit(blocks, Y)
    assert np.abs(model.coef_).max() < 100
    assert model.score(blocks, Y) > -1e-9


@given(problems, estimators, st.sampled_from([0.0, 0.1, 1e6 / 3]))
def test_a_constant_response_gives_only_an_intercept(problem, estimator, value):
    blocks, Y, _ = problem
    model = estimator().fit(blocks, np.full_like(Y, value))
    assert (model.stop_reason_, model.selected_blocks_.size, model.coef_.any()) == ("exact_fit", 0, False)
    np.testing.assert_array_equal(model.predict(blocks), np.full_like(Y, value))


@given(problems)
def test_pure_noise_is_not_fitted(problem):
    blocks, Y, signal = problem
    model = TSRGA().fit(blocks, Y - signal)
    assert len(model.selected_blocks_) <= 1
    assert model.score(blocks, Y - signal) < 0.3


@given(problems, st.sampled_from([ESTIMATORS[0], ESTIMATORS[2]]))
def test_an_exact_fit_is_recovered(problem, estimator):
    blocks, _, signal = problem
    model = estimator().fit(blocks, signal + 7)
    assert model.ranks_.tolist() == [1, 0, 1] + [0] * (len(blocks) - 3)
    np.testing.assert_allclose(model.predict(blocks), signal + 7, atol=1e-7)


@given(problems, estimators, st.sampled_from([np.nan, np.inf, -np.inf]), st.integers(0, 10**6))
def test_a_missing_value_is_refused_with_its_place(problem, estimator, value, place):
    blocks, Y, _ = problem
    fitted = TSRGA(max_steps=1).fit(blocks, Y)
    j, row = place % len(blocks), place // len(blocks) % len(Y)
    kind = "NaN" if np.isnan(value) else "infinity"
    with pytest.raises(ValueError, match=f"y contains {kind} in row {row};"):
        estimator().fit(blocks, np.where(np.arange(len(Y))[:, None] == row, value, Y))
    blocks = [block.copy() for block in blocks]
    blocks[j][row, -1] = value
    for call in (lambda: estimator().fit(blocks, Y), lambda: fitted.predict(blocks)):
        with pytest.raises(
            ValueError, match=f"X contains {kind} in block {j}, column {blocks[j].shape[1] - 1}, row {row};"
        ):
            call()


X, Y = np.random.default_rng(0).standard_normal((2, 10, 4))


@pytest.mark.parametrize(
    ("settings", "X", "Y", "message"),
    [
        ({}, X, Y[:9], "X has 10 rows but Y has 9"),
        ({}, [X, X[:9]], Y, "block 1 of X has 9 rows but block 0 has 10"),
        ({}, [X, X[:, :0]], Y, "block 1 of X is empty"),
        ({}, [], Y, "X has no blocks"),
        ({}, np.ma.masked_greater(X, 1), Y, "X has masked values"),
        ({}, pd.DataFrame(X).assign(name="a"), Y, "column 'name' of X holds"),
        ({}, pd.DataFrame(X).assign(day=pd.Timestamp("2020")), Y, "column 'day' of X holds"),
        ({}, X * 1e200, Y, "squares overflow"),
        ({}, X, Y * 1e200, "y holds values beyond"),
        ({"blocks": [2, 3]}, X, Y, "add up to 5 but X has 4 columns"),
        ({"blocks": [4, 0]}, X, Y, "positive whole widths"),
        ({"blocks": [1.5, 2.5]}, X, Y, "positive whole widths"),
        ({"blocks": 4}, X, Y, "positive whole widths"),
        ({"blocks": [5, 3]}, [X, X], Y, r"widths \[4, 4\] but \[5, 3\]"),
        ({"threshold": 1}, X, Y, "threshold must be"),
        ({"threshold": np.nan}, X, Y, "threshold must be"),
        ({"alpha": -1}, X, Y, "alpha must be"),
        ({"max_rank": 0}, X, Y, "max_rank must be"),
        ({"max_steps": 2.5}, X, Y, "max_steps must be a whole number"),
        ({"radius": 0}, X, Y, "radius must be"),
        ({"refine": "no"}, X, Y, "refine must be True or False"),
        ({"comm": 4}, X, Y, "mpi4py communicator"),
    ],
)
def test_a_mistake_is_named(settings, X, Y, message):
    with pytest.raises(ValueError, match=message):
        TSRGA(**settings).fit(X, Y)
