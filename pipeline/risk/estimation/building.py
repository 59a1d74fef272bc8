"""A run's risk tables. A training calibrates them; an update keeps that calibration and renews all else."""

from collections.abc import Mapping
from dataclasses import asdict

import numpy as np
import pandas as pd

from pipeline.design import series
from pipeline.design.problem import Design
from pipeline.design.rows import Rows
from pipeline.features.panel import Panel, lagged
from pipeline.models.fitting import HeldOut
from pipeline.risk.calibration import PERIODS, Calibration, Conditions, beta_scale, calibrated, plain_forecasts
from pipeline.risk.estimation import past
from pipeline.risk.estimation.baskets import Baskets, market_weight
from pipeline.risk.estimation.correlations import estimate_factors
from pipeline.risk.estimation.errors import fit_beta, fit_ratio
from pipeline.risk.tail import MonthlyResiduals
from pipeline.runs.format import Run

Tables = Mapping[str, pd.DataFrame]


def trained_risk(design: Design, held_out: Mapping[str, HeldOut], tables: Tables) -> dict[str, pd.DataFrame]:
    """Return the risk tables of a training, given its `forecasts`, `firms` and, if it has them, `comparables`."""
    placed = {
        target: past.PastForecasts(Rows(design.rows.month[each.rows], design.rows.firm[each.rows]), each.forecasts)
        for target, each in held_out.items()
    }
    return calibrated_tables(design.known.panel, placed, tables)


def calibrated_tables(
    panel: Panel, held_out: Mapping[str, past.PastForecasts], tables: Tables
) -> dict[str, pd.DataFrame]:
    plain, baskets, welch = (
        past.past_volatility(panel, held_out.get("volatility")),
        Baskets.draw(panel),
        past.welch_beta(panel),
    )
    learnt = {
        months: _calibrate(
            panel, plain[months], past.past_beta(panel, held_out.get("beta"), months), welch, baskets, months
        )
        for months in PERIODS
    }
    return _tables(panel, tables, learnt, plain, welch, baskets)


def updated_risk(panel: Panel, run: Run, tables: Tables) -> dict[str, pd.DataFrame]:
    """Return the risk tables of an update of `run`; none if that has none."""
    stored = run.table("risk_calibration")
    if stored.empty:
        return {}
    learnt = {months: Calibration.of(row) for months, row in stored.set_index("months").iterrows()}
    plain = past.past_volatility(panel, None)
    # The forecasts that were made at the time stay on the record.
    made = MonthlyResiduals.from_table(run.table("risk_residuals"), panel.tickers, panel.months.astype(str)).scales
    plain[1][:-1] = np.where(np.isnan(made), plain[1], np.log(made * np.sqrt(12)))[:-1]
    return _tables(panel, tables, learnt, plain, past.welch_beta(panel), Baskets.draw(panel))


def _calibrate(
    panel: Panel, plain: np.ndarray, beta: np.ndarray, welch: np.ndarray, baskets: Baskets, months: int
) -> Calibration:
    level, later = series.mean(plain, axis=1), past.later_log_volatility(panel, months)
    firms = fit_ratio(later - plain, level, months, slopes=(-1, 0))
    weights = fit_beta(past.later_beta(panel, months) - beta, welch - beta, beta_scale(plain, level[:, None]), months)
    basket, hedged, share = baskets.fit(plain + firms.intercept + firms.slope * level[:, None], later, months)
    return Calibration(
        *(firms.origins, firms.intercept, firms.slope, firms.low, firms.high),
        *weights,
        *(basket.intercept, basket.slope, basket.low, basket.high, share, hedged.low, hedged.high),
    )


def _tables(
    panel: Panel,
    tables: Tables,
    learnt: Mapping[int, Calibration],
    plain: Mapping[int, np.ndarray],
    welch: np.ndarray,
    baskets: Baskets,
) -> dict[str, pd.DataFrame]:
    forecasts, listed = tables["forecasts"], tables["firms"].set_index("ticker")
    forecasts = forecasts[(forecasts.model == "tsrga") & forecasts.target.isin(["volatility", "beta"])]
    periods = {months: plain_forecasts(forecasts, months) for months in PERIODS}
    tickers = periods[1].index
    if tickers.empty:
        return {}
    newcomer = listed.reindex(index=tickers, columns=["own_weight"]).own_weight.notna()
    own_welch = pd.Series(welch[-1], panel.tickers).reindex(tickers)
    factors = estimate_factors(panel, listed.sector.reindex(tickers), tables.get("comparables"))

    risks, rows = [], []
    for months, calibration in learnt.items():
        firms = periods[months].assign(newcomer=newcomer, welch=own_welch)
        stress = np.nan_to_num(baskets.stress(plain[months])[-1])
        ratio = np.exp(calibration.basket_intercept + calibration.basket_slope * stress)
        now = _conditions(firms, market_weight(factors, ratio))
        risks.append(calibrated(firms, calibration, now).reset_index().assign(months=months))
        rows.append({"months": months} | asdict(calibration) | asdict(now))
    return {
        "risk": pd.concat(risks, ignore_index=True),
        "risk_calibration": pd.DataFrame(rows).astype({"origins": int}),
        "risk_factors": factors.to_table(),
        "risk_residuals": _residuals(panel, plain[1], periods[1].plain).to_table(),
    }


def _conditions(firms: pd.DataFrame, weight: float) -> Conditions:
    established = firms if firms.newcomer.all() else firms[~firms.newcomer]
    gap = float(np.nan_to_num((established.welch - established.beta).mean()))
    return Conditions(
        established.plain.mean(), gap, established.width.median(), established.beta_width.median(), weight
    )


def _residuals(panel: Panel, before: np.ndarray, now: pd.Series) -> MonthlyResiduals:
    column = panel.tickers.get_indexer(now.index)
    scales = np.where(column >= 0, np.exp(before[:, column]), np.nan)
    scales[-1] = np.exp(now)
    scales /= np.sqrt(12)
    residuals = lagged(panel.series["return"], -1)[:, column] / scales
    return MonthlyResiduals(panel.months.astype(str), now.index, scales, residuals)
