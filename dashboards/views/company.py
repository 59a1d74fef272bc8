"""Company: what is expected for one firm, why, and how such forecasts turned out before."""

import pandas as pd
import streamlit as st

from dashboards import comparables, controls, elements, wording
from dashboards.charts import rankings, timelines
from dashboards.figures import periods, reasons, units
from dashboards.figures.outlook import BOUNDS, MODEL, Outlook
from dashboards.figures.past import past_forecasts
from dashboards.figures.shelf import protocol
from dashboards.visit import Visit, this_visit
from pipeline.runs import selection
from pipeline.terms.months import month_name
from pipeline.terms.targets import TARGETS

HISTORIES = {"1 year": 12, "2 years": 24, "5 years": 60, "10 years": 120}
COLUMNS = {"forecast": "Forecast", "lower": "80% interval, low", "upper": "80% interval, high", "actual": "Actual"}


def show(visit: Visit) -> None:
    if (outlook := visit.outlook) is None:
        elements.title("Company")
        return elements.ask_for_training(visit)
    firm = outlook.firms.loc[visit.ticker]
    left, right = st.columns([3, 2], vertical_alignment="center")
    with left:
        elements.title(firm["name"], f"{visit.ticker} · {firm.sector} · Forecast for {wording.span(outlook.months)}")
    with right:
        controls.choose_company(visit, outlook)
    elements.warn_of_age(visit)
    if pd.notna(firm.reason):
        elements.plain_warning(f"No forecast: {firm.reason}.", "company")
    for number, caution in enumerate(selection.cautions(outlook.run, [visit.ticker])):
        elements.plain_warning(caution, f"caution-{number}")
    for column, target in zip(st.columns(len(TARGETS)), TARGETS, strict=True):
        known = outlook.has_forecast(visit.ticker, target)
        means = outlook.summaries[target].loc[visit.ticker, ["last", "next"]] if known else [float("nan")] * 2
        with column:
            elements.year_ahead(outlook.run, target, *means)
    _year_interval(outlook, visit.ticker)
    comparables.show_basis(outlook, visit.ticker)
    _filing(outlook, firm)
    _four_targets(outlook, visit.ticker)
    comparables.show_comparables(outlook, visit.ticker)

    st.divider()
    controls.choose_target(visit)
    elements.warn_of_skill(outlook.run, visit.target)
    if outlook.has_forecast(visit.ticker, visit.target):
        left, right = st.columns([3, 2], gap="medium")
        with left:
            _why(outlook, visit.ticker, visit.target)
        with right:
            _months(outlook, visit.ticker, visit.target)
    _hindsight(visit, outlook)


def _year_interval(outlook: Outlook, ticker: str) -> None:
    if ticker in outlook.risk.lower.dropna().index:
        risk = outlook.risk.loc[ticker]
        beta = f", beta {risk.beta_lower:z.2f} to {risk.beta_upper:z.2f}" if pd.notna(risk.beta_lower) else ""
        st.caption(f"80% intervals for the twelve months: volatility {risk.lower:.1%} to {risk.upper:.1%}{beta}.")


def _filing(outlook: Outlook, firm: pd.Series) -> None:
    used = [target for target in outlook.targets if reasons.uses_text(outlook.run.path, target)]
    if pd.notna(firm.text_note):
        said = f"{'No text' if firm.basis != 'prices' else 'Forecast from prices alone'}: {firm.text_note}."
    else:
        if pd.notna(firm.filing_date):
            said = f"10-K filed on {wording.day(firm.filing_date)}."
        else:
            said = f"10-K filed in {firm.filing_year}, day unknown." if pd.notna(firm.filing_year) else "Undated 10-K."
        if pd.isna(firm.own_weight):
            said += (
                f" Text is used for {', '.join(used)}." if used else f" Its text is not used: {wording.TEXT_FAILED}."
            )
    with st.container(horizontal=True, vertical_alignment="center"):
        st.markdown(":material/description:", width="content")
        st.text(said)
        if not outlook.run.manifest.simulated and (link := reasons.sec_link(firm)):
            st.link_button(*link, type="tertiary", icon=":material/open_in_new:")


