"""The controls that change the address: company, target, run and backtest."""

from collections.abc import Mapping
from typing import Any

import streamlit as st

from dashboards import wording
from dashboards.figures.outlook import Outlook
from dashboards.visit import CURRENT, Visit, this_visit
from pipeline.terms.targets import TARGETS


def choose_target(visit: Visit) -> None:
    labels = {name: target.label for name, target in TARGETS.items()}
    bound = _bound("target", visit.target, labels)
    st.segmented_control("Target", required=True, label_visibility="collapsed", **bound)


def choose_company(visit: Visit, outlook: Outlook) -> None:
    names = outlook.firms.name.to_dict()
    labels = {
        ticker: ticker if names[ticker] == ticker else f"{ticker} · {names[ticker]}" for ticker in outlook.tickers
    }
    st.selectbox("Company", label_visibility="collapsed", **_bound("company", visit.ticker, labels))


def choose_run(visit: Visit) -> None:
    labels = {CURRENT: "Always the current run"} | {run.manifest.id: wording.run_label(run) for run in visit.shelf.runs}
    st.selectbox("Run shown on every page", **_bound("run", visit.address["run"], labels))


def choose_backtest(visit: Visit, chosen: str) -> None:
    labels = {run.manifest.id: wording.run_label(run) for run in visit.shelf.backtests}
    st.selectbox("Backtest", label_visibility="collapsed", **_bound("backtest", chosen, labels))


def _bound(name: str, value: str, labels: Mapping[str, str]) -> dict[str, Any]:
    """Return the arguments of a widget that shows the address's value and writes its own back.

    Streamlit's own binding drops defaults from the address and silently replaces an unknown value.
    """

    def write() -> None:
        st.query_params.from_dict(this_visit().address | {name: st.session_state[name]})

    st.session_state[name] = value
    return {"options": list(labels), "format_func": labels.__getitem__, "key": name, "on_change": write}
