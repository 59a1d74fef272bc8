import numpy as np
import pytest
from sklearn.linear_model import LinearRegression, Ridge

from tsrga_core import TSRGA
from tsrga_core.simulation import draw


def collinear_blocks(n=400, seed=0):
    """Lags, exact means of those lags, and two blocks that nearly repeat them."""
    rng = np.random.default_rng(seed)
    lags = np.cumsum(rng.standard_normal((n, 8)), axis=1)
    means = np.column_stack([lags[:, -k:].mean(axis=1) for k in (2, 4, 8)])
    blocks = [lags, means, 50 * (lags[:, :5] + 0.3 * rng.standard_normal((n, 5))), rng.standard_normal((n, 1))]
    Y = sum(block / block.std() @ rng.standard_normal((block.shape[1], 6)) for block in blocks)
    return blocks, Y + rng.standard_normal((n, 6))


@pytest.mark.parametrize("spec", [3, 4])
def test_it_finds_the_true_blocks_and_ranks_and_beats_the_published_error(spec):
    samples = [draw(spec, n=400, p=50, d=15, q=18, a=2, r=2, seed=seed) for seed in range(8)]
    models = [TSRGA().fit(sample.blocks, sample.Y) for sample in samples]
    assert sum(model.ranks_.tolist() == [2, 2] + [0] * 48 for model in models) >= 7
    error = np.mean([sample.error(model.coef_) for sample, model in zip(samples, models, strict=True)])
    assert error < 0.78 * {3: 0.858, 4: 0.562}[spec]


@pytest.mark.parametrize("seed", range(3))
def test_on_correlated_columns_it_is_least_squares_on_the_true_ones(seed):
    sample = draw(2, n=800, p=1200, seed=seed)
    model = TSRGA().fit(sample.X, sample.Y)
    assert model.selected_blocks_.tolist() == list(range(10))
    np.testing.assert_allclose(model.coef_[:10], LinearRegression().fit(sample.X[:, :10], sample.Y).coef_, rtol=1e-9)


def test_a_path_run_far_into_the_noise_gives_the_same_model():
    sample = draw(1, n=100, p=1000, a=3)
    model = TSRGA(threshold=0, max_steps=90).fit(sample.X, sample.Y)
    assert len(set(model.path_.blocks)) > 40
    assert model.selected_blocks_.tolist() == [0, 1, 2]


def test_one_block_gets_the_closed_form_of_reduced_rank_regression():
    sample = draw(3, n=200, p=1, d=8, q=10, a=1, r=3)
    X, Y = sample.X - sample.X.mean(axis=0), sample.Y - sample.Y.mean(axis=0)
    B = np.linalg.lstsq(X, Y)[0]
    V = np.linalg.svd(X @ B).Vh[:3]
    np.testing.assert_allclose(TSRGA([10]).fit(sample.X, sample.Y).coef_.T, B @ V.T @ V, atol=1e-9)


@pytest.mark.parametrize("alpha", [1e-3, 0.5])
@pytest.mark.parametrize("n", [7, 60, 400])
def test_without_an_edge_it_is_ridge_on_the_selected_blocks(alpha, n):
    blocks, Y = collinear_blocks(n)
    model = TSRGA(alpha=alpha, edge=0, threshold=1e-6, max_steps=200).fit(blocks, Y)
    assert len(model.selected_blocks_) >= 2
    X = np.hstack([blocks[j] / np.sqrt(blocks[j].var(axis=0).mean()) for j in model.selected_blocks_])
    np.testing.assert_allclose(model.predict(blocks), Ridge(alpha=alpha * n).fit(X, Y).predict(X), atol=1e-7)


def test_without_an_edge_or_a_penalty_overlapping_blocks_give_least_squares():
    blocks, Y = collinear_blocks()
    model = TSRGA(edge=0, threshold=0, max_steps=300).fit(blocks, Y)
    assert model.selected_blocks_.tolist() == [0, 1, 2, 3]
    X = np.hstack(blocks)
    np.testing.assert_allclose(model.predict(X), LinearRegression().fit(X, Y).predict(X), atol=1e-6)
    assert np.abs(model.coef_).max() < 10


def test_under_a_rank_cap_no_single_block_can_do_better():
    blocks, Y = collinear_blocks()
    model = TSRGA(edge=0, max_rank=2, threshold=0, max_steps=300).fit(blocks, Y)
    residual = Y - model.predict(blocks)
    assert model.ranks_.tolist() == [2, 2, 2, 1]
    for block, coef in zip(blocks, np.split(model.coef_, [8, 11, 16], axis=1), strict=True):
        assert np.linalg.matrix_rank(coef, rtol=1e-9) <= 2
        centred = block - block.mean(axis=0)
        target = residual + centred @ coef.T
        explained = np.linalg.svdvals(centred @ np.linalg.lstsq(centred, target)[0])[:2]
        assert np.sum(target**2) - np.sum(explained**2) > (1 - 1e-6) * np.sum(residual**2)


def test_two_blocks_that_stand_in_for_each_other_are_not_both_dropped():
    rng = np.random.default_rng(0)
    signal = rng.standard_normal((300, 3))
    blocks = [signal + 1e-3 * rng.standard_normal((300, 3)) for _ in range(2)]
    Y = signal @ rng.standard_normal((3, 4)) + rng.standard_normal((300, 4))
    model = TSRGA(threshold=0, max_steps=30).fit(blocks, Y)
    assert set(model.path_.blocks) == {0, 1}
    assert len(model.selected_blocks_) == 1
    assert model.score(blocks, Y) > 0.5


def test_a_higher_edge_keeps_fewer_directions():
    rng = np.random.default_rng(0)
    X = rng.standard_normal((500, 6))
    Y = X * [8, 2, 0.6, 0, 0, 0] + rng.standard_normal((500, 6))
    assert [TSRGA([6], edge=edge).fit(X, Y).ranks_[0] for edge in (0, 1, 4, 10, 100)] == [6, 3, 2, 1, 0]


def test_a_wide_block_of_few_factors_predicts_new_rows_and_a_wide_block_of_noise_is_dropped():
    rng = np.random.default_rng(0)
    factors = rng.standard_normal((260, 2))
    wide = factors @ rng.standard_normal((2, 400)) + rng.standard_normal((260, 400))
    blocks = [rng.standard_normal((260, 300)), wide]
    Y = factors @ rng.standard_normal((2, 5)) + 0.3 * rng.standard_normal((260, 5))
    model = TSRGA().fit([block[:60] for block in blocks], Y[:60])
    assert model.ranks_.tolist() == [0, 2]
    assert model.score([block[60:] for block in blocks], Y[60:]) > 0.6


def test_relevant_blocks_with_more_columns_than_rows_do_not_blow_up():
    for seed in range(3):
        sample = draw(4, n=100, p=10, d=20, q=40, a=3, r=2, seed=seed)
        test = sample.fresh(300)
        assert TSRGA().fit(sample.blocks, sample.Y).score(test.X, test.Y) > 0.5
