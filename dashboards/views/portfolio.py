"""Portfolio: the risk of pasted or uploaded holdings, who contributes it, and how they move together.

Holdings stay in the visitor's session. They are never written to the workspace or put in the address.
"""

import pandas as pd
import streamlit as st

from dashboards import elements
from dashboards.charts import contributors, diagnostics, parts
from dashboards.visit import Visit, this_visit
from pipeline.errors import TenkcastError
from pipeline.importing import limits
from pipeline.importing.holdings.reader import MOST_BYTES, in_memory, read_holdings
from pipeline.importing.holdings.sections import TYPED
from pipeline.risk import companies
from pipeline.risk.calibration import PERIODS
from pipeline.risk.portfolio import PortfolioRisk, portfolio_risk
from pipeline.risk.tail import least_scenarios
from pipeline.terms.months import month_name

MOST_BARS = 12
MOST_CORRELATED = 16
IN_PERCENT = {
    "weight": "Weight (%)",
    "contribution": "Contribution (points)",
    "volatility": "Volatility (%)",
    "lower": "80% low",
    "upper": "80% high",
}


def show(visit: Visit) -> None:
    if (run := visit.run) is None:
        elements.title("Portfolio")
        return elements.ask_for_training(visit)
    elements.title("Portfolio", f"Risk from the end of {month_name(run.manifest.origin)}")
    elements.warn_of_age(visit)
    if not companies.is_calibrated(run):
        st.info("This run is older than the portfolio figures. Train again, and they will appear here:")
        st.code(visit.command("train"), language=None)
        return
    given, months = _ask()
    if given is None:
        st.info("Paste holdings or upload a file: weights, percentages or market values, with any cash and shorts.")
        return
    try:
        name, content = given
        # A line break marks the text as holdings: a visitor must never name a file on this machine.
        holdings = f"{content}\n" if isinstance(content, str) else in_memory(name, content)
        portfolio = portfolio_risk(run, read_holdings(holdings, run.table("firms").ticker), months)
    except TenkcastError as error:
        return elements.plain_warning(str(error), "holdings")
    cautions = "\n".join(companies.risk_cautions(run, portfolio.holdings.index, months))
    for number, text in enumerate(filter(None, (*portfolio.remarks, cautions))):
        elements.plain_warning(text, f"holdings-{number}")
    _cards(portfolio)
    _contributors(portfolio)
    _correlations(portfolio)
    _record(portfolio)


def _ask() -> tuple[tuple[str, str | bytes] | None, int]:
    """Return the name and content of what was given last, which outlasts a visit to another page, and the period."""
    state = st.session_state

    def pasted() -> None:
        state["kept_text"] = text = state["pasted"]
        state["holdings"] = (TYPED, text) if text.strip() else None

    def uploaded() -> None:
        if file := state["uploaded"]:
            state["holdings"] = (file.name, file.getvalue())
        else:
            pasted()

    state["pasted"] = state.get("kept_text", "")
    left, right = st.columns(2, gap="medium")
    left.text_area(
        "Paste holdings", placeholder="AAPL=60, JPM=40\nor rows from a spreadsheet", key="pasted", on_change=pasted
    )
    right.file_uploader(
        "Or upload a CSV or Excel file", key="uploaded", on_change=uploaded, max_upload_size=MOST_BYTES // limits.MB
    )
    with st.container(horizontal=True, vertical_alignment="center"):
        st.button("Show the risk", type="primary")  # a click leaves the text box, which sends its text
        months = st.segmented_control(
            "Period",
            PERIODS,
            default=12,
            required=True,
            format_func=lambda months: f"{months} month{'s' * (months > 1)}",
            key="period",
            label_visibility="collapsed",
        )
        if given := state.get("holdings"):
            st.text(f"Showing {given[0]}")
    return given, months


