"""What a run says about the ground for a firm's forecast, and about its comparables."""

import pandas as pd

from pipeline.runs.format import Run

SOURCES = {
    "text": "its 10-K, as it has no month of prices",
    "sector": "its sector's mean, as it has no month of prices",
    "prices": "{months} of its own prices ({weight:.0%} of the volatility), and its sector for the rest",
    "prices and text": "{months} of its own prices ({weight:.0%} of the volatility), and its 10-K for the rest",
}
NO_GROUND = (
    "No volume or return forecast: volume is forecast against the firm's own last year, and returns from a year of its "
    "prices."
)
SMALLER_FIRMS = "It is measured against this workspace's firms, so a much smaller company is likely more volatile."


def newcomer_note(firm: pd.Series, has_returns: bool) -> str | None:
    """Explain the forecast of a row of the table `firms`; None unless it is a newcomer."""
    if pd.isna(firm.own_weight) or pd.isna(firm.basis):
        return None
    months = f"{firm.price_months:.0f} month{'' if firm.price_months == 1 else 's'}"
    source = SOURCES[firm.basis].format(months=months, weight=firm.own_weight)
    no_text = f"No text: {firm.text_note}." if pd.notna(firm.text_note) else ""
    said = f"Basis: {firm.basis}. A newcomer, forecast from {source}.", no_text, SMALLER_FIRMS
    return " ".join(filter(None, (*said, "" if has_returns else NO_GROUND)))


def newcomers_line(firms: pd.DataFrame) -> str | None:
    """Count the newcomers in the table `firms` by their basis."""
    bases = firms.basis[firms.own_weight.notna()].value_counts()
    if bases.empty:
        return None
    counts = ", ".join(f"{count:,} from {basis}" for basis, count in bases.items())
    return (
        f"Newcomers, with few prices or none: {counts}. Their intervals are wider, and without a year of prices there "
        "is no ground for a volume or return forecast."
    )


def comparables(run: Run, ticker: str) -> pd.Series:
    """Return the similarity by ticker of the firms whose text is most like this one's, best first."""
    table = run.table("comparables")
    return table[table.ticker == ticker].set_index("comparable").similarity.rename_axis("ticker")
