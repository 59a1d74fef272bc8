"""The pooled protocol's blocks from prices and sectors. Every column is a firm's deviation from the month's mean."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from pipeline.design import series
from pipeline.design.blocks import Block, by_month
from pipeline.design.rows import Rows, eligible, months_listed
from pipeline.design.series import deviations, last_year, means, ratio, tamed, trailing_mean, trailing_sum
from pipeline.features.known import Snapshot
from pipeline.features.panel import Panel, lagged

SEASON_YEARS = 4
Columns = dict[str, np.ndarray]


def price_blocks(known: Snapshot, sectors: Sequence[str], rows: Rows) -> list[Block]:
    listed = eligible(known.panel)
    members = (known.companies.sector.to_numpy(dtype=object)[:, None] == np.array(sectors, dtype=object)).astype(float)
    return [
        Block.of(name, label, {feature: _centred(column, listed) for feature, column in columns.items()}, rows)
        for name, label, columns in _features(known.panel, listed, members, sectors)
        if columns
    ]


def _features(
    panel: Panel, listed: np.ndarray, members: np.ndarray, sectors: Sequence[str]
) -> Iterator[tuple[str, str, Columns]]:
    raw = panel.series
    volatility, beta, returns = (deviations(raw[name]) for name in ("volatility", "beta", "return"))
    long_beta = {months: _long_beta(panel, months) for months in (3, 6, 12, 24, 60)}

    yield "volatility_months", "Volatility, month by month", by_month(last_year(volatility))
    level = _means("mean", volatility, (3, 6, 12, 24, 36, 60, 120))
    level |= _means("typical day", deviations(raw["typical_variance"]), (1, 3, 6, 12, 36))
    level |= _means("last days", deviations(raw["late_variance"]), (1,))
    level |= _means("idiosyncratic", deviations(raw["own_variance"]), (1, 3, 12, 36))
    level |= _means("downside share", deviations(raw["downside"]), (1, 3, 12))
    yield "volatility_level", "Level of volatility", level
    yield "volatility_season", "Seasonal pattern of volatility", _season(volatility)

    yield "beta_months", "Beta, month by month", by_month(last_year(beta))
    level = _means("mean", beta, (3, 12, 36)) | {f"daily, {months}m": x for months, x in long_beta.items()}
    yield "beta_level", "Level of beta", level

    yield "return_months", "Return, month by month", by_month(last_year(returns))
    trend = _means("mean", returns, (3, 12, 36)) | {f"drawdown, {m}m": _drawdown(panel, m) for m in (12, 36)}
    trend["time listed"] = np.log(months_listed(panel).clip(1, 60))
    yield "return_trend", "Past returns and drawdown", trend

    # Volume counts only against the firm's own year: its level is restated by later splits, which would look ahead.
    volume = raw["volume_level"]
    usual = trailing_mean(volume, 12)
    months = by_month(last_year(volume))
    yield "volume_months", "Volume, month by month", {name: tamed(x - usual) for name, x in months.items()}
    trend = _means("mean", volume, (24, 36)) | _means("typical day", raw["typical_volume"], (1, 3, 12))
    trend |= _means("last days", raw["late_volume"], (1,))
    yield "volume_trend", "Trend in volume", {name: tamed(x - usual) for name, x in trend.items()}
    yield (
        "volume_season",
        "Seasonal pattern of volume",
        _season(volume - series.mean(tamed(volume - usual), 1)[:, None]),
    )

    yield "sector", "Sector", {name: np.broadcast_to(members[:, k], listed.shape) for k, name in enumerate(sectors)}
    own = _means("volatility", volatility, (1, 12, 36)) | _means("beta", beta, (3, 12, 36))
    own |= _means("return", returns, (12,)) | {"volume, 1m": tamed(volume - usual)}
    peers = {name: ratio(_centred(x, listed) @ members, np.maximum(listed @ members, 1)) for name, x in own.items()}
    yield "peers", "The sector's recent behaviour", {name: x @ members.T for name, x in peers.items() if sectors}

    # Gaps between firms close at another pace in a turbulent market than in a calm one.
    market = series.mean(tamed(raw["volatility"]), axis=1)[:, None]
    stress = {f"stress {m}m": trailing_mean(market, m) - trailing_mean(market, 60) for m in (1, 12)}
    own = _means("volatility", volatility, (3, 12, 36)) | {f"beta, {m}m": long_beta[m] for m in (3, 12)}
    regime = {f"{name} x {state}": _centred(x, listed) * s for name, x in own.items() for state, s in stress.items()}
    yield "regime", "The firm's risk in today's market", regime


def _means(name: str, values: np.ndarray, windows: tuple[int, ...]) -> Columns:
    return {f"{name}, {months}m": column for months, column in means(values, windows).items()}


def _season(values: np.ndarray) -> Columns:
    """How far each calendar month stood out in the years before last: results are announced in the same months."""
    unusual = tamed(values - trailing_mean(values, 12))
    usual = series.mean(np.array([lagged(unusual, 12 * year) for year in range(1, SEASON_YEARS + 1)]), axis=0)
    return by_month(np.stack([lagged(usual, back) for back in range(11, -1, -1)], axis=-1))


def _long_beta(panel: Panel, months: int) -> np.ndarray:
    """Beta from the daily returns of several months, with turbulent months weighted by less than their variance."""
    deviation = np.sqrt(panel.series["market_variance"])
    covariance = ratio(panel.series["tamed_cov"], deviation)
    return tamed(ratio(trailing_sum(covariance, months), np.round(trailing_sum(deviation, months), 12)))


def _drawdown(panel: Panel, months: int) -> np.ndarray:
    log_price = np.nancumsum(np.log1p(panel.series["return"].clip(min=-0.999)), axis=0)
    peak = pd.DataFrame(log_price).rolling(months, min_periods=1).max().to_numpy()
    return tamed(np.where(panel.priced, log_price - peak, np.nan))


def _centred(column: np.ndarray, listed: np.ndarray) -> np.ndarray:
    """Centre on the month's listed firms. A firm without a value gets zero: it is taken to be average."""
    there = listed & np.isfinite(column)
    centre = np.sum(column, axis=1, where=there) / np.maximum(there.sum(axis=1), 1)
    return np.where(there, column - centre[:, None], 0.0)
