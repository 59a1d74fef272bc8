from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pipeline.design import series
from pipeline.design.editions import EDITIONS, LATEST
from pipeline.design.market import market_forecast
from pipeline.design.outcomes import outcomes_of
from pipeline.design.price_features import price_blocks
from pipeline.design.protocols import build_design
from pipeline.design.rows import Rows, eligible, walk_forward
from pipeline.design.text_features import Texts, filings_used
from pipeline.features.known import snapshot
from pipeline.features.text.counts import assemble, tokenise
from pipeline.store import Store
from pipeline.terms.targets import TARGETS
from pipeline.workspace.settings import TrainSettings


@pytest.fixture(scope="module")
def known(trained):
    return snapshot(Store(trained))


@pytest.fixture(scope="module")
def counts(trained, known):
    return assemble([tokenise(list(Store(trained).texts(known.filings.digest)))])


def test_a_past_rows_features_and_market_forecast_are_those_of_its_own_month(known):
    """Otherwise held-out errors, and so the intervals, would flatter the model."""
    earlier, sectors = known.until(pd.Period("2017-08")), ["Energy", "Utilities"]
    rows = Rows.where(eligible(earlier.panel))
    for then, now in zip(price_blocks(earlier, sectors, rows), price_blocks(known, sectors, rows), strict=True):
        np.testing.assert_allclose(then.values, now.values, atol=1e-12, err_msg=then.name)
    for target in TARGETS:
        then = market_forecast(earlier.panel, target)
        np.testing.assert_allclose(then, market_forecast(known.panel, target)[: len(then)], atol=1e-12)
    then, now = (outcomes_of(each.panel, rows, EDITIONS[LATEST], pooled=True) for each in (earlier, known))
    for target in TARGETS:
        np.testing.assert_allclose(then[target].error_scale[:], now[target].error_scale[:], atol=1e-12)


def test_a_later_split_restating_past_volume_changes_no_feature(known):
    shift = np.log(np.arange(1, len(known.panel.tickers) + 1))
    restated = {name: x + shift for name, x in known.panel.series.items() if "volume" in name and name != "volume"}
    split = replace(known, panel=replace(known.panel, series=known.panel.series | restated))
    rows = Rows.where(eligible(known.panel))
    for before, after in zip(price_blocks(known, [], rows), price_blocks(split, [], rows), strict=True):
        np.testing.assert_allclose(before.values, after.values, atol=1e-9, err_msg=before.name)


@given(st.lists(st.integers(0, 150), max_size=200))
def test_no_fold_trains_on_an_outcome_after_its_first_validation_origin(months):
    months = np.sort(np.array(months, dtype=int))
    folds = walk_forward(months)
    assert all(months[train].max() + 12 <= months[valid].min() for train, valid in folds)
    validated = [row for _, valid in folds for row in valid]
    assert validated == list(range(len(months) - len(validated), len(months)))


def test_wild_values_are_clipped_and_ordinary_ones_are_not():
    values = np.random.default_rng(0).normal(size=(2, 200))
    values[0, :2] = [1e6, np.nan]
    tamed = series.tamed(values)
    assert 4 < tamed[0, 0] < 6
    np.testing.assert_array_equal(tamed[:, 1:], values[:, 1:])


def test_the_paper_protocol_takes_firms_with_text_at_seven_decembers(known, counts):
    design = build_design(known, counts, TrainSettings(protocol="paper", topics=7))
    assert known.panel.months[np.unique(design.rows.month)].astype(str).tolist() == [
        f"{y}-12" for y in range(2014, 2022)
    ]
    assert set(known.panel.tickers[design.rows.firm]) == set(known.filings.company) != set(known.panel.tickers)
    assert [len(block.features) for block in (*design.prices, *design.text)] == [12, 12, 12, 12, 7]


def test_pooled_text_comes_in_blocks_centred_on_each_months_texts(known, counts):
    design = build_design(known, counts, TrainSettings(topics=30))
    assert [len(block.features) for block in design.text] == [10, 15, 5]
    now = design.text[1].take(design.now)
    product = now.times(np.eye(15))
    np.testing.assert_allclose(product.sum(axis=0), 0, atol=1e-12)
    np.testing.assert_allclose(product[now.filing >= 0], now.load()[now.filing >= 0])
    assert (now.filing < 0).any()
    assert not product[now.filing < 0].any()


def test_a_text_stands_for_fifteen_months_and_each_absence_is_explained(known):
    last = len(known.panel.months) - 1
    counts = assemble([tokenise([("long", "revenue " * 50), ("short", "revenue " * 49)])])
    cases = {
        "SIM001": (last - 14, "long", "text", None),
        "SIM002": (last - 15, "long", "text", "over 15 months old"),
        "SIM003": (last, "short", "text", "under 50 words"),
        "SIM004": (last, "long", "pointer", "only points to another document"),
    }
    filings = pd.DataFrame.from_dict(cases, orient="index", columns=["month", "digest", "status", "note"])
    filings = known.filings.head(4).assign(**filings.reset_index(names="company"))
    known = replace(known, filings=filings)
    notes = filings_used(known, Texts.known(known, "7", counts)).text_note
    assert pd.isna(notes["SIM001"])
    assert all(case[3] in notes[ticker] for ticker, case in list(cases.items())[1:])
    assert notes["SIM005"] == "no 10-K is known"
