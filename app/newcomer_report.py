"""Newcomers on the terminal: one filing's forecast, and the backtest of companies whose prices were hidden."""

from typing import TYPE_CHECKING

from app.console import SIMULATED, say, show_table
from app.risk_report import with_interval
from pipeline.evaluation import track_record
from pipeline.runs.age import stale_note
from pipeline.runs.format import Run
from pipeline.terms.months import month_name
from pipeline.terms.targets import TARGETS

if TYPE_CHECKING:
    from pipeline.jobs.filing import FilingForecast


def show_filing(found: "FilingForecast") -> None:
    manifest = found.run.manifest
    if manifest.simulated:
        say(SIMULATED)
    say(f"{found.name}: the twelve months from the end of {month_name(manifest.origin)} (run {manifest.id})\n")
    say(f"Volatility  {with_interval(found.year, 'volatility')}")
    say(f"Beta        {with_interval(found.year, 'beta')}")
    say(f"In brackets: the 80% interval. {found.grounds}\n")
    for warning in found.warnings:
        say(f"Warning: {warning}\n")
    rows = [
        (firm.Index, firm.name, firm.sector, f"{firm.similarity:z.2f}", f"{firm.volatility:.1%}", f"{firm.beta:z.2f}")
        for firm in found.comparables.fillna({"sector": ""}).itertuples()
    ]
    columns = ["Ticker", "Company", "Sector", "Similarity", "Volatility", "Beta"]
    show_table("The most similar texts, with those companies' own forecasts", columns, rows, labels=3)
    for target, words in found.words.groupby("target", sort=False):
        for verb, side in (("raise", words.effect > 0), ("lower", words.effect < 0)):
            say(f"Words that {verb} {target}: {', '.join(words.word[side]) or 'none'}")
    say(f"\n{found.population}")
    if stale := stale_note(manifest):
        say(stale)


def show_newcomer_scores(run: Run) -> None:
    """Print nothing for a backtest that did not ask for them."""
    if "newcomer_scores" not in run.manifest.tables:
        return
    scores = run.table("newcomer_scores")
    if scores.empty:
        return say("Newcomers cannot be scored: too few companies have a 10-K in force and a year of outcomes.\n")
    rows = [
        (
            TARGETS[row.target].label,
            row.months,
            track_record.with_interval(row.skill, row.skill_lower, row.skill_upper),
            track_record.with_interval(row.gain, row.gain_lower, row.gain_upper),
            f"{row.coverage:.1%} ({row.established_coverage:.1%})",
        )
        for row in scores.itertuples()
    ]
    columns = ["Target", "Months of prices", "Against the sector", "Against no text", "Inside 80% (with all prices)"]
    show_table("Newcomers: RMSE saved on the year's mean, with 95% intervals", columns, rows)
    say(
        f"{scores.rows.max():,} forecasts of companies with text whose prices were hidden. The sector's mean is "
        "blended with the months shown, at the weight that is best in hindsight.\n"
    )
