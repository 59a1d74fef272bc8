"""With refine=False the engine is the paper's algorithm, whichever of its routes the data takes."""

import numpy as np
import pytest
from scipy.optimize import minimize

from tests.tsrga_core.solvers.slow_twin import slow_tsrga
from tsrga_core import RGA, TSRGA
from tsrga_core.simulation import draw
from tsrga_core.solvers import stage_one
from tsrga_core.solvers.speculation.screen import Screen


def assert_same_as_twin(blocks, Y, threshold, max_steps=40, stage_two_steps=40, radius=None, X=None):
    twin = slow_tsrga(blocks, Y, threshold, max_steps, stage_two_steps, radius)
    settings = {"threshold": threshold, "max_steps": max_steps, "stage_two_steps": stage_two_steps, "radius": radius}
    model = TSRGA([block.shape[1] for block in blocks], refine=False, **settings).fit(blocks if X is None else X, Y)
    assert model.path_.blocks.tolist() == twin.first.picks
    np.testing.assert_allclose(model.path_.losses, twin.first.losses, rtol=1e-8)
    np.testing.assert_allclose(list(model.path_.coefs())[-1], twin.first_coef, atol=1e-8)
    np.testing.assert_allclose(model.stage_two_path_.losses, twin.second.losses[: len(model.stage_two_path_)], 1e-8)
    np.testing.assert_allclose(np.atleast_2d(model.coef_), twin.coef, atol=1e-8)
    np.testing.assert_allclose(model.intercept_, twin.intercept, atol=1e-8)
    return model


@pytest.fixture
def verdicts(monkeypatch):
    """Makes small data take the speculative route, and lists (steps tried, steps accepted) of each run."""
    monkeypatch.setattr(stage_one, "_SCREENED_CELLS", 0)
    monkeypatch.setattr(stage_one, "working_size", lambda problem: 2)
    seen, judge = [], Screen.judge

    def spy(self, steps, *rest):
        verdict = judge(self, steps, *rest)
        seen.append((len(steps), verdict.accepted))
        return verdict

    monkeypatch.setattr(Screen, "judge", spy)
    return seen


@pytest.mark.parametrize(
    ("spec", "size", "threshold"),
    [
        pytest.param(4, {"n": 200, "p": 20, "d": 10, "q": 12, "a": 1, "r": 2}, 0.02, id="rows"),
        pytest.param(3, {"n": 150, "p": 12, "d": 15, "q": 18, "a": 2, "r": 2}, 0.15, id="confined ranks"),
        pytest.param(4, {"n": 600, "p": 8, "d": 5, "q": 6, "a": 2, "r": 2}, 0.001, id="gram"),
        pytest.param(2, {"n": 150, "p": 80}, 0.01, id="one column a block"),
        pytest.param(3, {"n": 30, "p": 4, "d": 3, "q": 50, "a": 1, "r": 1}, 0.45, id="wider than tall"),
    ],
)
def test_every_step_matches_the_slow_twin(spec, size, threshold):
    sample = draw(spec, **size)
    assert_same_as_twin(sample.blocks, sample.Y, threshold)


def test_a_radius_that_binds_matches_the_slow_twin():
    sample = draw(4, n=100, p=10, d=4, q=5, a=2, r=2)
    model = assert_same_as_twin(sample.blocks, sample.Y, 1e-4, radius=300.0)
    assert len(model.path_) > 3


def test_speculation_at_its_own_settings_matches_the_slow_twin(monkeypatch):
    sample = draw(4, n=300, p=36, d=26, q=28, a=3, r=2)
    monkeypatch.setattr(stage_one, "stage_one_on_products", None)
    assert_same_as_twin(sample.blocks, sample.Y, 0.01, stage_two_steps=5, X=np.ascontiguousarray(sample.X))


