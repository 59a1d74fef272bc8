"""tenkcast status"""

from typing import TYPE_CHECKING, Annotated

import typer

from app.options import WorkspaceOption

if TYPE_CHECKING:
    from pipeline.jobs.status import StatusReport

SHOWN_FLAGS = 5


def status(
    as_json: Annotated[bool, typer.Option("--json", help="Print the whole report as JSON.")] = False,
    every_flag: Annotated[bool, typer.Option("--all", help="List every flag, not the first few of a kind.")] = False,
    workspace: WorkspaceOption = None,
) -> None:
    """Show what the store covers, what is left out and why, and which data looks wrong."""
    import json
    from dataclasses import asdict

    import tenkcast
    from app.console import open_workspace, say

    report = tenkcast.status(workspace=open_workspace(workspace))
    if as_json:
        say(json.dumps(asdict(report), indent=2))
        return
    say(f"Workspace   {report.workspace}{' (simulated data)' if report.simulated else ''}")
    if report.companies or report.daily_prices or report.filings or report.membership_spells:
        _show_totals(report)
        _show_coverage(report)
        _show_flags(report, None if every_flag else SHOWN_FLAGS)
    for step in report.next_steps:
        say(step)


def _show_totals(report: "StatusReport") -> None:
    from app.console import say
    from pipeline.store.changes import counted

    prices = f"{report.daily_prices:,} of {counted(report.firms_with_prices, 'firm')}"
    prices += f"{' and the index' if report.has_market_index else ''}, {report.first_date} to {report.last_date}"
    say(f"Companies   {report.companies:,} listed, {counted(report.membership_spells, 'spell')} in the index")
    say(f"Prices      {prices if report.daily_prices else 'none'}")
    say(f"Filings     {report.filings:,} stored, {report.usable_filings:,} usable, {report.undated_filings:,} undated")
    if report.filings_without_text:
        missing = counted(report.filings_without_text, "filing")
        say(f"Item 7      missing from {missing}; `refresh` with an SEC identity follows pointers to their exhibits")
    say()


def _show_coverage(report: "StatusReport") -> None:
    from app.console import say, show_table
    from pipeline.store.changes import counted, name_some

    columns = ["Year", "Market days", "Firms priced", "With text", "Index members", "Members priced"]
    columns = columns if report.membership_spells else columns[:4]
    rows = [
        (row.year, row.market_days, row.firms_with_prices, row.firms_with_text, row.members, row.members_with_prices)
        for row in report.years
    ]
    if rows:
        show_table("Coverage", columns, (row[: len(columns)] for row in rows))
    if report.left_out:
        say("Left out")
        for entry in report.left_out:
            say(f"  {counted(entry.count, entry.unit)}: {entry.reason} ({name_some(entry.names)})")
        say()


def _show_flags(report: "StatusReport", most: int | None) -> None:
    from app.console import say
    from pipeline.store.quality.flags import FLAG_LABELS
    from pipeline.store.quality.review import FAULT_LABELS, HOW_TO_MARK

    for kind, label in FLAG_LABELS.items():
        flags = [flag for flag in report.flags if flag.kind == kind]
        if not flags:
            continue
        say(f"{label}: {len(flags):,}")
        for flag in flags[:most]:
            when = flag.start if flag.start == flag.end else f"{flag.start} to {flag.end}"
            say(f"  {flag.ticker:<6} {when + '  ' if when else ''}{flag.detail}")
        if most and len(flags) > most:
            say(f"  and {len(flags) - most:,} more (--all lists them)")
        say()
    if any(flag.kind in FAULT_LABELS for flag in report.flags):
        say(f"{HOW_TO_MARK}.")