def _four_targets(outlook: Outlook, ticker: str) -> None:
    others = [model for model in wording.MODELS if model != MODEL and model in outlook.models]
    peers = outlook.peers(ticker)
    with st.container(horizontal=True, vertical_alignment="center", gap="medium"):
        years = st.segmented_control(
            "History", list(HISTORIES), default="2 years", required=True, key="history", label_visibility="collapsed"
        )
        with_sector = st.toggle("Sector median", value=True, key="sector", disabled=peers.empty) and not peers.empty
        chosen = st.multiselect(
            "Other models",
            others,
            format_func=wording.MODELS.__getitem__,
            placeholder="Add other models",
            key="models",
            label_visibility="collapsed",
        )
    releases = {month: f"about {wording.day(pd.Timestamp(day))}" for month, day in outlook.releases(ticker).items()}
    cells = [*st.columns(2, gap="medium"), *st.columns(2, gap="medium")]
    for cell, target in zip(cells, TARGETS, strict=True):
        with cell:
            note = wording.MEANINGS[target]
            if not outlook.has_forecast(ticker, target):
                note = f":orange-badge[no forecast] This run has no {target} forecast for this firm."
            elif elements.lacks_skill(outlook.run, target):
                note = f":orange-badge[no skill] {wording.NO_SKILL}"
            elements.section(TARGETS[target].label, f"{note} {elements.survivors(outlook.run, target)}")
            timeline, sector = outlook.timeline(target, [ticker], HISTORIES[years]), None
            if timeline.isna().all(axis=None):
                continue
            if with_sector:
                median = outlook.timeline(target, peers, HISTORIES[years])
                sector = median.actual.fillna(median.forecast)
            rivals = outlook.by_model(ticker, target) if chosen else pd.DataFrame()
            models = {wording.MODELS[model]: rivals[model] for model in chosen if model in rivals}
            elements.draw(timelines.fan(target, timeline, sector, models, releases))


def _why(outlook: Outlook, ticker: str, target: str) -> None:
    with st.container(horizontal=True, vertical_alignment="center"):
        elements.section(f"Why this {target} forecast", "From the market's level, each block adds or takes away.")
        spans = ["All 12 months", *map(month_name, outlook.months)]
        horizon = spans.index(st.selectbox("Month", spans, key="month", label_visibility="collapsed", width=210))
    parts = reasons.contributions(outlook.run.path, target)
    parts = parts[parts.ticker == ticker]
    effects = reasons.effects(target, parts[parts.horizon == horizon] if horizon else parts)
    if not horizon:
        effects = periods.with_calibration(target, effects, outlook.summaries[target].next[ticker])
    if len(effects) == 1:
        st.info(f"No block tells the firms apart, so all get the market's {units.level(target, effects.effect.sum())}.")
        return
    elements.draw(rankings.waterfall(target, effects))
    rows = effects.set_axis(["Block", f"Effect ({TARGETS[target].unit})"], axis=1)
    elements.download(rows.assign(Ticker=ticker, Period=spans[horizon]), f"{ticker}-{target}-blocks")


def _months(outlook: Outlook, ticker: str, target: str) -> None:
    elements.section("Month by month", f"{units.axis_title(target)}.")
    ahead = outlook.timeline(target, [ticker], 0)[list(BOUNDS)]
    rows = ahead.rename(columns=COLUMNS, index=month_name).reset_index(names="Month")
    labels = {COLUMNS["forecast"]: "Forecast", COLUMNS["lower"]: "80% low", COLUMNS["upper"]: "80% high"}
    columns = {name: elements.number(target, label) for name, label in labels.items()}
    elements.table(rows, f"{ticker}-{target}", columns, most=len(rows))


def _hindsight(visit: Visit, outlook: Outlook) -> None:
    target, backtest = visit.target, visit.backtest
    past = past_forecasts(visit.shelf, backtest, outlook.run, visit.ticker, target)
    heading = f"Past {target} forecasts against what happened"
    if past.empty:
        elements.section(heading)
        if backtest is None:
            return elements.ask_for_backtest(visit, "There is no backtest or earlier run to judge by.")
        st.info(f"The backtest of {wording.years(backtest)} has no TSRGA forecast of this firm's {target}.")
        return
    inside = int(past.actual.between(past.lower, past.upper).sum())
    said = f"{inside} of {len(past)} outcomes ({inside / len(past):.0%}) fell inside the 80% interval. "
    said += "Each forecast used only what was known at its start."
    if backtest and protocol(backtest) != protocol(outlook.run) and (past.source == "Backtest").any():
        said += " The backtest used the other protocol, so its model is not this run's."
    elements.section(heading, said)
    elements.draw(timelines.hindsight(target, past))
    elements.download(past.rename(columns=COLUMNS).rename(columns=str.capitalize), f"{visit.ticker}-{target}-past")


show(this_visit())
