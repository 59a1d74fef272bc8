import numpy as np
import pandas as pd
import pytest

from pipeline.evaluation.members import mean_returns
from pipeline.features.panel import monthly_panel
from pipeline.runs.survivors import survivor_note

DAYS = pd.bdate_range("2019-12-31", "2020-12-31")
GROWTH = {"^GSPC": 0.005, "OLD": 0.01, "STAR": 0.03}  # a month


def spells(*rows):
    table = pd.DataFrame(list(rows), columns=["ticker", "start_date", "end_date"])
    return table.astype({"start_date": "datetime64[s]", "end_date": "datetime64[s]"})


@pytest.fixture(scope="module")
def panel():
    share = 1 / DAYS.to_series().groupby(DAYS.to_period("M")).transform("size").to_numpy()
    frames = (
        pd.DataFrame({"ticker": ticker, "date": DAYS, "adj_close": np.cumprod((1 + rate) ** share), "volume": 1000})
        for ticker, rate in GROWTH.items()
    )
    return monthly_panel(pd.concat(frames))


def test_a_firms_rise_before_it_joined_is_not_the_members(panel):
    means = mean_returns(panel, spells(("OLD", None, None), ("STAR", "2020-09-15", None), ("GONE", None, "2020-05-20")))
    assert (means.stored, means.index) == pytest.approx((0.02, 0.005))
    assert means.members == pytest.approx((9 * 0.01 + 3 * 0.02) / 12)
    assert means.members_priced == pytest.approx(15 / 20)
    note = survivor_note(means)
    assert "2.0% a month" in note and "survivors" in note and "0.5% before dividends" in note and "75%" in note


def test_without_membership_the_index_alone_stands_beside_it(panel):
    note = survivor_note(mean_returns(panel, spells()))
    assert "0.5% before dividends." in note and "members" not in note
