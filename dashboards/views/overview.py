"""Overview: what is expected for the market, and which firms stand out."""

from datetime import date

import pandas as pd
import streamlit as st

from dashboards import controls, elements, wording
from dashboards.charts import palette, parts, rankings, timelines
from dashboards.figures import units
from dashboards.figures.outlook import Outlook
from dashboards.visit import Visit, this_visit
from pipeline.terms.months import month_name
from pipeline.terms.targets import TARGETS

MONTHS_BACK = 24
RISES = 11


def show(visit: Visit) -> None:
    if (outlook := visit.outlook) is None:
        elements.title("No forecasts yet")
        return elements.ask_for_training(visit)
    manifest, target = outlook.run.manifest, visit.target
    elements.title(
        f"Outlook for {wording.span(outlook.months)}",
        f"Forecast from the end of {month_name(manifest.origin)} · Prices to {wording.day(manifest.last_price)}, "
        f"{wording.age(manifest.last_price, date.today())} · {manifest.firms} firms, "
        f"{manifest.firms_with_text} with a 10-K",
    )
    elements.warn_of_age(visit)
    for number, warning in enumerate(manifest.warnings):
        elements.plain_warning(warning, f"run-{number}")
    for column, name in zip(st.columns(len(TARGETS)), TARGETS, strict=True):
        medians = outlook.summaries.get(name, pd.DataFrame(columns=["last", "next"]))[["last", "next"]].median()
        with column:
            elements.year_ahead(outlook.run, name, *medians)
    with st.container(horizontal=True, vertical_alignment="center"):
        controls.choose_target(visit)
        st.caption(
            "Cards: the median firm's next twelve months against its last twelve. Intervals are a single firm's.",
            text_alignment="right",
        )
    if target not in outlook.targets:
        st.info(f"This run has no {target} forecasts: there was too little {target} history to learn from.")
        return
    elements.warn_of_skill(outlook.run, target)
    _timelines(visit, outlook)
    _standouts(outlook, target)
    _all_firms(visit, outlook)


def _timelines(visit: Visit, outlook: Outlook) -> None:
    target = visit.target
    left, right = st.columns(2, gap="medium", vertical_alignment="bottom")
    with left:
        elements.section(f"The market: {target} of the median firm")
        elements.draw(timelines.fan(target, outlook.timeline(target, outlook.summaries[target].index, MONTHS_BACK)))
    with right:
        with st.container(horizontal=True, vertical_alignment="center"):
            controls.choose_company(visit, outlook)
            if pd.notna(outlook.firms.text_note[visit.ticker]):
                st.badge("prices only", color="gray", help="This firm has no 10-K text in force.")
            st.page_link("company.py", label="Why?", icon=":material/arrow_forward:", query_params=visit.address)
        if not outlook.has_forecast(visit.ticker, target):
            note = outlook.firms.reason.fillna(f"too little {target} data")[visit.ticker]
            elements.plain_warning(f"No forecast: {note}.", "company")
        elements.draw(timelines.fan(target, outlook.timeline(target, [visit.ticker], MONTHS_BACK)))


def _standouts(outlook: Outlook, target: str) -> None:
    risk = target if target == "beta" or "volatility" not in outlook.targets else "volatility"
    firms, sectors = outlook.summaries[risk], outlook.by_sector(target)
    rises = firms[firms.change > 0].nlargest(RISES, "change")
    height = parts.rows_high(max(len(rises), len(sectors)))
    left, right = st.columns(2, gap="medium")
    with left:
        elements.section(
            "Largest expected rises in risk", f"The firms whose {risk} is forecast to rise most on last year."
        )
        if rises.empty:
            st.info(f"No firm's {risk} is expected to rise.")
        else:
            labels = rises.index + " · " + rises.name
            elements.draw(rankings.shifts(risk, rises.assign(label=labels), "Company", height))
    with right:
        elements.section("By sector", f"The {target} of each sector's median firm, and its number of firms.")
        labels = sectors.index + " (" + sectors.firms.astype(str) + ")"
        elements.draw(rankings.shifts(target, sectors.assign(label=labels), "Sector", height))


def _all_firms(visit: Visit, outlook: Outlook) -> None:
    target = visit.target
    firms, unit = outlook.summaries[target], TARGETS[target].unit
    elements.section("All firms", f"{units.axis_title(target)}. Click a column's name to sort by it.")
    left, right = st.columns(2, gap="medium")
    search = left.text_input("Search", placeholder="Ticker or name", key="search", type="search", live=True).strip()
    sectors = right.multiselect("Sector", sorted(firms.sector.unique()), placeholder="All sectors", key="sectors")
    found = (firms.index + " " + firms.name).str.contains(search, case=False, regex=False)
    firms = firms[found & (firms.sector.isin(sectors) if sectors else True)]
    firms = firms.iloc[(firms.index != search.upper()).argsort(kind="stable")]  # the very ticker comes first
    if firms.empty:
        st.info("No firm with a forecast matches. Data and runs lists the firms that have none.")
        return

    last, ahead = f"Last 12 months ({unit})", f"Next 12 months ({unit})"
    names = {"ticker": "Ticker", "name": "Company", "sector": "Sector", "last": last, "next": ahead, "change": "Change"}
    rows = firms.reset_index()
    rows = rows[list(names)].rename(columns=names).assign(**{"10-K text": rows.text_note.fillna("yes")})
    columns = {
        last: elements.number(target, "Last 12 months"),
        ahead: elements.number(target, "Next 12 months"),
        "Change": elements.number(target, signed=True),
        "trend": st.column_config.LineChartColumn("Last year and next", width=150, color=palette.BLUE),
        "10-K text": st.column_config.TextColumn(help="Without a 10-K, a firm is forecast from prices alone."),
        "open": st.column_config.ButtonColumn("", key="opened", on_click=lambda: _open(firms.index), type="tertiary"),
    }
    shown = rows.assign(
        open="Open", **{"10-K text": firms.text_note.isna().map({True: "yes", False: "none"}).to_numpy()}
    )
    shown.insert(6, "trend", firms.trend.to_numpy())
    st.dataframe(
        shown, hide_index=True, column_config=columns, height=elements.table_height(len(rows), 14), placeholder=""
    )
    with st.container(horizontal=True, vertical_alignment="center"):
        elements.download(rows, f"{target}-{outlook.run.manifest.origin}")
        st.caption(f"{len(rows)} of {len(outlook.summaries[target])} firms", text_alignment="right")


def _open(tickers: pd.Index) -> None:
    st.session_state["opening"] = tickers[st.session_state["opened"].row]


if ticker := st.session_state.pop("opening", None):
    st.switch_page("company.py", query_params=this_visit().address | {"company": ticker})
show(this_visit())
