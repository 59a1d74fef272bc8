"""The pooled protocol's blocks from prices and sectors. Every column is a firm's deviation from the month's mean.

Columns are (months, firms), for only those months that have rows. In them, a firm's mean for the year stands in for a
missing month. Stored models know a column by its name: see `editions` before changing one.
"""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy.ndimage import maximum_filter1d

from pipeline.design import series
from pipeline.design.blocks import Block, Columns, by_month
from pipeline.design.rows import Rows, eligible, months_listed
from pipeline.design.series import Lookback, deviations, ratio, tamed, trailing_mean
from pipeline.features.known import Snapshot
from pipeline.features.panel import Panel

SEASON_YEARS = 4


def price_blocks(known: Snapshot, sectors: Sequence[str], rows: Rows) -> list[Block]:
    """`rows` must hold all the eligible firms of their months."""
    members = (known.companies.sector.to_numpy(dtype=object)[:, None] == np.array(sectors, dtype=object)).astype(float)
    features = _features(known.panel, rows.months, members, sectors)
    return [centred_block(name, label, columns, rows) for name, label, columns in features if columns]


def centred_block(name: str, label: str, columns: Columns, rows: Rows) -> Block:
    """Centre each column on its month's rows. A firm without a value gets zero: it is taken to be average."""
    starts = np.searchsorted(rows.month, rows.months)
    sizes = np.diff(starts, append=len(rows.month))

    def centred(column: np.ndarray) -> np.ndarray:
        values = rows.among_months(column)
        gaps = np.flatnonzero(~np.isfinite(values))
        values[gaps] = 0
        there = sizes - np.diff(np.searchsorted(gaps, starts), append=len(gaps))
        values -= np.repeat(np.add.reduceat(values, starts) / np.maximum(there, 1), sizes)
        values[gaps] = 0
        return values

    return Block.of(name, label, columns, map(centred, columns.values()), rows)


def long_betas(panel: Panel, months: np.ndarray, windows: tuple[int, ...]) -> dict[int, np.ndarray]:
    """Betas from the daily returns of several months, with turbulent months weighted by less than their variance."""
    deviation = np.sqrt(panel.series["market_variance"])
    top, bottom = Lookback(ratio(panel.series["tamed_cov"], deviation), months), Lookback(deviation, months)
    return {window: tamed(ratio(top.sum(window), np.round(bottom.sum(window), 12))) for window in windows}


def _features(
    panel: Panel, months: np.ndarray, members: np.ndarray, sectors: Sequence[str]
) -> Iterator[tuple[str, str, Columns]]:
    raw, listed = panel.series, eligible(panel)[months]

    def deviation(name: str) -> Lookback:
        return Lookback(deviations(raw[name]), months)

    volatility, beta, returns = map(deviation, ("volatility", "beta", "return"))
    long_beta = long_betas(panel, months, (3, 6, 12, 24, 60))

    yield "volatility_months", "Volatility, month by month", by_month(volatility.last_year())
    level = volatility.means("mean", (3, 6, 12, 24, 36, 60, 120))
    level |= deviation("typical_variance").means("typical day", (1, 3, 6, 12, 36))
    level |= deviation("late_variance").means("last days", (1,))
    level |= deviation("own_variance").means("idiosyncratic", (1, 3, 12, 36))
    level |= deviation("downside").means("downside share", (1, 3, 12))
    yield "volatility_level", "Level of volatility", level
    yield "volatility_season", "Seasonal pattern of volatility", _season(volatility.values, months)

    yield "beta_months", "Beta, month by month", by_month(beta.last_year())
    level = beta.means("mean", (3, 12, 36)) | {f"daily, {window}m": x for window, x in long_beta.items()}
    yield "beta_level", "Level of beta", level

    yield "return_months", "Return, month by month", by_month(returns.last_year())
    trend = returns.means("mean", (3, 12, 36)) | _drawdowns(panel, months, (12, 36))
    trend["time listed"] = np.log(months_listed(panel)[months].clip(1, 60))
    yield "return_trend", "Past returns and drawdown", trend

    # Volume counts only against the firm's own year: its level is restated by later splits, which would look ahead.
    volume = Lookback(raw["volume_level"], months)
    usual = volume.mean(12)
    yield "volume_months", "Volume, month by month", by_month(tamed(x - usual) for x in volume.last_year())
    trend = volume.means("mean", (24, 36)) | Lookback(raw["typical_volume"], months).means("typical day", (1, 3, 12))
    trend |= Lookback(raw["late_volume"], months).means("last days", (1,))
    yield "volume_trend", "Trend in volume", {name: tamed(x - usual) for name, x in trend.items()}
    unusual = tamed(volume.values - trailing_mean(volume.values, 12))
    own_volume = volume.values - series.mean(unusual, axis=1)[:, None]
    yield "volume_season", "Seasonal pattern of volume", _season(own_volume, months)

    yield "sector", "Sector", {name: np.broadcast_to(members[:, k], listed.shape) for k, name in enumerate(sectors)}
    own = volatility.means("volatility", (1, 12, 36)) | beta.means("beta", (3, 12, 36))
    own |= returns.means("return", (12,)) | {"volume, 1m": unusual[months]}
    sizes = np.maximum(listed @ members, 1)
    peers = {name: _centred(x, listed) @ members / sizes @ members.T for name, x in own.items() if sectors}
    yield "peers", "The sector's recent behaviour", peers

    # Gaps between firms close at another pace in a turbulent market than in a calm one.
    market = Lookback(series.mean(tamed(raw["volatility"]), axis=1)[:, None], months)
    stress = {f"stress {window}m": market.mean(window) - market.mean(60) for window in (1, 12)}
    own = volatility.means("volatility", (3, 12, 36)) | {f"beta, {m}m": long_beta[m] for m in (3, 12)}
    own = {name: _centred(x, listed) for name, x in own.items()}
    regime = {f"{name} x {state}": x * s for name, x in own.items() for state, s in stress.items()}
    yield "regime", "The firm's risk in today's market", regime


def _season(values: np.ndarray, months: np.ndarray) -> Columns:
    """How far each calendar month stood out in the years before last: results are announced in the same months."""
    unusual = tamed(values - trailing_mean(values, 12))
    needed = np.unique(months[:, None] - np.arange(12)).clip(0)
    usual, years = np.full(values.shape, np.nan), range(1, SEASON_YEARS + 1)
    usual[needed] = series.mean(np.array([series.before(unusual, needed, 12 * y) for y in years]), axis=0)
    return by_month(series.before(usual, months, back) for back in range(11, -1, -1))


def _drawdowns(panel: Panel, months: np.ndarray, windows: tuple[int, ...]) -> dict[str, np.ndarray]:
    log_price = np.nancumsum(np.log1p(panel.series["return"].clip(min=-0.999)), axis=0)
    drawdowns = {}
    for window in windows:
        peak = maximum_filter1d(log_price, window, axis=0, mode="nearest", origin=(window - 1) // 2)
        drawdowns[f"drawdown, {window}m"] = tamed(np.where(panel.priced, log_price - peak, np.nan)[months])
    return drawdowns


def _centred(column: np.ndarray, listed: np.ndarray) -> np.ndarray:
    there = listed & np.isfinite(column)
    column = np.where(there, column, 0.0)
    return there * (column - (column.sum(axis=1) / np.maximum(there.sum(axis=1), 1))[:, None])
