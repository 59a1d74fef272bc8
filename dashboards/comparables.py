"""A company's comparables, as the filing page and the company page both show them."""

import pandas as pd
import streamlit as st

from dashboards import elements
from dashboards.charts import placement
from dashboards.figures.outlook import Outlook
from pipeline.runs import basis

COLUMNS = {
    "ticker": "Ticker",
    "name": "Company",
    "similarity": "Similarity",
    "volatility": "Volatility",
    "beta": "Beta",
}


def show_among(label: str, own: pd.Series | None, similarity: pd.Series, firms: pd.DataFrame, file: str) -> None:
    """`firms` has each ticker's name, volatility and beta; without `own` measures there is no plot."""
    elements.section("Comparables", "The companies with the most similar 10-K text, each with its own twelve months.")
    left, right = st.columns(2, gap="medium")
    rows = firms.loc[similarity.index].assign(similarity=similarity, volatility=lambda rows: 100 * rows.volatility)
    forms = {
        "Similarity": st.column_config.NumberColumn(format="%.2f", help="The cosine of the two texts: 1 is the same."),
        "Volatility": elements.number("volatility", "Volatility (%)"),
        "Beta": elements.number("beta"),
    }
    with left:
        elements.table(rows.reset_index(names="ticker")[list(COLUMNS)].rename(columns=COLUMNS), file, forms)
    if own is not None:
        with right:
            elements.draw(placement.among(label, own, similarity.index, firms))


def show_basis(outlook: Outlook, ticker: str) -> None:
    firm = outlook.firms.loc[ticker]
    if note := basis.newcomer_note(firm, outlook.has_forecast(ticker, "return")):
        elements.plain_warning(note, "basis")
    elif pd.notna(firm.basis):
        st.text(f"Basis: {firm.basis}.")


def show_comparables(outlook: Outlook, ticker: str) -> None:
    if (similarity := basis.comparables(outlook.run, ticker)).empty:
        return
    established = outlook.firms.index[outlook.firms.own_weight.isna() & outlook.firms.reason.isna()]
    firms = outlook.firms.loc[established.drop(ticker, errors="ignore"), ["name"]].join(outlook.risk)
    own = outlook.risk.loc[ticker] if ticker in outlook.risk.index else None
    show_among(ticker, own, similarity, firms, f"{ticker}-comparables")
