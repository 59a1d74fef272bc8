"""A firm's past forecasts, from a backtest and from earlier runs, beside what then happened."""

from functools import lru_cache
from pathlib import Path

import pandas as pd

from dashboards.figures.outlook import BOUNDS, MODEL, load_history
from dashboards.figures.shelf import Shelf, protocol
from pipeline.runs.format import Run
from pipeline.terms.targets import TARGETS

EARLIER_RUNS = 24
COLUMNS = ["origin", "month", *BOUNDS, "actual"]


def past_forecasts(shelf: Shelf, backtest: Run | None, run: Run, ticker: str, target: str) -> pd.DataFrame:
    """Return COLUMNS and `source` in people's units, for the months whose outcome is known.

    Each origin counts once: a run that was really made then outranks the backtest, and a newer run an older one.
    Of a monthly backtest only the Decembers are shown, since twelve forecasts of each month would hide one another.
    """
    newest = max(shelf.runs, key=lambda each: each.manifest.origin, default=run)
    earlier: dict[str, Run] = {}
    for each in (run, *shelf.runs):
        if each.manifest.origin < newest.manifest.origin and protocol(each) == protocol(run):
            earlier.setdefault(each.manifest.origin, each)
    sources = [earlier[origin] for origin in sorted(earlier)[-EARLIER_RUNS:]] + ([backtest] if backtest else [])
    if not sources:
        return pd.DataFrame(columns=[*COLUMNS, "source"])

    tables = (_forecasts(source.path, target) for source in sources)
    rows = pd.concat(table[table.ticker == ticker] for table in tables)
    rows = rows.drop_duplicates(["origin", "month"]).sort_values(["origin", "month"], ignore_index=True)
    happened = load_history(newest.path)[target].reindex(index=rows.month, columns=[ticker])[ticker]
    rows["actual"] = happened.reset_index(drop=True).fillna(rows.actual)
    values = [*BOUNDS, "actual"]
    rows[values] = TARGETS[target].shown(rows[values])
    return rows.dropna(subset="actual")[[*COLUMNS, "source"]]


@lru_cache(maxsize=(EARLIER_RUNS + 2) * len(TARGETS))
def _forecasts(path: Path, target: str) -> pd.DataFrame:
    run = Run.open(path)
    table, is_backtest = run.table("forecasts", model=MODEL, target=target), run.manifest.kind == "backtest"
    table = table[table.origin.str.endswith("-12")] if is_backtest else table
    source = "Backtest" if is_backtest else "Stored run"
    return table[["ticker", *COLUMNS]].astype({"ticker": "category"}).assign(source=source)
