"""Forecasts on the terminal, in people's units."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from app.console import SIMULATED, say, show_table
from app.risk_report import with_interval, year_risk
from pipeline.risk.companies import UNCALIBRATED, is_calibrated
from pipeline.runs import basis, selection
from pipeline.runs.age import stale_note
from pipeline.runs.format import Run
from pipeline.runs.survivors import survivor_note
from pipeline.terms.months import month_name
from pipeline.terms.targets import TARGETS, Target


def show_companies(run: Run, forecasts: pd.DataFrame, tickers: Sequence[str]) -> None:
    """Print each firm's twelve months, with the 80% intervals."""
    firms = run.table("firms").set_index("ticker")
    _heading(run, forecasts)
    year = year_risk(run, forecasts)
    for ticker in tickers:
        own = forecasts[forecasts.ticker == ticker]
        cells = {
            _column(TARGETS[name]): pd.Series(_with_intervals(TARGETS[name], rows), index=rows.month)
            for name, rows in own.groupby("target", sort=False)
        }
        table = pd.DataFrame(cells).rename(index=lambda month: month_name(month, short=True))
        title = f"{ticker} ({firms.name[ticker]}). {_text_source(firms.loc[ticker])}"
        show_table(title, ["Month", *table.columns], table.itertuples())
        if ticker in year.index:
            volatility, beta = (with_interval(year.loc[ticker], name) for name in ("volatility", "beta"))
            say(f"Over all twelve months, surprises included: volatility {volatility}, beta {beta}.\n")
        if (own.model == "tsrga").any() and (
            note := basis.newcomer_note(firms.loc[ticker], "return" in set(own.target))
        ):
            say(note)
            if len(alike := basis.comparables(run, ticker)):
                say(f"Most similar text: {', '.join(alike.index)}.")
        say_cautions(run, [ticker])
    say("In brackets: the 80% interval.")
    say_caveats(run)


def show_all(run: Run, forecasts: pd.DataFrame) -> None:
    """Print a line a firm, and name the firms that have no forecast."""
    firms = run.table("firms").set_index("ticker")
    _heading(run, forecasts)
    means = forecasts.pivot_table(index="ticker", columns="target", values="forecast")
    cells = {_column(target): _shown(target, means[name]) for name, target in TARGETS.items() if name in means}
    year = year_risk(run, forecasts).reindex(means.index)
    for name, values in (("volatility", 100 * year.volatility), ("beta", year.beta)):
        if name in means:
            cells[_column(TARGETS[name])] = _written(TARGETS[name], values)
    table = pd.DataFrame({"Company": firms.name[means.index], **cells})
    if firms.own_weight.notna().any():
        table["Basis"] = forecasts[forecasts.target == "volatility"].groupby("ticker").basis.first()
    show_table("Over the twelve months", ["Ticker", *table.columns], table.itertuples(), labels=2)
    for reason, left_out in firms.groupby("reason"):
        say(f"No forecast ({reason}): {', '.join(left_out.index)}")
    say_cautions(run, means.index)
    say_caveats(run)


def say_cautions(run: Run, tickers: Sequence[str]) -> None:
    for line in selection.cautions(run, tickers):
        say(line)


def say_caveats(run: Run) -> None:
    manifest = run.manifest
    for name, validation in manifest.validation.items():
        if not validation.has_skill:
            say(f"{TARGETS[name].label}: no skill. On past data the forecast did no better than the historical mean.")
    if "return" in manifest.validation and not manifest.simulated:
        say(survivor_note(manifest.mean_returns))
    blocks = run.table("blocks")
    if manifest.firms_with_text and not (blocks.selected & blocks.is_text).any():
        say("10-K text showed no gain on past data, so tsrga forecasts established firms from prices alone.")
    if line := basis.newcomers_line(run.table("firms")):
        say(line)
    for warning in manifest.warnings:
        say(warning)
    if not is_calibrated(run):
        say(UNCALIBRATED)
    if stale := stale_note(manifest):
        say(stale)


def _heading(run: Run, forecasts: pd.DataFrame) -> None:
    if run.manifest.simulated:
        say(SIMULATED)
    models = ", ".join(forecasts.model.unique())
    say(f"Forecasts by {models} from the end of {month_name(run.manifest.origin)} (run {run.manifest.id})\n")


def _column(target: Target) -> str:
    return f"{target.label}\n{target.unit}"


def _shown(target: Target, values: pd.Series) -> list[str]:
    return _written(target, target.shown(values))


def _written(target: Target, values: pd.Series) -> list[str]:
    return ["" if np.isnan(value) else f"{value:z.{target.decimals}f}" for value in values]


def _with_intervals(target: Target, rows: pd.DataFrame) -> list[str]:
    digits = target.decimals - 1
    cells = zip(_shown(target, rows.forecast), target.shown(rows.lower), target.shown(rows.upper), strict=True)
    return [f"{value} [{low:z.{digits}f}, {high:z.{digits}f}]" for value, low, high in cells]


def _text_source(firm: pd.Series) -> str:
    if pd.notna(firm.text_note):
        return f"From prices alone: {firm.text_note}." if pd.isna(firm.own_weight) else ""
    if pd.notna(firm.filing_date):
        return f"Newest 10-K filed {firm.filing_date:%d %B %Y}."
    return "Its 10-K has no filing date."
