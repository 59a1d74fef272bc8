"""A backtest's report. Models are compared on the same rows, and an origin, not a row, is the unit of evidence."""

import numpy as np
import pandas as pd

from pipeline.models.table import FORCED_TEXT
from pipeline.runs.format import TABLES

KEY = ["origin", "ticker", "target", "horizon"]
RESAMPLES = 10_000
MIN_ORIGINS = 3  # for an interval


def scores(forecasts: pd.DataFrame) -> pd.DataFrame:
    """Score forecasts that have `actual` and the historical `mean`, overall, by year and by horizon."""
    rows = forecasts.dropna(subset="actual").astype(dict.fromkeys(("origin", "target", "model"), "category"))
    rows = rows.assign(
        all=0,
        year=rows.origin.map(lambda origin: int(origin[:4]) + 1).astype(int),
        squared=(rows.forecast - rows.actual) ** 2,
        mean_squared=(rows["mean"] - rows.actual) ** 2,
        coverage=rows.actual.between(rows.lower, rows.upper),
    )
    cells = ["all", "year", "horizon", "target", "model"]
    correlations = _rank_correlations(rows, cells)
    tables = []
    for by in ("all", "year", "horizon"):
        keys = [by, "target", "model"]
        groups = rows.groupby(keys)
        table = groups[["squared", "mean_squared", "coverage"]].mean()
        rmse = np.sqrt(table.squared)
        table = table.assign(
            rows=groups.size(),
            rmse=rmse,
            skill=1 - rmse / rmse.xs("har", level="model").reindex(rmse.index.droplevel("model")).to_numpy(),
            vs_mean=rmse / np.sqrt(table.mean_squared),
            rank_correlation=correlations.groupby(keys).mean(),
        )
        tables.append(table.rename_axis(["key", "target", "model"]).reset_index().assign(by=by))
    return pd.concat(tables, ignore_index=True).astype({"target": "str", "model": "str"})[list(TABLES["scores"])]


def text_gain(forecasts: pd.DataFrame, firms: pd.DataFrame) -> pd.DataFrame:
    """Return the share of RMSE that text saves, with a 95% interval from resampling whole origins."""
    rows = forecasts[forecasts.model.str.startswith("tsrga")].dropna(subset="actual")
    rows = rows.assign(squared=(rows.forecast - rows.actual) ** 2)
    squared = rows.pivot(index=KEY, columns="model", values="squared").reset_index()
    squared = squared.merge(firms[["origin", "ticker", "text_note"]], on=["origin", "ticker"])
    with_text = squared[squared.text_note.isna()]
    groups = (("all", squared, "tsrga"), ("with_text", with_text, "tsrga"), ("forced", with_text, FORCED_TEXT))
    gains = [
        (target, group, *gain(of_target.groupby("origin")[[model, "tsrga_no_text"]].sum().to_numpy()))
        for group, chosen, model in groups
        if model in squared
        for target, of_target in chosen.groupby("target")
    ]
    return pd.DataFrame(gains, columns=list(TABLES["text_gain"]))


def gain(sums: np.ndarray) -> tuple[float, float, float, int]:
    """Return the gain, its bounds and the origins, from (origins, 2) sums of squared errors with and without text."""
    origins = len(sums)
    resampled = sums[np.random.default_rng(0).integers(origins, size=(RESAMPLES, origins))].sum(axis=1)
    lower, upper = np.quantile(1 - np.sqrt(resampled[:, 0] / resampled[:, 1]), [0.025, 0.975])
    if origins < MIN_ORIGINS:
        lower = upper = np.nan
    return 1 - np.sqrt(sums[:, 0].sum() / sums[:, 1].sum()), lower, upper, origins


def _rank_correlations(rows: pd.DataFrame, cells: list[str]) -> pd.Series:
    """Return Spearman's correlation across firms in each cell; NaN where all firms have the same forecast."""
    keys = [rows[name] for name in cells]
    ranks = rows[["forecast", "actual"]].round(12).groupby(keys).rank()
    ranks -= ranks.groupby(keys).transform("mean")
    sums = (ranks**2).assign(both=ranks.forecast * ranks.actual).groupby(keys).sum()
    return sums.both / np.sqrt(sums.forecast * sums.actual)
