"""Data and runs: which run is shown, how two differ, and what the data covers and lacks."""

from dataclasses import asdict
from datetime import date
from pathlib import Path

import pandas as pd
import streamlit as st

from dashboards import controls, elements, wording
from dashboards.charts import diagnostics
from dashboards.figures import units
from dashboards.figures.outlook import Outlook
from dashboards.figures.shelf import protocol
from dashboards.visit import Visit, this_visit
from pipeline.evaluation import comparison
from pipeline.jobs.status import StatusReport, status_report
from pipeline.store import Store
from pipeline.store.quality.flags import FLAG_LABELS
from pipeline.terms.months import month_name
from pipeline.workspace.folder import Workspace

COVERAGE = {
    "year": "Year",
    "firms_with_prices": "With prices",
    "firms_with_text": "With a 10-K",
    "members": "Index members",
    "members_with_prices": "Members priced",
}


def show(visit: Visit) -> None:
    workspace = visit.shelf.workspace
    elements.title("Data and runs", f"Workspace {workspace.root}")
    if visit.run is None:
        elements.ask_for_training(visit)
    if not workspace.exists:
        return
    elements.warn_of_age(visit)
    _runs(visit)
    outlook = None
    with elements.explaining_failure("runs"):
        if outlook := visit.outlook:
            _compare(visit, outlook)
    st.divider()
    written = tuple((file.name, file.stat().st_mtime_ns) for file in sorted(workspace.store.glob("[!.]*.parquet")))
    report = _status(workspace.root, written)
    _coverage(report)
    _warnings(report, outlook)
    _left_out(report, outlook)


@st.cache_resource(max_entries=1, show_spinner="Checking the stored data")
def _status(root: Path, written: tuple[tuple[str, int], ...]) -> StatusReport:
    """`written` is there to end the cache when the store changes."""
    return status_report(Store(Workspace(root)))


def _runs(visit: Visit) -> None:
    shelf = visit.shelf
    runs = sorted((*shelf.runs, *shelf.backtests), key=lambda run: run.manifest.created, reverse=True)
    if not runs:
        return
    elements.section("Runs", "Choosing one here changes only your own view.")
    if shelf.runs:
        with st.container(width=560):
            controls.choose_run(visit)
    rows = [
        {
            "Run": run.manifest.id,
            "Kind": wording.KINDS[run.manifest.kind] + (" (current)" if run == shelf.current else ""),
            "Forecasts": wording.covers(run),
            "Protocol": protocol(run),
            "Firms": run.manifest.firms,
            "With a 10-K": run.manifest.firms_with_text,
            "Made": f"{wording.day(run.manifest.created)}, {run.manifest.created:%H:%M} UTC",
        }
        for run in runs
    ]
    elements.table(pd.DataFrame(rows), "runs", most=6)


def _compare(visit: Visit, outlook: Outlook) -> None:
    others = {run.manifest.id: run for run in visit.shelf.runs if run != outlook.run}
    if not others:
        elements.section("Compare two runs", "There is one training so far. After the next, this shows what moved.")
        return
    elements.section("Compare two runs")
    with st.container(horizontal=True, vertical_alignment="bottom"):
        chosen = st.selectbox(
            "Compare the run shown with",
            list(others),
            format_func=lambda run_id: wording.run_label(others[run_id]),
            key="other",
            width=560,
        )
        controls.choose_target(visit)
    run, other, target = outlook.run, others[chosen], visit.target
    elements.warn_of_skill(run, target)
    _revisions(target, comparison.revisions(run, other, target))
    differing = pd.concat([comparison.differing(comparison.results(run, other)), comparison.inputs(run, other)])
    if differing.empty:
        st.caption("The two runs have the same data and settings.")
    else:
        rows = differing.set_axis(["This run", "Other run"], axis=1).reset_index(names="What differs")
        elements.table(rows, "differences", most=len(rows))


