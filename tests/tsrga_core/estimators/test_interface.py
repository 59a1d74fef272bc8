import pickle
import subprocess
import sys
import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import check_dataframe_column_names_consistency, check_estimator
from threadpoolctl import threadpool_info, threadpool_limits

from tsrga_core import RGA, TSRGA, TSRGACV, HorizontalTSRGA
from tsrga_core.simulation import draw

WIDTHS = [5, 1, 9, 2, 3]
SIZES = {"gram": (200, 1), "rows": (60, 1), "speculation": (500, 30)}


def problem(route):
    """Whole numbers, which every type holds exactly."""
    n, repeats = SIZES[route]
    rng = np.random.default_rng(0)
    X = rng.integers(-20, 20, (n, 20 * repeats)).astype(float)
    Y = X[:, 6:15] @ rng.standard_normal((9, 1)) * [1, 2, 3] + X[:, [5]] + rng.standard_normal((n, 3))
    return X, Y, WIDTHS * repeats


def split(X, widths):
    return np.split(X, np.cumsum(widths)[:-1], axis=1)


def memory_map(X, folder):
    np.save(folder / "X.npy", X)
    return np.load(folder / "X.npy", mmap_mode="r")


FORMS = {
    "column-major": lambda X, widths, folder: np.asfortranarray(X),
    "float32": lambda X, widths, folder: X.astype(np.float32),
    "int8": lambda X, widths, folder: X.astype(np.int8),
    "big-endian": lambda X, widths, folder: X.astype(">f8"),
    "backwards in memory": lambda X, widths, folder: X[::-1, ::-1].copy()[::-1, ::-1],
    "nested lists": lambda X, widths, folder: X.tolist(),
    "views": lambda X, widths, folder: split(X, widths),
    "copies and vectors": lambda X, widths, folder: [block.squeeze().copy() for block in split(X, widths)],
    "memory map": lambda X, widths, folder: memory_map(X, folder),
    "sparse rows": lambda X, widths, folder: sparse.csr_matrix(X),
    "sparse columns": lambda X, widths, folder: sparse.csc_array(X.astype(np.float32)),
    "sparse and dense blocks": lambda X, widths, folder: [X[:, :5], *map(sparse.coo_array, split(X, widths)[1:])],
    "sparse frame": lambda X, widths, folder: pd.DataFrame(X).astype(pd.SparseDtype(float, 0)),
    "frame": lambda X, widths, folder: pd.DataFrame(X),
    "mixed frame": lambda X, widths, folder: pd.DataFrame(X).astype({0: "int32", 7: "Int64", 8: "float32"}),
    "frames": lambda X, widths, folder: [pd.DataFrame(block) for block in split(X, widths)],
}


@pytest.mark.parametrize(
    "estimator",
    [TSRGA(), TSRGA(refine=False, stage_two_steps=30), TSRGACV(cv=2), TSRGACV(cv=2, dense=True), RGA(max_steps=30)],
)
@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
def test_scikit_learns_checks_pass(estimator):
    check_estimator(estimator, on_skip=None)
    check_dataframe_column_names_consistency(type(estimator).__name__, estimator)


def test_it_works_in_a_pipeline_and_a_grid_search_and_can_be_pickled():
    X, Y, widths = problem("rows")
    pipeline = make_pipeline(StandardScaler(), TSRGA(widths))
    search = GridSearchCV(pipeline, {"tsrga__max_steps": [1, 20]}, cv=2).fit(X, Y)
    assert search.best_params_ == {"tsrga__max_steps": 20}
    assert pickle.loads(pickle.dumps(search)).score(X, Y) > 0.99


@pytest.mark.parametrize("route", SIZES)
@pytest.mark.parametrize("form", FORMS)
def test_every_form_of_input_gives_the_same_model(route, form, tmp_path):
    X, Y, widths = problem(route)
    X.flags.writeable = Y.flags.writeable = False
    expected = TSRGA(widths).fit(X, Y)
    given = FORMS[form](X, widths, tmp_path)
    model = TSRGA(widths).fit(given, Y)
    assert model.selected_blocks_.tolist() == [1, 2]
    np.testing.assert_allclose(model.coef_, expected.coef_, atol=1e-9)
    np.testing.assert_allclose(model.predict(given), X @ expected.coef_.T + expected.intercept_, atol=1e-8)


def test_shapes_follow_the_response():
    X, Y, widths = problem("rows")
    vector, column = TSRGACV(widths, cv=2).fit(X, Y[:, 0]), TSRGACV(widths, cv=2).fit(X, Y[:, :1])
    assert (vector.coef_.shape, np.shape(vector.intercept_), vector.predict(X).shape) == ((20,), (), (60,))
    assert (column.coef_.shape, column.intercept_.shape, column.predict(X).shape) == ((1, 20), (1,), (60, 1))
    assert (vector.cv_coef_.shape, column.cv_coef_.shape, vector.ranks_.shape) == ((2, 20), (2, 1, 20), (5,))


def test_frames_in_another_order_are_refused_at_prediction():
    X, Y, _ = problem("rows")
    frame = pd.DataFrame(X).add_prefix("x")
    blocks = [frame.iloc[:, :10], frame.iloc[:, 10:]]
    model = TSRGA().fit(blocks, Y)
    np.testing.assert_allclose(model.predict(frame), model.predict(blocks))
    with pytest.raises(ValueError, match="feature names"):
        model.predict(blocks[::-1])


@pytest.mark.parametrize(("n", "p", "order"), [(2000, 250, "C"), (2000, 250, "F"), (100_000, 5, "C")])
@pytest.mark.parametrize("estimator", [TSRGA(), TSRGACV(cv=3, thresholds=[0.05])], ids=["fit", "tuning"])
def test_a_memory_map_is_never_copied_whole(n, p, order, estimator, tmp_path):
    rng = np.random.default_rng(0)
    X = memory_map(np.asarray(rng.random((n, p * 20), dtype=np.float32), order=order), tmp_path)
    Y = X[:, 20:22] + 0.1 * rng.standard_normal((n, 2))
    tracemalloc.start()
    model = estimator.set_params(blocks=[20] * p).fit(X, Y)
    model.predict(X)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert model.selected_blocks_.tolist() == [1]
    assert peak < 0.6 * X.nbytes


def test_threads_change_nothing_and_blas_is_left_as_it_was():
    sample = draw(4, n=500, p=150, d=6, q=16, a=2, r=2)

    def fit(_):
        return TSRGA().fit(sample.blocks, sample.Y).coef_

    with threadpool_limits(1):
        alone = fit(0)
    with threadpool_limits(2), ThreadPoolExecutor(2) as pool:
        before = threadpool_info()
        for coef in pool.map(fit, range(2)):
            np.testing.assert_allclose(coef, alone, atol=1e-12)
        assert threadpool_info() == before


@pytest.mark.parametrize("refine", [True, False])
def test_a_grid_of_one_process_is_plain_tsrga(refine):
    X, Y, widths = problem("rows")
    on_grid, plain = (kind(widths, refine=refine).fit(X, Y) for kind in (HorizontalTSRGA, TSRGA))
    np.testing.assert_allclose(on_grid.predict(X), plain.predict(X), atol=1e-8)


def test_fitting_in_one_process_loads_neither_mpi_nor_the_pipeline():
    code = (
        "import sys, tsrga_core; tsrga_core.TSRGA().fit([[0.0], [1.0], [3.0]], [0, 1, 3]);"
        "print({'mpi4py', 'pipeline'} & set(sys.modules))"
    )
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout.strip() == "set()"
