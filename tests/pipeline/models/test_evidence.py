import numpy as np
import pytest
from scipy import stats

from benchmarks import inference
from pipeline.models.evidence import beats_zero, margin, skill

MONTHS = np.repeat(np.arange(96), 50)


def test_a_steady_gain_is_believed_and_one_lucky_year_is_not():
    rng = np.random.default_rng(0)
    signal, noise = rng.normal(size=(2, len(MONTHS), 12))
    assert beats_zero(0.2 * signal + noise, 0.2 * signal, MONTHS)
    lucky = np.where(MONTHS[:, None] < 12, 3.0, 0.0) * signal + noise
    assert ((lucky - 0.2 * signal) ** 2).sum() < (lucky**2).sum()
    assert not beats_zero(lucky, 0.2 * signal, MONTHS)
    assert not beats_zero(noise, 0 * signal, MONTHS)


def test_with_three_origins_far_apart_the_margin_is_students():
    values = np.array([0.3, -1.0, 2.5])
    assert margin(values, np.array([0, 240, 480]), 0.025) == pytest.approx(stats.t.isf(0.025, 2) * stats.sem(values))


def test_a_skill_is_the_share_of_rmse_saved_whatever_the_rows_order_or_units():
    rng = np.random.default_rng(0)
    own, rival = rng.normal(size=(2, len(MONTHS))) ** 2 * [[0.81], [1.0]]
    found, order = skill(own, rival, MONTHS), rng.permutation(len(MONTHS))
    assert found.value == pytest.approx(1 - np.sqrt(own.mean() / rival.mean()))
    assert 0 < found.lower < 0.1 < found.upper
    assert skill(1e6 * own[order], 1e6 * rival[order], MONTHS[order] + 7) == pytest.approx(found)


def test_more_firms_with_the_same_shocks_are_no_more_evidence():
    own, rival = np.random.default_rng(0).gamma(2, size=(2, 96))
    assert skill(own[MONTHS], rival[MONTHS], MONTHS) == pytest.approx(skill(own, rival, np.arange(96)))


def test_one_year_gives_no_interval_and_no_proof():
    months = MONTHS[MONTHS < 12]
    value, *bounds = skill(np.ones(len(months)), np.full(len(months), 4.0), months)
    assert value == 0.5 and np.isnan(bounds).all()
    assert not beats_zero(*np.ones((2, len(months), 12)), months)
    assert not beats_zero(np.ones((len(months), 12)), np.full((len(months), 12), np.nan), months)


@pytest.mark.parametrize("world", ["equal rivals, crashes", "a real gain, crashes", *inference.TEXT])
@pytest.mark.parametrize("years", [3, 10])
def test_the_interval_holds_its_level_where_resampling_origins_does_not(world, years):
    squared = inference.squared_errors(inference.WORLDS[world], years, trials=300)
    assert all(inference.misses(squared, spacing) <= 0.06 for spacing in inference.SPACINGS.values())
    assert inference.misses(squared[:50], 1, inference.resampled) > 0.2


def test_a_real_gain_is_still_found():
    def useful_text(rng, months):
        outcomes, forecasts, nothing = inference.useless_text(rng, months)
        return outcomes + 3 * forecasts, 3 * forecasts, nothing

    assert inference.admitted(useful_text, 10, trials=100) > 0.6
    squared = inference.squared_errors(useful_text, 10, trials=100)
    assert np.mean([skill(*each, np.arange(120)).lower > 0 for each in squared]) > 0.6


def test_the_test_of_a_block_holds_its_level():
    assert inference.admitted(inference.useless_text, 10, trials=1000) <= 0.015