@pytest.mark.parametrize("seed", range(6))
def test_rolled_back_speculation_matches_the_slow_twin(verdicts, seed):
    """Unequal widths, scales and offsets, and a path far into the noise, where the winner is hard to guess."""
    rng = np.random.default_rng(seed)
    n, d = 120, (1, 3, 26)[seed % 3]
    common = rng.standard_normal((n, 30)) * (seed // 3)
    widths = rng.choice([1, 2, 9, 30], size=60)
    blocks = [common[:, :width] + rng.standard_normal((n, width)) for width in widths]
    Y = sum(block @ rng.standard_normal((block.shape[1], 1)) * rng.standard_normal(d) for block in blocks[20:23])
    Y = Y + 3 * rng.standard_normal((n, d))
    blocks = [block * 10 ** rng.uniform(-1, 1) + rng.choice([0, 300]) for block in blocks]
    twin = slow_tsrga(blocks, Y, 0, 45, 1)
    model = RGA(max_steps=45).fit(blocks, Y)
    assert model.path_.blocks.tolist() == twin.first.picks
    np.testing.assert_allclose(model.coef_, twin.first_coef, atol=1e-8)
    assert any(accepted < tried for tried, accepted in verdicts)


def test_speculation_stays_exact_as_the_residual_vanishes(verdicts, monkeypatch):
    """Single-precision scores lose their digits against the first residual, and must be renewed."""
    rng = np.random.default_rng(0)
    blocks = list(rng.standard_normal((80, 150, 2)))
    Y = 1e4 * blocks[5] @ rng.standard_normal((2, 3)) + blocks[50] @ rng.standard_normal((2, 3))
    Y += rng.standard_normal(Y.shape)
    refreshes, refresh = [], Screen.refresh
    monkeypatch.setattr(Screen, "refresh", lambda self, residual: refreshes.append(refresh(self, residual)))
    model = RGA(max_steps=30).fit(blocks, Y)
    assert model.path_.blocks.tolist() == slow_tsrga(blocks, Y, 0, 30, 1).first.picks
    assert refreshes


@pytest.mark.parametrize("scale", [1e-30, 1e30, 1e45])
def test_blocks_beyond_single_precision_are_still_found(verdicts, scale):
    sample = draw(3, n=100, p=40, d=4, q=9, a=2, r=1)
    blocks = sample.blocks[::-1]
    expected = RGA(max_steps=8).fit(blocks, sample.Y).path_.blocks
    blocks[-1], blocks[3], blocks[4] = blocks[-1] * scale, blocks[3] * scale, blocks[4] * 0 + scale
    np.testing.assert_array_equal(RGA(max_steps=2).fit(blocks, sample.Y).path_.blocks, expected[:2])
    assert set(expected[:2]) == {38, 39}


def test_rga_converges_to_least_squares_within_the_radius():
    rng = np.random.default_rng(0)
    X = rng.standard_normal((60, 5))
    X = (X - X.mean(axis=0)) / np.linalg.norm(X - X.mean(axis=0), axis=0)
    y = X @ [9, -6, 0, 0, 1] + 0.1 * rng.standard_normal(60)
    y -= y.mean()
    split = minimize(
        lambda parts: np.sum((y - X @ (parts[:5] - parts[5:])) ** 2),
        np.zeros(10),
        bounds=[(0, None)] * 10,
        constraints={"type": "ineq", "fun": lambda parts: 8 - parts.sum()},
    ).x
    np.testing.assert_allclose(RGA(radius=8, max_steps=500).fit(X, y).coef_, split[:5] - split[5:], atol=1e-2)


def test_each_reason_for_stopping_is_reported():
    rng = np.random.default_rng(0)
    X = rng.standard_normal((50, 3))
    y = X @ [1.0, 2.0, 3.0] + rng.standard_normal(50)
    stopped = TSRGA(threshold=0.05).fit(X, y)
    gains = 1 - stopped.path_.losses / np.append(stopped.path_.initial_loss, stopped.path_.losses[:-1])
    assert stopped.stop_reason_ == "threshold"
    assert gains[-1] <= 0.05 < gains[:-1].min()
    capped = TSRGA(max_steps=2).fit(X, y)
    assert (capped.stop_reason_, len(capped.path_)) == ("max_steps", 2)
    assert TSRGA().fit(X, X[:, 1]).stop_reason_ == "exact_fit"
    assert RGA(max_steps=1000).fit(X, y).stop_reason_ == "converged"
