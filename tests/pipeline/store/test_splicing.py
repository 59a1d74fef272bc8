import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pipeline.errors import TenkcastError
from pipeline.store import Changes

DAYS = 120


def history(seed=0):
    random = np.random.default_rng(seed)
    return pd.DataFrame(
        {
            "ticker": "A",
            "date": pd.bdate_range("2020-01-01", periods=DAYS),
            "adj_close": 100 * np.exp(np.cumsum(random.normal(0, 0.02, DAYS))),
            "volume": random.integers(1e5, 1e6, DAYS).astype(float),
        }
    )


def before_split(prices, ratio):
    return prices.assign(adj_close=prices["adj_close"] * ratio, volume=prices["volume"] / ratio)


@given(cut=st.integers(1, DAYS - 2), overlap=st.integers(1, 30), ratio=st.sampled_from([0.1, 2.0, 7.0]))
def test_parts_on_two_scales_give_the_later_scale_in_either_order(new_store, cut, overlap, ratio):
    whole = history()
    parts = [before_split(whole[: min(cut + overlap, DAYS - 1)], ratio), whole[cut:]]
    results = []
    for ordered in (parts, parts[::-1]):
        store = new_store()
        for part in ordered:
            store.add_prices(part)
        assert not any(store.add_prices(part) for part in parts)
        results.append(store.prices())
    pd.testing.assert_frame_equal(*results, check_exact=True)
    np.testing.assert_allclose(results[0][["adj_close", "volume"]], whole[["adj_close", "volume"]], rtol=1e-12)


def test_a_dividend_rescales_prices_but_not_volume(store):
    whole = history()
    store.add_prices(whole[:80].assign(adj_close=whole["adj_close"] * 1.01))
    assert "rescaling" in store.add_prices(whole[70:]).notes[0]
    np.testing.assert_allclose(store.prices()[["adj_close", "volume"]], whole[["adj_close", "volume"]])


def test_a_middle_part_on_another_scale_changes_nothing_and_its_conflict_is_named(store):
    store.add_prices(history())
    part = before_split(history()[40:60], 2)
    part.loc[50:, "adj_close"] *= 1.05
    changes = store.add_prices(part)
    assert not changes
    assert "A (1 of 19" in changes.notes[0] and "2020-03-11" in changes.notes[0]


def test_parts_that_share_no_day_are_joined_unless_they_jump(store):
    whole = history()
    store.add_prices(whole[:60])
    with pytest.raises(TenkcastError, match=r"A would jump -\d\d% from 2020-03-24 to 2020-03-25"):
        store.add_prices(before_split(whole[60:], 0.5))
    assert len(store.prices()) == 60
    assert "share no day" in store.add_prices(whole[60:100]).notes[0]
    assert store.add_prices(before_split(whole[100:], 0.5), same_scale=True) == Changes(added=20)


def test_files_that_meet_only_through_the_store_each_get_its_scale(store):
    whole = history()
    store.add_prices(before_split(whole[30:90], 2))
    store.add_prices([before_split(whole[:40], 4), whole[80:]])
    np.testing.assert_allclose(store.prices()["adj_close"], whole["adj_close"])


def test_filling_a_hole_between_two_scales_is_refused(store):
    whole = history()
    store.add_prices([whole[:20], before_split(whole[100:], 0.5)], same_scale=True)
    with pytest.raises(TenkcastError, match="--replace"):
        store.add_prices(whole[10:110])


def test_an_unadjusted_split_or_another_stock_is_not_spliced_in(store):
    store.add_prices(history()[:100])
    unadjusted = history()[50:]
    unadjusted.loc[:70, "adj_close"] *= 2
    with pytest.raises(TenkcastError, match="not adjusted for a split"):
        store.add_prices(unadjusted)
    with pytest.raises(TenkcastError, match="the same stock"):
        store.add_prices(history(seed=1)[50:])


def test_prices_without_volume_keep_the_stored_volume(store):
    store.add_prices(history())
    assert not store.add_prices(history().drop(columns="volume"))


def test_replacing_drops_only_that_tickers_days(store):
    store.add_prices([history(), history().assign(ticker="B")])
    assert store.replace_prices(history(seed=1)[100:]) == Changes(updated=20, removed=100)
    assert store.prices()["ticker"].value_counts().to_dict() == {"B": DAYS, "A": 20}


def test_repeated_rows_collapse_and_conflicting_ones_are_named(store):
    assert store.add_prices(pd.concat([history(), history()[:3]])) == Changes(added=DAYS)
    with pytest.raises(TenkcastError, match=r"A on 2020-01-01 has adj_close 100\.\d+ and 7"):
        store.add_prices(pd.concat([history(), history()[:1].assign(adj_close=7.0)]))
