import numpy as np
import pandas as pd
import pytest

from pipeline.sources.yahoo.vetting import Vetting
from pipeline.store.splicing import History

NO_MARKS = pd.DataFrame(columns=["ticker", "date", "right"])
DAYS = pd.bdate_range("2021-01-04", periods=300).to_numpy().astype("datetime64[D]")
STORED = 250  # days


def sound():
    draw = np.random.default_rng(0)
    return History(DAYS, 50 * np.cumprod(1 + draw.normal(0, 0.01, 300)), np.exp(draw.normal(14, 0.2, 300)))


def until(history, stop):
    return History(history.dates[:stop], history.prices[:stop], history.volumes[:stop])


def spoilt(history, days, price, volume):
    prices, volumes = history.prices.copy(), history.volumes.copy()
    prices[days] *= price
    volumes[days] *= volume
    return History(history.dates, prices, volumes)


@pytest.mark.parametrize(
    ("days", "price", "volume"),
    [
        (slice(100, 101), 100, 1),
        (slice(100, 103), 0.01, 1),
        (slice(STORED - 1, STORED), 100, 1),
        (slice(100, 101), 1, 100),
        (slice(100, None), 0.25, 4),
        (slice(100, None), 10, 0.1),
        (slice(100, None), 1.75, 1),
    ],
)
def test_sound_stored_days_outlive_a_fault_and_the_new_days_still_come(days, price, volume):
    rescaled = spoilt(sound(), slice(None), 0.49, 2)  # by a split and a dividend since the last refresh
    vetting = Vetting(NO_MARKS)
    kept = vetting.sound("KO", spoilt(rescaled, days, price, volume), until(sound(), STORED), None)
    np.testing.assert_allclose(kept.prices, rescaled.prices)
    np.testing.assert_allclose(kept.volumes, rescaled.volumes)
    [note] = vetting.notes()
    assert f"KO on {DAYS[days.start]}" in note


def test_yahoos_correction_of_a_stored_tick_is_taken_even_beside_a_new_one():
    stored = until(spoilt(sound(), STORED - 1, 100, 1), STORED)
    kept = Vetting(NO_MARKS).sound("KO", spoilt(sound(), 100, 100, 1), stored, None)
    np.testing.assert_allclose(kept.prices, sound().prices)


@pytest.mark.parametrize("stored", [None, until(sound(), STORED)])
def test_a_tick_on_a_new_day_is_stored_as_given_and_named(stored):
    reply, vetting = spoilt(sound(), 270, 100, 1), Vetting(NO_MARKS)
    np.testing.assert_array_equal(vetting.sound("KO", reply, stored, None).prices, reply.prices)
    assert f"KO on {DAYS[270]}" in vetting.notes()[0]
