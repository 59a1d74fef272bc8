import numpy as np
import pandas as pd
import pytest

from pipeline.errors import TenkcastError
from pipeline.features.known import last_completed_month, usable_from
from pipeline.features.panel import monthly_panel
from pipeline.terms.targets import TARGETS


def prices(start="2019-12-31", end="2021-03-31", tickers=("^GSPC", "AAA")):
    rng, days = np.random.default_rng(0), pd.bdate_range(start, end)
    frames = [
        pd.DataFrame(
            {
                "ticker": ticker,
                "date": days,
                "adj_close": np.cumprod(1 + rng.normal(0, 0.01, len(days))),
                "volume": rng.integers(1, 1000, len(days)).astype(float),
            }
        )
        for ticker in tickers
    ]
    return pd.concat(frames, ignore_index=True)


def month_of(table, month):
    return monthly_panel(table).to_frame().set_index(["ticker", "month"]).loc["AAA", month]


def test_targets_follow_their_definitions():
    table = prices()
    close, volume = (table.pivot(index="date", columns="ticker", values=name) for name in ("adj_close", "volume"))
    returns = close.pct_change().loc["2021-02"]
    found = month_of(table, "2021-02")
    assert found.volatility == pytest.approx(np.log(returns.AAA.var()))
    assert found.beta == pytest.approx(np.polyfit(returns["^GSPC"], returns.AAA, 1)[0])
    assert found["return"] == pytest.approx(close.AAA["2021-02-26"] / close.AAA["2021-01-29"] - 1)
    assert found.volume == pytest.approx(np.log(volume.AAA["2021-02"].mean() / volume.AAA["2020-02"].mean()))


@pytest.mark.parametrize(("last_missing", "kept"), [("2021-02-04", True), ("2021-02-05", False)])
def test_a_month_needs_fifteen_returns_between_consecutive_market_days(last_missing, kept):
    table = prices()  # February has 20 days; a gap of k days costs k + 1 returns
    table = table[~((table.ticker == "AAA") & table.date.between("2021-02-01", last_missing))]
    assert month_of(table, "2021-02").notna().tolist() == [kept] * 4


def test_zero_volume_and_a_frozen_price_are_gaps_not_infinities():
    table = prices()
    table.loc[(table.ticker == "AAA") & (table.date >= "2021-01-15"), ["adj_close", "volume"]] = [1.0, 0.0]
    assert month_of(table, "2021-02").isna().tolist() == [True, True, False, False]


def test_days_without_the_index_and_other_indexes_are_ignored():
    table = prices(tickers=("^GSPC", "AAA", "^VIX"))
    saturday = pd.DataFrame({"ticker": ["AAA"], "date": pd.Timestamp("2021-02-06"), "adj_close": 99.0, "volume": 1.0})
    assert month_of(pd.concat([table, saturday]), "2021-02").equals(month_of(table, "2021-02"))
    assert monthly_panel(table).tickers.tolist() == ["AAA"]


def test_a_missing_index_is_named():
    with pytest.raises(TenkcastError, match=r"no market index.*\^GSPC"):
        monthly_panel(prices(tickers=("AAA",)))


@pytest.mark.parametrize(
    ("end", "completed"),
    [
        ("2021-03-31", "2021-03"),
        ("2021-03-30", "2021-02"),
        ("2021-01-29", "2021-01"),  # a Friday, then the weekend
        ("2021-05-28", "2021-05"),  # then Memorial Day
        ("2024-03-28", "2024-03"),  # then Good Friday
    ],
)
def test_the_last_completed_month(end, completed):
    assert str(last_completed_month(monthly_panel(prices(end=end)))) == completed


def test_an_index_newer_than_every_stock_does_not_move_the_origin():
    table = prices()
    assert str(last_completed_month(monthly_panel(table[(table.ticker != "AAA") | (table.date < "2021")]))) == "2020-12"


@pytest.mark.parametrize(
    ("date", "filing_year", "fiscal_year", "usable"),
    [
        ("2021-02-25", 2021, 2020, "2021-02"),
        ("2021-02-26", 2021, 2020, "2021-03"),  # the month's last trading day
        ("2021-02-27", None, None, "2021-03"),
        ("2010-07-31", None, None, "2010-08"),  # a Saturday, before the store's prices
        (None, 2020, 2019, "2020-12"),
        (None, None, 2019, "2020-04"),
    ],
)
def test_when_a_filing_becomes_usable(date, filing_year, fiscal_year, usable):
    years = pd.DataFrame({"filing_year": [filing_year], "fiscal_year": [fiscal_year]}, dtype="Int64")
    filings = years.assign(filing_date=pd.to_datetime([date]))
    assert str(usable_from(filings, pd.bdate_range("2020", "2021-03-31")).item()) == usable


def test_peoples_units():
    shown = {
        name: TARGETS[name].shown(np.array([value])).item()
        for name, value in zip(TARGETS, [-8, 0.5, 1.2, 0.01], strict=True)
    }
    expected = {"volatility": 29.075, "volume": 64.872, "beta": 1.2, "return": 1.0}
    assert shown == pytest.approx(expected, abs=1e-3)
