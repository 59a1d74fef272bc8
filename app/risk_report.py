"""Risk on the terminal."""

from collections.abc import Iterable
from typing import TYPE_CHECKING

import pandas as pd

from app.console import SIMULATED, say, show_table
from pipeline.risk import companies
from pipeline.risk.tail import least_scenarios
from pipeline.runs.age import stale_note
from pipeline.runs.format import Run
from pipeline.terms.months import month_name

if TYPE_CHECKING:
    from pipeline.risk.portfolio import PortfolioRisk

MOST_SHOWN = 50  # holdings, by contribution
# The ends of each measure's interval, and how all three are written.
INTERVALS = {"volatility": ("lower", "upper", ".1%"), "beta": ("beta_lower", "beta_upper", "z.2f")}


def year_risk(run: Run, forecasts: pd.DataFrame) -> pd.DataFrame:
    """Return the twelve months' risk by the one model of `forecasts`. Other models borrow tsrga's calibration."""
    if (forecasts.model == "tsrga").all():
        return companies.company_risk(run)
    return companies.period_risk(run, forecasts, newcomers=False)


def with_interval(row: pd.Series, measure: str) -> str:
    lower, upper, form = INTERVALS[measure]
    if pd.isna(row[measure]):
        return "unknown"
    interval = "" if pd.isna(row.get(lower)) else f" [{row[lower]:{form}}, {row[upper]:{form}}]"
    return f"{row[measure]:{form}}{interval}"


def show_listed(run: Run, table: pd.DataFrame, months: int) -> None:
    _heading(run, months)
    rows = ((row.ticker, row["name"], row.basis, *_own_risk(row)) for _, row in table.iterrows())
    show_table("", ["Ticker", "Company", "Basis", "Volatility", "Beta"], rows, labels=3)
    for reason, left_out in run.table("firms").groupby("reason"):
        say(f"No forecast ({reason}): {', '.join(left_out.ticker)}")
    _footing(run, table.ticker, months)


def show_portfolio(run: Run, portfolio: "PortfolioRisk") -> None:
    """The portfolio's own figures come last, where a long list of holdings leaves them in view."""
    _heading(run, portfolio.months)
    whole = portfolio.volatility or 1

    def shares(row: pd.Series) -> tuple[str, ...]:
        return f"{row.weight:z.2%}", f"{row.contribution:z.2%}", f"{row.contribution / whole:z.1%}"

    parts = ["Weight", "Contribution", "Share of risk"]
    holdings = portfolio.holdings
    largest = holdings.contribution.abs().rank(method="first", ascending=False) <= MOST_SHOWN
    rows = [
        (ticker, row["name"], row.basis, *_own_risk(row), *shares(row)) for ticker, row in holdings[largest].iterrows()
    ]
    if len(rest := holdings.loc[~largest, ["weight", "contribution"]]):
        rows.append(("", f"{len(rest):,} more, which --out lists", "", "", "", *shares(rest.sum())))
    show_table("", ["Ticker", "Company", "Basis", "Volatility", "Beta", *parts], rows, labels=3)
    sectors = [*portfolio.sectors.iterrows(), ("All with a forecast", portfolio.sectors.sum())]
    show_table("", ["Sector", *parts], ((name, *shares(row)) for name, row in sectors))
    if len(portfolio.without_forecast):
        lacking = ((name, row.reason, f"{row.weight:z.2%}") for name, row in portfolio.without_forecast.iterrows())
        show_table("Without a forecast", ["Holding", "Why", "Weight"], lacking, labels=2)
    volatility = with_interval(
        pd.Series({name: getattr(portfolio, name) for name in ("volatility", "lower", "upper")}), "volatility"
    )
    value = f", net value {portfolio.net_value:,.0f}" if portfolio.net_value else ""
    say(f"Portfolio: volatility {volatility}, beta {portfolio.beta:z.2f}, cash {portfolio.cash:z.1%}{value}\n")
    _show_tail(portfolio)
    for remark in portfolio.remarks:
        say(remark)
    _footing(run, portfolio.holdings.index, portfolio.months)


def _show_tail(portfolio: "PortfolioRisk") -> None:
    def loss(share: float) -> str:
        return f"{share:z.1%}" + (f" ({share * portfolio.net_value:z,.0f})" if portfolio.net_value else "")

    rows = []
    for row in portfolio.tail.itertuples():
        if pd.isna(row.value_at_risk):
            rows.append((f"{row.Index:.0%}", f"needs {least_scenarios(row.Index)} past months", "", "", ""))
            continue
        record = f"{row.breaches} in {row.months_tested} months ({row.expected_breaches:.1f} expected)"
        ratio = "" if pd.isna(row.shortfall_ratio) else f"{row.shortfall_ratio:.2f}"
        rows.append((f"{row.Index:.0%}", loss(row.value_at_risk), loss(row.expected_shortfall), record, ratio))
    columns = ["Confidence", "Value at risk", "Expected shortfall", "Past breaches", "Their loss / shortfall"]
    show_table("Loss over one month", columns, rows)


def _own_risk(row: pd.Series) -> list[str]:
    return [with_interval(row, measure) for measure in INTERVALS]


def _heading(run: Run, months: int) -> None:
    manifest = run.manifest
    if manifest.simulated:
        say(SIMULATED)
    period = "month" if months == 1 else f"{months} months"
    say(f"Risk over the {period} from the end of {month_name(manifest.origin)} (run {manifest.id})\n")


def _footing(run: Run, tickers: Iterable[str], months: int) -> None:
    say("Volatility is annualised. In brackets: the 80% interval.")
    for line in filter(None, (*companies.risk_cautions(run, tickers, months), stale_note(run.manifest))):
        say(line)