def _revisions(target: str, revisions: comparison.Revisions) -> None:
    if revisions.firms.empty:
        st.info(f"The two runs do not both forecast {target} for any firm.")
        return
    period = f"over {wording.span(revisions.months)}, which both forecast"
    st.caption(
        f"{units.axis_title(target)}: {period if revisions.months else 'over the twelve months of each run'}. "
        "Firms on the diagonal did not move."
    )
    left, right = st.columns([2, 3], gap="medium")
    with left:
        elements.draw(diagnostics.run_against_run(target, revisions.firms))
    with right:
        names = {"ticker": "Ticker", "name": "Company", "first": "This run", "second": "Other run", "change": "Change"}
        columns = {name: elements.number(target, signed=name == "Change") for name in list(names.values())[2:]}
        elements.table(revisions.firms.reset_index()[list(names)].rename(columns=names), f"revisions-{target}", columns)


def _coverage(report: StatusReport) -> None:
    if report.first_date is None or report.last_date is None:
        return elements.section("Coverage", "The store has no prices.")
    first, last = date.fromisoformat(report.first_date), date.fromisoformat(report.last_date)
    elements.section(
        "Coverage",
        f"The store now holds {report.daily_prices:,} daily prices of {report.firms_with_prices:,} firms, from "
        f"{wording.day(first)} to {wording.day(last)}, and {report.filings:,} filings, of which "
        f"{report.usable_filings:,} are usable.",
    )
    years = pd.DataFrame(map(asdict, report.years))[list(COVERAGE)].dropna(axis=1, how="all").astype({"year": str})
    left, right = st.columns(2, gap="medium")
    with left:
        counts = years.rename(columns={"firms_with_prices": "priced", "firms_with_text": "text"})
        elements.draw(diagnostics.firms_by_year(counts))
    with right:
        elements.table(years[::-1].rename(columns=COVERAGE), "coverage", most=8)


def _warnings(report: StatusReport, outlook: Outlook | None) -> None:
    elements.section("Warnings", "Data that looks wrong. The models use it as it is.")
    for number, text in enumerate((*(outlook.run.manifest.warnings if outlook else ()), *report.next_steps)):
        elements.plain_warning(text, f"data-{number}")
    if not report.flags:
        st.success("Nothing in the stored data looks wrong.")
        return
    flags = pd.DataFrame(map(asdict, report.flags))
    counts = flags.kind.value_counts(sort=False)
    labels = {kind: f"{FLAG_LABELS[kind]} ({count})" for kind, count in counts.items()}
    kinds = st.pills(
        "Kinds", list(labels), selection_mode="multi", format_func=labels.__getitem__, label_visibility="collapsed"
    )
    flags = flags[flags.kind.isin(kinds or labels)]
    dates = {name: pd.to_datetime(flags[name]).dt.date for name in ("start", "end")}
    details = flags.detail.str.replace(r"\b\d{4}-\d\d$", lambda month: month_name(month[0]), regex=True)
    rows = flags.assign(kind=flags.kind.map(FLAG_LABELS), detail=details, **dates).rename(columns=str.capitalize)
    columns = {name: st.column_config.DateColumn(format="D MMM YYYY") for name in ("Start", "End")}
    elements.table(rows, "warnings", columns, most=8)


def _left_out(report: StatusReport, outlook: Outlook | None) -> None:
    rows = [(f"Stored {entry.unit}", entry.count, entry.reason, ", ".join(entry.names)) for entry in report.left_out]
    if outlook:
        firms = outlook.firms
        for what, notes in (("Forecast", firms.reason), ("Firm's text", firms.text_note[firms.reason.isna()])):
            rows += [(what, len(same), why, ", ".join(same.index)) for why, same in notes.groupby(notes)]
    elements.section(
        "Left out", "Stored data that no forecast uses, and firms that this run has no forecast or text for."
    )
    if rows:
        who = st.column_config.TextColumn(width=520, help="Double-click a cell to read all of it.")
        elements.table(pd.DataFrame(rows, columns=["What", "Count", "Why", "Who"]), "left-out", {"Who": who}, most=14)
    else:
        st.success("Nothing was left out.")


show(this_visit())
