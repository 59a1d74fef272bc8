import numpy as np
import pytest
from sklearn.model_selection import KFold

from benchmarks.engine_storage import counting, peak_bytes
from tsrga_core import TSRGA, TSRGACV
from tsrga_core.data.blocks import Blocks, Layout
from tsrga_core.data.mapped import BlockCache
from tsrga_core.simulation import draw
from tsrga_core.solvers.speculation import rations


@pytest.fixture(scope="module")
def sample():
    return draw(4, n=1500, p=800, d=3, q=10, a=2, r=1)


def mapped(X, order, folder):
    np.save(folder / "X.npy", np.asarray(X, order=order))
    return np.load(folder / "X.npy", mmap_mode="r")


@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize("estimator", [TSRGA(), TSRGACV(cv=KFold(2, shuffle=True, random_state=0))], ids=["fit", "cv"])
def test_a_file_is_read_at_most_four_times_and_gives_the_same_fit(sample, order, estimator, tmp_path):
    X = mapped(sample.X, order, tmp_path)
    expected = estimator.set_params(blocks=sample.widths).fit(sample.X, sample.Y).coef_
    with counting(X) as count:
        estimator.fit(X, sample.Y)
    assert 2 <= count.reads <= 4
    np.testing.assert_allclose(estimator.coef_, expected, atol=1e-9)


def test_a_fit_holds_less_than_a_tenth_of_the_file(sample, tmp_path):
    X = mapped(sample.X, "F", tmp_path)
    assert peak_bytes(TSRGA(sample.widths), X, sample.Y) < X.nbytes / 10 + (3 << 20)  # and a tile for each thread


def test_folds_whose_directions_crowd_a_pass_take_two_and_less_memory(sample, tmp_path, monkeypatch):
    X, search, costs = mapped(sample.X, "F", tmp_path), TSRGACV(sample.widths), []
    expected = search.fit(sample.X, sample.Y).cv_coef_
    for share in (1, 0):
        monkeypatch.setattr(rations, "_PASS_SHARE", share)
        monkeypatch.setattr(rations, "_SMALL_PASS", 0)
        with counting(X) as count:
            costs.append((peak_bytes(search, X, sample.Y), count.reads))
        np.testing.assert_allclose(search.cv_coef_, expected, atol=1e-9)
    assert costs[1][0] < costs[0][0]
    assert costs[1][1] == pytest.approx(costs[0][1] + 1, abs=0.1)


@pytest.mark.parametrize("d", [1, 3])
def test_paths_that_are_rolled_back_and_refreshed_are_those_in_memory(d, tmp_path):
    rng = np.random.default_rng(0)
    X = rng.standard_normal((600, 3000)) + rng.standard_normal((600, 1))
    Y = X[:, ::150] @ (rng.choice([-1, 1], (20, d)) * np.geomspace(1e3, 0.1, 20)[:, np.newaxis])
    Y, weights = Y + 0.01 * rng.standard_normal(Y.shape), rng.integers(1, 4, 600)
    expected, found = (TSRGA().fit(data, Y, sample_weight=weights) for data in (X, mapped(X, "C", tmp_path)))
    np.testing.assert_allclose(found.path_.losses, expected.path_.losses, atol=1e-12 * expected.path_.initial_loss)
    np.testing.assert_allclose(found.coef_, expected.coef_, atol=1e-7)


def test_guesses_are_fetched_from_rows_only_within_their_share_of_the_pages(tmp_path):
    X = mapped(np.zeros((50, 12_801)), "C", tmp_path)
    cache = BlockCache(Blocks([X], Layout(np.ones(12_801)), 50))
    sure, guesses = np.array([100, 9000]), np.append(np.random.default_rng(0).permutation(12_000)[:200], 101)
    blocks = cache.affordable(sure, guesses, 0.5)
    with counting(X) as count:
        cache.hold(np.unique(blocks))
    assert {100, 9000, guesses[0], 101} <= set(blocks.tolist())
    assert 0.4 < count.reads < 0.55


def test_blocks_beyond_the_cache_are_read_from_the_file(tmp_path):
    sample = draw(3, n=1000, p=20, d=2, q=150, a=3, r=1)
    expected, X = TSRGA(sample.widths).fit(sample.X, sample.Y), mapped(sample.X, "C", tmp_path)
    np.testing.assert_allclose(TSRGA(sample.widths).fit(X, sample.Y).coef_, expected.coef_, atol=1e-9)


@pytest.mark.parametrize("order", "CF")
def test_shuffled_folds_of_a_tall_file_share_one_read(order, tmp_path):
    sample = draw(3, n=200_000, p=5, d=3, q=4, a=1, r=1)
    search, X = TSRGACV(sample.widths, cv=KFold(shuffle=True, random_state=0)), mapped(sample.X, order, tmp_path)
    with counting(X) as count:
        search.fit(X, sample.Y)
    assert 1 <= count.reads < 1.5
    assert sample.error(search.coef_) < 0.02
