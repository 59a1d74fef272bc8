"""The forecasts of one origin, summed over firms. Every score, of a backtest or of a stored run, is made from these.

Models are compared like for like: a firm and month counts only if every model of that target forecast it.
"""

from collections.abc import Collection

import numpy as np
import pandas as pd

from pipeline.terms.targets import HORIZONS

CELL = ["target", "model", "horizon"]


def tally(forecasts: pd.DataFrame, with_text: Collection[str] = ()) -> pd.DataFrame:
    """Return a row for each CELL that has outcomes, with the sums that `runs.format.TABLES["tallies"]` explains."""
    (target, targets), (model, models), (firm, tickers) = (
        pd.factorize(forecasts[name]) for name in ("target", "model", "ticker")
    )

    def spread(column: str) -> np.ndarray:
        values = np.full((len(tickers), len(targets), len(models), HORIZONS), np.nan)
        values[firm, target, model, forecasts.horizon.to_numpy(dtype=int) - 1] = forecasts[column].to_numpy(dtype=float)
        return values

    forecast, lower, upper, actual = map(spread, ("forecast", "lower", "upper", "actual"))
    known = np.isfinite(forecast) & np.isfinite(actual)
    takes_part = known.any(axis=(0, 3), keepdims=True)
    counted = known & (known | ~takes_part).all(axis=2, keepdims=True)
    forecast, actual = np.where(counted, forecast, np.nan), np.where(counted, actual, np.nan)
    rows, squared = counted.sum(axis=0), np.where(counted, forecast - actual, 0) ** 2
    has_text = tickers.isin(with_text)
    columns = {
        "rows": rows,
        "forecast": np.nansum(forecast, axis=0),
        "actual": np.nansum(actual, axis=0),
        "actual_squared": np.nansum(actual**2, axis=0),
        "squared": squared.sum(axis=0),
        "inside": ((lower <= actual) & (actual <= upper)).sum(axis=0),
        "rank_correlation": _rank_correlation(forecast, actual),
        "text_rows": counted[has_text].sum(axis=0),
        "text_squared": squared[has_text].sum(axis=0),
    }
    cells = pd.MultiIndex.from_product([targets, models, range(1, HORIZONS + 1)], names=CELL)
    table = pd.DataFrame({name: values.ravel() for name, values in columns.items()}, cells)
    return table[table.rows > 0].reset_index()


def totals(tallies: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    """Return the rows, RMSE, coverage and mean rank correlation of each group."""
    groups = tallies.groupby(keys, sort=False)
    sums = groups[["rows", "squared", "inside"]].sum()
    return sums[["rows"]].assign(
        rmse=np.sqrt(sums.squared / sums.rows),
        coverage=sums.inside / sums.rows,
        rank_correlation=groups.rank_correlation.mean(),
    )


def _rank_correlation(forecast: np.ndarray, actual: np.ndarray) -> np.ndarray:
    """Return Spearman's correlation along the first axis; NaN where all firms have the same forecast."""
    shape = (len(forecast), int(np.prod(forecast.shape[1:])))
    ranks = (pd.DataFrame(values.reshape(shape).round(12)).rank() for values in (forecast, actual))
    x, y = (np.nan_to_num((each - each.mean()).to_numpy()) for each in ranks)
    size = np.sqrt((x**2).sum(axis=0) * (y**2).sum(axis=0))
    return (x * y).sum(axis=0) / np.where(size > 0, size, np.nan)
