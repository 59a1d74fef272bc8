"""Picking the forecasts that a user asks for out of a run."""

import difflib
from collections.abc import Iterable, Sequence

import pandas as pd

from pipeline.errors import TenkcastError
from pipeline.runs import catalogue
from pipeline.runs.format import Run
from pipeline.terms.targets import MARKET
from pipeline.terms.tickers import normalise
from pipeline.workspace.folder import Workspace

FEW_FIRMS = 10


def chosen_run(workspace: Workspace, run: str | Run | None) -> Run:
    """Return the run that was named, or else the current one."""
    if isinstance(run, Run):
        return run
    if found := catalogue.find(workspace, run) if run else catalogue.current(workspace):
        return found
    first = "" if workspace.exists else "`tenkcast refresh` or `tenkcast import`, then "
    raise TenkcastError(f"There are no forecasts in {workspace.root} yet. Run {first}`tenkcast train`.")


def known_tickers(run: Run, typed: Sequence[str]) -> list[str]:
    """Return the tickers as the run spells them, or say why one has no forecast."""
    firms = run.table("firms").sort_values("reason", na_position="last").drop_duplicates("ticker", keep="last")
    reasons = firms.set_index("ticker").reason
    tickers = list(dict.fromkeys(normalise(part) for text in typed for part in text.split(",") if part.strip()))
    for ticker in tickers:
        if ticker not in reasons.index:
            near = difflib.get_close_matches(ticker, reasons.index, n=1, cutoff=0.7)
            hint = f"Did you mean {near[0]}? " if near else ""
            raise TenkcastError(f"Unknown ticker {ticker}. {hint}`tenkcast forecast` lists the firms of this run.")
        if pd.notna(reasons[ticker]):
            raise TenkcastError(
                f"{ticker} has no forecast from {run.manifest.origin}: {reasons[ticker]}. "
                "Refresh or import its data, then train again."
            )
    return tickers


def forecasts(run: Run, tickers: Sequence[str], model: str | None) -> pd.DataFrame:
    """Return the forecasts of these tickers (default: all) by this model (default: all)."""
    table = run.table("forecasts")
    if model is not None:
        if model not in (models := list(table.model.unique())):
            raise TenkcastError(f"Run {run.manifest.id} has no model {model!r}. Choose from {', '.join(models)}.")
        table = table[table.model == model]
    return table[table.ticker.isin(tickers)] if tickers else table


def cautions(run: Run, tickers: Iterable[str]) -> list[str]:
    """Return the sentences that belong beside these firms' forecasts."""
    table, wanted = run.table("cautions"), set(tickers)
    table = table[table.ticker.isin(wanted | {MARKET})]
    # In a long list these are many, and seldom mean wrong data.
    summed_up = (table.kind == "volume_base") & (len(wanted) > FEW_FIRMS)
    lines = [f"{row.ticker}: {row.caution}" for row in table[~summed_up].itertuples()]
    if table.kind.isin(["split", "jump"]).any():
        lines.append("`tenkcast mark TICKER DATE right|wrong` overrules how such a day is treated.")
    if summed_up.any():
        lines.append(
            "An unusual month last year makes some volume forecasts extreme; `tenkcast forecast TICKER` names it for "
            f"{', '.join(table.ticker[summed_up])}."
        )
    return lines


def labelled(table: pd.DataFrame, run: Run) -> pd.DataFrame:
    """Mark a table that leaves tenkcast, if its data is simulated."""
    return table.assign(simulated=True) if run.manifest.simulated else table
