from itertools import product

import numpy as np
import pytest
from sklearn.base import clone
from sklearn.model_selection import GroupKFold, KFold, TimeSeriesSplit

from tsrga_core import TSRGA, TSRGACV
from tsrga_core.simulation import draw
from tsrga_core.solvers import stage_one
from tsrga_core.solvers.selection import folds as fold_module

TALL = {"n": 300, "p": 6, "d": 5, "q": 4, "a": 3, "r": 2}
WIDE = {"n": 90, "p": 15, "d": 5, "q": 4, "a": 3, "r": 2}


def bootstrap(n):
    rows = np.random.default_rng(0).integers(n, size=n)
    return [(rows, np.setdiff1d(np.arange(n), rows))]


@pytest.mark.parametrize("size", [TALL, WIDE], ids=["gram", "rows"])
@pytest.mark.parametrize("splitter", [TimeSeriesSplit(2, gap=5), KFold(2, shuffle=True, random_state=0), None])
@pytest.mark.parametrize("refine", [True, False])
def test_the_losses_are_those_of_separate_fits(size, splitter, refine):
    sample = draw(4, **size)
    X, Y = sample.X + 5, sample.Y - 3
    folds = list(splitter.split(X)) if splitter else bootstrap(len(X))
    grid = {"thresholds": [0.02, 0.6], "alphas": [0, 0.1] if refine else [0], "edges": [1], "max_ranks": [1, None]}
    shared = {"blocks": sample.widths, "refine": refine, "stage_two_steps": 10}
    model = TSRGACV(cv=splitter or folds, **grid, **shared).fit(X, Y)

    def separate(settings, rows):
        names = ("threshold", "alpha", "edge", "max_rank")
        return TSRGA(**dict(zip(names, settings, strict=True)), **shared).fit(X[rows], Y[rows])

    expected = [
        [np.mean((Y[valid] - separate(settings, train).predict(X[valid])) ** 2) for train, valid in folds]
        for settings in product(*grid.values())
    ]
    np.testing.assert_allclose(model.cv_losses_.reshape(-1, len(folds)), expected, rtol=1e-6)
    assert model.best_loss_ == pytest.approx(np.mean(expected, axis=1).min(), rel=1e-6)
    best = (model.threshold_, model.alpha_, model.edge_, model.max_rank_)
    np.testing.assert_allclose(model.coef_, separate(best, slice(None)).coef_, atol=1e-7)
    np.testing.assert_allclose(model.cv_coef_[-1], separate(best, folds[-1][0]).coef_, atol=1e-7)
    np.testing.assert_allclose(model.cv_intercept_[-1], separate(best, folds[-1][0]).intercept_, atol=1e-6)


def test_stage_one_runs_once_a_fold_and_once_to_refit(monkeypatch):
    runs, run = [], stage_one.stage_one_on_products
    monkeypatch.setattr(stage_one, "stage_one_on_products", lambda *args: runs.append(1) or run(*args))
    sample = draw(4, **WIDE)
    model = TSRGACV(cv=3).fit(sample.blocks, sample.Y)
    assert model.cv_losses_.shape == (10, 1, 1, 1, 3)
    assert len(runs) == 4


def test_folds_in_several_batches_give_the_same_losses(monkeypatch):
    sample = draw(4, **TALL)
    search = TSRGACV(thresholds=[0.01], cv=GroupKFold(5))
    groups = np.arange(300) % 7
    together = search.fit(sample.blocks, sample.Y, groups).cv_losses_
    monkeypatch.setattr(fold_module, "SHARED_CELLS", 0)
    np.testing.assert_allclose(search.fit(sample.blocks, sample.Y, groups).cv_losses_, together, rtol=1e-9)


def test_a_threshold_that_only_just_worked_on_the_folds_does_not_leave_a_stump():
    sample = draw(3, n=400, p=50, d=15, q=18, a=2, r=2, seed=17)
    holdout = [(np.arange(267), np.arange(267, 400))]
    model = TSRGACV(thresholds=[0.299, 0.15], cv=holdout, refine=False).fit(sample.blocks, sample.Y)
    assert model.cv_losses_.argmin() == 0
    assert len(TSRGA(threshold=0.299).fit(sample.blocks, sample.Y).path_) == 1
    assert model.threshold_ == 0.15
    assert sample.error(model.coef_) < 1.5


def test_a_column_that_is_constant_on_the_training_rows_is_left_alone():
    sample = draw(4, **TALL)
    X = sample.X.copy()
    X[:100, 1] = 0.1
    model = TSRGACV(sample.widths, cv=[(np.arange(100), np.arange(100, 300))]).fit(X, sample.Y)
    assert np.abs(model.cv_coef_[0, :, 1]).max() < 1e-9 < np.abs(model.cv_coef_[0, :, 0]).max()


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"thresholds": []}, "thresholds must be a list"),
        ({"alphas": 0.1}, "alphas must be a list"),
        ({"thresholds": [0.1, 1.5]}, "threshold must be"),
        ({"cv": []}, "no folds"),
        ({"cv": [(np.arange(90), np.arange(0))]}, "no validation rows"),
        ({"cv": [(np.arange(50), np.arange(50, 91))]}, "row numbers below 90"),
    ],
)
def test_a_bad_grid_is_refused(settings, message):
    sample = draw(4, **WIDE)
    with pytest.raises(ValueError, match=message):
        TSRGACV(**settings).fit(sample.blocks, sample.Y)


def test_with_many_rows_the_default_grid_reaches_many_small_effects():
    rng = np.random.default_rng(0)
    X = rng.standard_normal((20_000, 40))
    y = X[:, :30].sum(axis=1) + 10 * rng.standard_normal(20_000)
    assert len(TSRGA().fit(X, y).selected_blocks_) < 10
    assert TSRGACV(cv=2).fit(X, y).selected_blocks_.tolist() == list(range(30))


@pytest.mark.parametrize("size", [{"p": 1500}, {"p": 150, "d": 4, "q": 10, "r": 2}], ids=["columns", "blocks"])
def test_folds_that_share_their_passes_take_the_steps_of_plain_fits(size, monkeypatch):
    sample = draw(4 if "q" in size else 2, n=200, a=6, **size)
    folds = [*bootstrap(200), *TimeSeriesSplit(2).split(sample.X)]
    search = TSRGACV(sample.widths, thresholds=[0.2, 0.01], edges=[0], alphas=[0.1], cv=folds, max_steps=40)
    shared = clone(search).fit(sample.X + 50, sample.Y)
    monkeypatch.setattr(stage_one, "_SCREENED_CELLS", np.inf)
    search.fit(sample.X + 50, sample.Y)
    assert shared.path_.blocks.tolist() == search.path_.blocks.tolist()
    np.testing.assert_allclose(shared.cv_losses_, search.cv_losses_, rtol=1e-8)
