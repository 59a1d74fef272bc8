import numpy as np
import pytest
from sklearn.model_selection import KFold

from benchmarks.engine_storage import counting, peak_bytes
from tsrga_core import TSRGA, TSRGACV
from tsrga_core.simulation import draw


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
