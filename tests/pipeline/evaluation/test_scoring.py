"""Scores made from tallies, against the same scores made straight from the rows."""

import numpy as np
import pandas as pd
import pytest

from pipeline.evaluation import scoring
from pipeline.evaluation.tallies import tally
from pipeline.models import evidence

ORIGINS = pd.period_range("2015-12", periods=36, freq="M").astype(str)
TICKERS = list("ABCDEF")
KEY = ["origin", "ticker", "horizon"]


@pytest.fixture(scope="module")
def rows():
    """`tsrga` knows how the firms differ, and `yardstick` knows the market's level."""
    rng = np.random.default_rng(0)
    shape = len(ORIGINS), len(TICKERS), 12
    level, firms = rng.normal(size=(shape[0], 1, 12)), rng.normal(size=shape)
    actual = np.where(rng.random(shape) < 0.1, np.nan, level + firms)
    forecasts = {"tsrga": 0.8 * firms, "tsrga_no_text": 0.7 * firms, "yardstick": level + 0 * firms, "har": 0 * firms}
    index = pd.MultiIndex.from_product([ORIGINS, TICKERS, range(1, 13)], names=KEY)
    frames = (
        pd.DataFrame({"model": name, "forecast": values.ravel(), "actual": actual.ravel()}, index)
        for name, values in forecasts.items()
    )
    table = pd.concat(frames).reset_index()
    return table.assign(target="beta", lower=table.forecast - 1, upper=table.forecast + 1)


def tallied(rows):
    return pd.concat(tally(own, ["A", "B"]).assign(origin=origin, mean=0.5) for origin, own in rows.groupby("origin"))


@pytest.fixture(scope="module")
def tallies(rows):
    return tallied(rows).reset_index(drop=True)


def errors(rows):
    return rows.assign(error=rows.forecast - rows.actual).pivot(index=KEY, columns="model", values="error").dropna()


def direct(error, rival):
    months = pd.PeriodIndex(error.index.get_level_values("origin"), freq="M").asi8
    return evidence.skill(error.tsrga.to_numpy() ** 2, error[rival].to_numpy() ** 2, months)


def test_the_released_columns_keep_their_meanings(rows, tallies):
    score = scoring.scores(tallies).query("by == 'year' and key == 2017 and model == 'tsrga'").iloc[0]
    year = rows[rows.origin.between("2016-12", "2017-11")].dropna()
    rmse, own = np.sqrt((errors(year) ** 2).mean()), year[year.model == "tsrga"]
    assert (score.rows, score.rmse) == (len(own), pytest.approx(rmse.tsrga))
    assert score.skill == pytest.approx(1 - rmse.tsrga / rmse.har)
    assert score.vs_mean == pytest.approx(rmse.tsrga / np.sqrt(((own.actual - 0.5) ** 2).mean()))
    assert score.coverage == pytest.approx(((own.forecast - own.actual).abs() <= 1).mean())


def test_skill_across_firms_and_on_the_markets_level_are_told_apart(rows, tallies):
    skills = scoring.skills(tallies).query("model == 'tsrga' and rival == 'yardstick'")
    found = skills.set_index(["by", "key", "part"])[["skill", "lower", "upper"]].T
    error = errors(rows)
    market = error.groupby(["origin", "horizon"]).transform("mean")
    for part, each in {"all": error, "market": market, "firms": error - market}.items():
        assert tuple(found["all", 0, part]) == pytest.approx(direct(each, "yardstick"))
    assert found["all", 0, "firms"].skill == pytest.approx(0.8) and found["all", 0, "market"].upper < 0
    assert tuple(found["horizon", 3, "all"]) == pytest.approx(direct(error.xs(3, level="horizon"), "yardstick"))
    assert skills.lower.isna().equals(skills.by == "year")


def test_the_texts_gain_is_of_the_firms_with_text(rows, tallies):
    gains = scoring.text_gain(tallies).set_index("firms")[["gain", "lower", "upper"]]
    assert tuple(gains.loc["all"]) == pytest.approx(direct(errors(rows), "tsrga_no_text"))
    with_text = errors(rows[rows.ticker.isin(["A", "B"])])
    assert tuple(gains.loc["with_text"]) == pytest.approx(direct(with_text, "tsrga_no_text"))


def test_a_firm_that_only_some_models_forecast_is_scored_by_none(rows):
    rows = rows[rows.origin == ORIGINS[0]]
    newcomer = rows.query("ticker == 'A' and model == 'tsrga'").assign(ticker="NEW", forecast=99.0)
    pd.testing.assert_frame_equal(tally(pd.concat([rows, newcomer])), tally(rows))
    failed = rows.assign(forecast=rows.forecast.mask((rows.ticker == "F") & (rows.model == "har")))
    pd.testing.assert_frame_equal(tally(failed), tally(rows[rows.ticker != "F"]))
    assert tally(rows[:0]).empty and tally(rows.assign(actual=np.nan)).empty
