"""The estimators, on simulated returns whose truth is known."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from sklearn.covariance import ledoit_wolf

from pipeline.design.rows import Rows
from pipeline.features.panel import Panel, monthly_panel
from pipeline.risk.estimation.baskets import SIZE, market_weight
from pipeline.risk.estimation.building import calibrated_tables
from pipeline.risk.estimation.correlations import estimate_factors
from pipeline.risk.estimation.errors import fit_beta, fit_ratio
from pipeline.risk.estimation.past import PastForecasts
from pipeline.risk.estimation.shrinkage import shrunk_loadings
from pipeline.risk.factors import Factors
from pipeline.risk.tail import MonthlyResiduals, tail_risk

DAYS = 1200


def panel_of(returns):
    tickers, days = pd.Index([f"F{firm}" for firm in range(returns.shape[1])]), pd.bdate_range("2015", periods=DAYS)
    return Panel(days.to_period("M").unique(), tickers, days, {}, np.ones((1, len(tickers))), returns, returns[:, 0])


def sector_world(firms, rng):
    """Return daily returns, sectors and the true correlations: 0.25, or 0.5 within one of three sectors."""
    sector = np.arange(firms) % 3
    common = rng.normal(size=(DAYS, 1)) + rng.normal(size=(DAYS, 3))[:, sector]
    truth = 0.25 + 0.25 * (sector[:, None] == sector) + 0.5 * np.eye(firms)
    return 0.01 * (common + np.sqrt(2) * rng.normal(size=(DAYS, firms))), sector, truth


def test_the_level_is_the_mean_of_the_ratios_and_the_interval_holds_four_in_five():
    rng = np.random.default_rng(0)
    state = rng.normal(0, 0.3, 600)
    errors = (0.1 - 0.4 * state + rng.normal(0, 0.15, 600))[:, None] + rng.normal(0, 0.2, (600, 50))
    fit = fit_ratio(errors, state, 1, slopes=(-1, 0))
    spread = np.hypot(0.15, 0.2)
    assert (fit.intercept, fit.slope) == pytest.approx((0.1 + spread**2 / 2, -0.4), abs=0.04)
    assert (fit.low, fit.high) == pytest.approx(stats.norm.interval(0.8, -(spread**2) / 2, spread), abs=0.02)
    errors[5, 5] = 9  # a wrong price
    assert fit_ratio(errors, state, 1, slopes=(-1, 0)).intercept == pytest.approx(fit.intercept, abs=1e-3)


def test_the_year_is_unbiased_where_the_mean_of_the_log_variances_is_a_fifth_too_low():
    rng, days = np.random.default_rng(0), pd.bdate_range("2008", "2021-12-31", name="date")
    tickers, month = pd.Index([f"F{firm}" for firm in range(40)]), 12 * (days.year - 2008) + days.month - 1

    def draw(month):
        """Every month's log variance is a surprise around one level, and any two firms' shocks correlate by 0.5."""
        market, own = rng.normal(size=(len(month), 1)), rng.normal(size=(len(month), 40))
        return 0.01 * np.c_[market, np.exp(rng.normal(0, 0.5, (month.max() + 1, 40)))[month] * (market + own)]

    close = pd.DataFrame(np.cumprod(1 + draw(month), axis=0), days, pd.Index(["^GSPC", *tickers], name="ticker"))
    panel = monthly_panel(close.stack().reset_index(name="adj_close").assign(volume=1.0))
    level = np.nanmean(panel.series["volatility"])
    keys = pd.MultiIndex.from_product([tickers, range(1, 13)], names=["ticker", "horizon"]).to_frame(index=False)
    forecasts = keys.assign(model="tsrga", target="volatility", forecast=level, lower=level - 1, upper=level + 1)
    rows = Rows.where(panel.priced)
    held_out = {"volatility": PastForecasts(rows, np.full((len(rows.month), 12), level))}
    tables = calibrated_tables(
        panel, held_out, {"forecasts": forecasts, "firms": pd.DataFrame({"ticker": tickers, "sector": None})}
    )

    year = tables["risk"].query("months == 12").iloc[0]
    later = draw(np.arange(252 * 60) // 21)[:, 1:].reshape(60, 252, 40) * np.sqrt(252)
    realised = later.std(axis=1)
    assert realised.mean() / np.sqrt(252 * np.exp(level)) > 1.2
    assert realised.mean() == pytest.approx(year.volatility, rel=0.03)
    assert np.mean((realised > year.lower) & (realised < year.upper)) == pytest.approx(0.8, abs=0.05)
    factors = Factors.from_table(tables["risk_factors"], tickers[:20]).with_market(
        tables["risk_calibration"].market_weight[2]
    )
    basket = year.volatility * np.sqrt(factors.square().mean())
    assert later[..., :20].mean(axis=2).std(axis=1).mean() == pytest.approx(basket, rel=0.06)


def test_welchs_beta_gets_the_weight_that_it_earned():
    rng = np.random.default_rng(0)
    common, own = rng.normal(0, 0.1, (400, 1)), rng.normal(0, 0.2, (400, 80))
    errors = 0.9 * common + 0.25 * own + rng.normal(0, 0.1, own.shape)
    found = fit_beta(errors, common + own, np.full(own.shape, 2.0), 1)
    assert found == pytest.approx((0.9, 0.25, stats.norm.ppf(0.9) * 0.1 / 2), rel=0.05)


@pytest.mark.parametrize("firms", [60, 300])
def test_nonlinear_shrinkage_beats_the_linear_with_fewer_days_than_firms_too(firms):
    returns, _, truth = sector_world(firms, np.random.default_rng(1))
    centred = returns[:200] - returns[:200].mean(axis=0)
    unit = centred / np.linalg.norm(centred, axis=0)
    ours = Factors(pd.RangeIndex(firms), shrunk_loadings(unit, 200, 250)).square()
    theirs = ledoit_wolf(unit)[0] * 200
    assert np.linalg.norm(ours - truth) < 0.9 * np.linalg.norm(theirs - truth)
    assert np.linalg.eigvalsh(ours)[0] > 0.3


def test_short_histories_newcomers_and_share_classes_get_their_correlations():
    rng = np.random.default_rng(2)
    returns, sector, truth = sector_world(90, rng)
    returns[:-250, 0] = np.nan
    returns[:, 4] = returns[:, 1] + rng.normal(0, 0.002, DAYS)
    returns[:, 5] = 0.0
    panel = panel_of(returns)
    sectors = pd.Series([None, *sector[1:], 0, None], [*panel.tickers, "BY_SECTOR", "BY_TEXT"])
    alike = pd.DataFrame({"ticker": "BY_TEXT", "comparable": panel.tickers[8:38:3], "similarity": 0.5})
    factors = estimate_factors(panel, sectors, alike)
    matrix = Factors.from_table(factors.to_table(), sectors.index).square()

    def by_sector(firm):
        return [matrix[firm, 6:90][sector[6:] == each].mean() for each in range(3)]

    assert np.abs(matrix - np.pad(truth, (0, 2)))[6:90, 6:90].mean() < 0.035
    assert by_sector(0) == pytest.approx([0.5, 0.25, 0.25], abs=0.08)  # from its own year, having no sector
    assert by_sector(90) == pytest.approx([0.5, 0.25, 0.25], abs=0.06)
    assert by_sector(91) == pytest.approx([0.25, 0.25, 0.5], abs=0.06)
    assert matrix[1, 4] == pytest.approx(1 / np.hypot(1, 0.1), abs=0.005)
    assert np.linalg.eigvalsh(matrix)[0] > 0


@pytest.mark.parametrize("firms", [1, 2, 3])
def test_a_handful_of_firms_keep_their_sample_correlations(firms):
    returns = sector_world(firms, np.random.default_rng(3))[0]
    panel = panel_of(returns)
    factors = estimate_factors(panel, pd.Series(None, panel.tickers, dtype="str"))
    np.testing.assert_allclose(factors.square(), np.corrcoef(returns[-1008:].T), atol=0.05)


def test_the_market_weight_moves_a_baskets_volatility_as_asked():
    factors = Factors(pd.RangeIndex(SIZE), np.random.default_rng(4).uniform(0.2, 0.5, (SIZE, 3)))
    raised = factors.with_market(market_weight(factors, 1.1)).square()
    assert np.sqrt(raised.sum() / factors.square().sum()) == pytest.approx(1.1, rel=1e-4)


def test_value_at_risk_finds_fat_tails_and_its_record_uses_only_earlier_months():
    rng, months, tickers = (
        np.random.default_rng(5),
        pd.period_range("1900", periods=1500, freq="M"),
        pd.Index(["A", "B"]),
    )
    scales, residuals = rng.uniform(0.02, 0.08, (1500, 2)), rng.standard_t(4, (1500, 2))
    scales[-1], residuals[-1], residuals[:-20, 1] = 0.05, np.nan, np.nan
    past, sectors = MonthlyResiduals(months.astype(str), tickers, scales, residuals), pd.Series("One", tickers)
    tail, record = tail_risk(past, pd.Series({"A": -2.0}), sectors)
    limit = stats.t.ppf(0.95, 4)
    assert tail.value_at_risk[0] == pytest.approx(0.1 * limit, rel=0.1)
    assert tail.expected_shortfall[0] == pytest.approx(0.1 * stats.t.expect(args=(4,), lb=limit) / 0.05, rel=0.12)
    for row in tail.itertuples():
        assert stats.binomtest(row.breaches, row.months_tested, 1 - row.confidence).pvalue > 0.01

    row = record[record.confidence == 0.95].set_index("month").loc[str(months[200])]
    tenth_worst = np.sort(residuals[:199, 0])[-10]
    assert (row.loss, row.value_at_risk) == pytest.approx(
        2 * scales[199, 0] * np.array([residuals[199, 0], tenth_worst])
    )
    young = tail_risk(past, pd.Series({"B": -2.0}), sectors)[0]  # borrows its scenarios, but not its record
    assert young.value_at_risk[0] == pytest.approx(tail.value_at_risk[0], rel=0.05) and young.months_tested[0] == 19