def _cards(portfolio: PortfolioRisk) -> None:
    tail, value = portfolio.tail.iloc[0], portfolio.net_value
    level = f"{tail.name:.0%}, one month"

    def loss(share: float) -> tuple[str, str]:
        if pd.isna(share):
            return "Unknown", "too few past months"
        return f"{share:z.1%}", f"{share * value:z,.0f} of {value:,.0f}" if value else "of the net value"

    cards = {
        "Volatility, annualised": (
            f"{portfolio.volatility:.1%}",
            f"80%: {portfolio.lower:.1%} to {portfolio.upper:.1%}",
        ),
        "Beta, against the S&P 500": (f"{portfolio.beta:z.2f}", f"with {portfolio.cash:z.1%} in cash"),
        f"Value at risk, {level}": loss(tail.value_at_risk),
        f"Expected shortfall, {level}": loss(tail.expected_shortfall),
    }
    for column, (label, (figure, below)) in zip(st.columns(len(cards)), cards.items(), strict=True):
        column.metric(label, figure, delta_description=below, border=True, height="stretch")


def _contributors(portfolio: PortfolioRisk) -> None:
    holdings, sectors = (
        rows.assign(share=rows.contribution / portfolio.volatility) for rows in (portfolio.holdings, portfolio.sectors)
    )
    largest = holdings.loc[holdings.share.abs().nlargest(MOST_BARS).index]
    height = parts.rows_high(max(len(largest), len(sectors)), 26)
    left, right = st.columns(2, gap="medium")
    with left:
        some = f"The {len(largest)} largest of {len(holdings)}. " if len(largest) < len(holdings) else ""
        elements.section("Who contributes the risk", f"{some}A hedge has a negative share.")
        elements.draw(contributors.shares(largest.set_axis(largest.index + " · " + largest.name), "Holding", height))
    with right:
        elements.section("By sector", "The shares add up to the whole.")
        elements.draw(contributors.shares(sectors, "Sector", height))
    elements.section("All holdings", "The contributions add up to the portfolio's volatility.")
    rows = pd.concat([holdings, portfolio.without_forecast])
    table = pd.concat(
        [rows[["name", "sector"]], 100 * rows[list(IN_PERCENT)], rows.beta, rows.basis.fillna("no forecast")], axis=1
    )
    table = table.reset_index().rename(
        columns=lambda name: IN_PERCENT.get(name, "Company" if name == "name" else name.capitalize())
    )
    forms = {
        name: st.column_config.NumberColumn(format="%.2f", alignment="right") for name in (*IN_PERCENT.values(), "Beta")
    }
    elements.table(table, "holdings", forms)


def _correlations(portfolio: PortfolioRisk) -> None:
    holdings = portfolio.holdings
    if len(holdings) < 2:
        return
    shown = (
        holdings.loc[holdings.contribution.abs().nlargest(MOST_CORRELATED).index]
        .sort_values("sector", kind="stable")
        .index
    )
    some = f"The {len(shown)} largest contributors" if len(shown) < len(holdings) else "The holdings"
    elements.section("Correlations", f"{some}, by sector: as forecast for the period's daily returns.")
    cells = (
        portfolio.correlation.loc[shown, shown]
        .rename_axis(index="row", columns="column")
        .stack()
        .reset_index(name="value")
    )
    elements.draw(diagnostics.heat_map(cells, ("Holding", "Holding", "Correlation"), ".2f", 1.0))
    with st.container(horizontal=True):
        elements.download(portfolio.correlation.reset_index(), "correlations", "Download all correlations")


def _record(portfolio: PortfolioRisk) -> None:
    sentences = []
    for row in portfolio.tail.itertuples():
        if pd.isna(row.value_at_risk):
            sentences.append(f"**{row.Index:.0%}** needs {least_scenarios(row.Index)} past months.")
            continue
        sentences.append(
            f"**{row.Index:.0%}:** value at risk {row.value_at_risk:z.1%}, shortfall {row.expected_shortfall:z.1%}; "
            f"breached in {row.breaches} of {row.months_tested} months, against {row.expected_breaches:.1f} expected."
        )
    elements.section("Had these weights been held before", "  \n".join(sentences))
    confidence = portfolio.tail.index[0]
    if len(record := portfolio.record[portfolio.record.confidence == confidence]):
        elements.draw(contributors.breaches(record))
        st.caption(f"The {confidence:.0%} value at risk of each month, from the months before it.")


show(this_visit())
