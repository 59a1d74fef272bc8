"""The dashboard's names and sentences. None holds text from a user's files, so all may be shown as Markdown."""

from collections.abc import Sequence
from datetime import date

import pandas as pd

from dashboards.figures.shelf import protocol
from pipeline.models.table import TABLE
from pipeline.runs.format import Run
from pipeline.terms.months import month_name
from pipeline.terms.targets import TARGETS

SIMULATED = "**Simulated data.** These firms, prices and filings are made up."
NO_SKILL = "On past data the forecast did no better than the historical mean."
TEXT_FAILED = "it did not improve held-out forecasts by more than luck would"
MODELS = {name: row.label for name, row in TABLE.items() if row.offered}
MEANINGS = {
    "volatility": "The standard deviation of daily returns within a month, scaled to a year.",
    "volume": "Mean daily shares traded, against the same month a year earlier.",
    "beta": "How far the stock moves with a 1% daily move of the S&P 500.",
    "return": "The month's return, dividends included.",
}
KINDS = {"train": "Training", "update": "Update", "backtest": "Backtest"}
NOTICEABLE_GAIN = 0.00005  # less would be written as 0.00%


def over_a_year(target: str) -> str:
    if target == "volatility":
        return (
            "The standard deviation of daily returns over the next twelve months, against the last twelve. "
            "It allows for surprises, so it lies above the typical month that the charts show."
        )
    return f"{MEANINGS[target]} The next twelve months, against the mean of the last twelve."


def day(when: date) -> str:
    return f"{when.day} {when:%B %Y}"


def age(when: date, today: date) -> str:
    days = (today - when).days
    if days < 2:
        return "yesterday" if days == 1 else "today"
    if days < 90:
        return f"{days} days ago"
    months = round(days / 30.44)
    return f"{months} months ago" if months < 24 else f"{days / 365.25:.0f} years ago"


def span(months: Sequence[str]) -> str:
    return month_name(months[0]) + (f" to {month_name(months[-1])}" if len(months) > 1 else "")


def years(backtest: Run) -> str:
    return backtest.manifest.years


def covers(run: Run) -> str:
    return years(run) if run.manifest.kind == "backtest" else f"from {month_name(run.manifest.origin)}"


def run_label(run: Run) -> str:
    settings = run.manifest.settings
    kind = (", monthly" if settings.get("origins") == "monthly" else "") + ", members" * settings.get("members_only", 0)
    return f"{KINDS[run.manifest.kind]} {covers(run)}, {protocol(run)}{kind} · {run.manifest.id}"


def text_gain(target: str, gains: pd.DataFrame) -> str:
    """Say in one sentence what a backtest's `text_gain` table shows for a target."""
    name = TARGETS[target].label.lower()
    rows = gains[gains.target == target].set_index("firms")
    if rows.empty:
        return f"This backtest did not run TSRGA with and without text for {name}, so it cannot say what text adds."
    if "with_text" not in rows.index:
        return "No firm had a 10-K in this backtest, so it cannot say what text adds."
    if rows.loc["with_text", ["gain", "lower", "upper"]].astype(float).abs().max() >= NOTICEABLE_GAIN:
        return f"For firms with a 10-K, its text made {name} errors {_gain(rows.loc['with_text'])}."
    nothing = f"The 10-K text added nothing to the {name} forecasts"
    if "forced" not in rows.index:
        return f"{nothing}: their errors were the same with and without it."
    return (
        f"{nothing}, since it is used only where it passes a significance test; "
        f"using it always would have made errors {_gain(rows.loc['forced'])}."
    )


def _gain(row: pd.Series) -> str:
    size = f"{abs(row.gain):.2%}" if abs(row.gain) >= NOTICEABLE_GAIN else "under 0.01%"
    change = f"{size} {'smaller' if row.gain >= 0 else 'larger'}"
    if pd.isna(row.lower):
        return f"{change}, with no interval to tell that from luck (too few years, or an earlier version's backtest)"
    verdict = "a real gain" if row.lower > 0 else "a real loss" if row.upper < 0 else "which could be luck"
    return f"{change}, {verdict} (95% interval for the gain: {row.lower:+z.2%} to {row.upper:+z.2%})"
