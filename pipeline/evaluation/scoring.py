"""A backtest's scores, from its tallies. An origin, not a row, is the unit of evidence; see `models.evidence`.

A month's squared errors part exactly in two: that of the mean across firms, which is the market's level, and those of
the firms about that mean.
"""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from pipeline.evaluation.tallies import totals
from pipeline.evaluation.track_record import PARTS, RIVALS
from pipeline.models import evidence
from pipeline.models.table import FORCED_TEXT
from pipeline.runs.format import TABLES

BREAKDOWNS = ("all", "year", "horizon")
TEXT_GROUPS = {
    "all": ("tsrga", "rows", "squared"),
    "with_text": ("tsrga", "text_rows", "text_squared"),
    "forced": (FORCED_TEXT, "text_rows", "text_squared"),
}


def scores(tallies: pd.DataFrame) -> pd.DataFrame:
    """Return TABLES["scores"]: each model's errors overall, by year and by horizon."""
    rows, tables = _labelled(tallies), []
    rows["of_mean"] = rows.actual_squared - 2 * rows["mean"] * rows.actual + rows.rows * rows["mean"] ** 2
    for by in BREAKDOWNS:
        keys = [by, "target", "model"]
        table = totals(rows, keys).sort_index()
        har = table.rmse.xs("har", level="model").reindex(table.index.droplevel("model")).to_numpy()
        of_mean = np.sqrt(rows.groupby(keys).of_mean.sum() / table.rows)
        table = table.assign(skill=1 - table.rmse / har, vs_mean=table.rmse / of_mean)
        tables.append(table.rename_axis(["key", "target", "model"]).reset_index().assign(by=by))
    return pd.concat(tables, ignore_index=True)[list(TABLES["scores"])]


def skills(tallies: pd.DataFrame) -> pd.DataFrame:
    """Return TABLES["skills"]: each model against each of RIVALS, in all and in the two parts of its errors."""
    rows = _labelled(tallies)
    market = (rows.forecast - rows.actual) ** 2 / rows.rows
    errors = {"all": rows.squared, "firms": (rows.squared - market).clip(lower=0), "market": market}
    wide = pd.DataFrame(errors).set_index([rows[name] for name in ("target", "month", "year", "horizon", "model")])
    found = [
        (*cell[:2], target, *cell[2:])
        for target, of_target in wide.groupby("target")
        for cell in _skills_of(of_target.unstack("model"))
    ]
    return pd.DataFrame(found, columns=list(TABLES["skills"]))


def text_gain(tallies: pd.DataFrame) -> pd.DataFrame:
    """Return TABLES["text_gain"]: the share of RMSE that text saves."""
    gains = []
    for group, (model, count, squared) in TEXT_GROUPS.items():
        rows = tallies[tallies.model.isin([model, "tsrga_no_text"]) & (tallies[count] > 0)]
        if rows.model.nunique() < 2:
            continue
        for target, of_target in rows.groupby("target"):
            sums = of_target.pivot_table(squared, "origin", "model", "sum")
            gain = evidence.skill(sums[model].to_numpy(), sums.tsrga_no_text.to_numpy(), _months(sums.index))
            gains.append((target, group, *gain, len(sums)))
    return pd.DataFrame(gains, columns=list(TABLES["text_gain"]))


def _skills_of(errors: pd.DataFrame) -> Iterator[tuple]:
    """`errors` has a row for each origin and horizon of one target, and a column for each part and model."""
    cells = errors.index.to_frame(index=False).assign(all=0)
    months, sums = cells.month.to_numpy(), {column: errors[column].to_numpy() for column in errors}
    models = errors.columns.unique("model")
    pairs = [(model, rival) for rival in RIVALS if rival in models for model in models if model != rival]
    for by in BREAKDOWNS:
        for key, rows in cells.groupby(by).indices.items():
            for model, rival in pairs:
                for part in PARTS:
                    skill = evidence.skill(sums[part, model][rows], sums[part, rival][rows], months[rows])
                    yield by, key, model, rival, part, *skill


def _labelled(tallies: pd.DataFrame) -> pd.DataFrame:
    """A forecast belongs to the year of its first month, which is the year that its model was trained for."""
    rows = tallies[tallies.model != FORCED_TEXT]
    months = _months(rows.origin)
    return rows.assign(all=0, month=months, year=1970 + (months + 1) // 12)


def _months(origins: pd.Index | pd.Series) -> np.ndarray:
    return np.array(origins, dtype="datetime64[M]").astype(int)
