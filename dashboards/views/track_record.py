"""Track record: how the models did on years that they had not seen, and how much of that could be luck."""

import pandas as pd
import streamlit as st

from dashboards import controls, elements, wording
from dashboards.charts import diagnostics
from dashboards.charts.skills import whiskers
from dashboards.figures import units
from dashboards.figures.shelf import protocol
from dashboards.visit import Visit, this_visit
from pipeline.evaluation.track_record import PARTS, YARDSTICKS, TrackRecord, rival_name, verdict, with_interval
from pipeline.terms.targets import TARGETS

BREAKDOWNS = {"year": "Year", "horizon": "Months ahead"}


def show(visit: Visit) -> None:
    if visit.backtest is None:
        elements.title("Track record")
        if not visit.shelf.workspace.exists:
            return elements.ask_for_training(visit)
        return elements.ask_for_backtest(visit, "There is no backtest yet, so there is no track record.")
    record = TrackRecord.of(visit.backtest)
    _heading(visit, record)
    _cards(record)
    if caveats := record.caveats():
        st.info(" ".join(caveats))

    st.divider()
    controls.choose_target(visit)
    if (target := visit.target) not in set(record.scores.target):
        st.info(f"This backtest has no {target} forecasts.")
        return
    if record.is_unforecastable(target):
        st.warning(f"**{TARGETS[target].label}: no skill.** No model beat the historical mean by 1%.")
    if target == "return" and (sentence := record.on_returns()):
        st.warning(sentence)
    _where(record, target)
    with st.container(border=True):
        st.markdown(f"**What the text adds.** {wording.text_gain(target, record.text_gain)}")
    _models(record, target)
    _by_year(record, target)
    _coverage(record, target)
    with st.container(horizontal=True):
        elements.download(record.scores, "scores", "Download every score")
        elements.download(record.skills, "skills", "Download every skill and interval")


def _heading(visit: Visit, record: TrackRecord) -> None:
    left, right = st.columns([4, 3], vertical_alignment="center")
    with left:
        setting = record.setting.replace(";", " ·")
        elements.title(f"Track record, {record.run.manifest.years}", setting[0].upper() + setting[1:])
    with right:
        controls.choose_backtest(visit, record.run.manifest.id)
    if visit.run and protocol(visit.run) != protocol(record.run):
        st.info("This backtest used another protocol than the run on the other pages, so it tests another model.")


def _cards(record: TrackRecord) -> None:
    skills, rival = _own(record, record.skill()).set_index("target"), rival_name(record.rival)
    for column, (name, target) in zip(st.columns(len(TARGETS)), TARGETS.items(), strict=True):
        if name not in skills.index or name not in set(record.scores.target):
            column.metric(target.label, "Not tested", border=True, height="stretch")
            continue
        row = skills.loc[name]
        badge = "orange-badge[no skill]" if record.is_unforecastable(name) else None
        column.metric(
            f"{target.label} :{badge or f'gray-badge[{verdict(row.lower, row.upper)}]'}",
            f"{row.skill:+z.1%}",
            None if pd.isna(row.lower) else f"{row.lower:+z.1%} to {row.upper:+z.1%}",
            delta_color="off",
            delta_arrow="off",
            delta_description=None if pd.isna(row.lower) else "95% interval",
            border=True,
            height="stretch",
        )
    st.caption(
        f"The skill of {wording.MODELS[record.model]}: the share of {rival}'s error (RMSE) that it saves. "
        + ("The yardstick is the strongest simple rule found for each target. " if record.rival != "har" else "")
        + "Intervals allow for forecasts that overlap and for surprises that hit all firms at once."
    )


def _where(record: TrackRecord, target: str) -> None:
    overall = _own(record, record.skills, target).query("by == 'all' and rival == @record.rival")
    horizons, axis = _own(record, record.skill("horizon"), target), f"% of {rival_name(record.rival)}'s error saved"
    said = f"The yardstick for {target} is {YARDSTICKS[target]}. " if record.rival != "har" else ""
    if len(overall) > 1:
        said += "The market's level is the mean of all firms; skill across firms is in telling them apart."
    elements.section(f"Where the skill in {target} lies", said)
    left, right = st.columns(2, gap="medium")
    with left:
        elements.draw(whiskers(overall, overall.part.map(PARTS), ("Part", axis)))
    with right:
        elements.draw(whiskers(horizons, horizons.key, (BREAKDOWNS["horizon"], axis), upright=True))


def _models(record: TrackRecord, target: str) -> None:
    overall = record.scores.query("by == 'all' and target == @target").sort_values("rmse").set_index("model")
    elements.section(f"Models of {target}", f"All on the same {overall.rows.max():,} forecasts, best first.")
    rows, columns = pd.DataFrame({"Model": overall.index.map(wording.MODELS)}, overall.index), {}
    for rival in record.rivals:
        skills, title = record.skill(rival=rival).query("target == @target"), f"Skill against {rival_name(rival)}"
        rows[title] = pd.Series(map(with_interval, skills.skill, skills.lower, skills.upper), skills.model, "str")
        columns[title] = st.column_config.TextColumn(help="The share of its error saved [95% interval].")
    miss = f"Typical miss, {units.UNITS[target].move}"
    figures = {
        miss: (units.as_move(target, overall.rmse), f"%.{TARGETS[target].decimals}f", "The root mean squared error."),
        "Rank correlation": (overall.rank_correlation, "%.2f", "1 is a perfect ordering of the firms, 0 is chance."),
        "Inside the interval, %": (100 * overall.coverage, "%.1f", "80 is promised."),
    }
    for title, (values, form, why) in figures.items():
        rows[title], columns[title] = values, st.column_config.NumberColumn(format=form, help=why, alignment="right")
    elements.table(rows.reset_index(drop=True), f"models-{target}", columns)


def _by_year(record: TrackRecord, target: str) -> None:
    skills, rival = record.skill("year").query("target == @target and model != rival"), rival_name(record.rival)
    if skills.empty:
        return
    skills = skills.assign(place=skills.model.map(record.models.index)).sort_values(["place", "key"])
    cells = {"row": skills.model.map(wording.MODELS), "column": skills.key.astype(str), "value": 100 * skills.skill}
    elements.section(
        f"Skill against {rival} by year",
        "Blue is better, orange is worse. A year is one draw of the market, so it has no interval and proves little.",
    )
    # One wild model must not wash out the colours of the rest, nor noise look strong.
    reach = max(2.0, 100 * float(skills.skill.abs().quantile(0.9)))
    titles = ("Model", "Year", f"% of {rival}'s error saved")
    elements.draw(diagnostics.heat_map(pd.DataFrame(cells), titles, "+.1f", reach, good=True))


def _coverage(record: TrackRecord, target: str) -> None:
    scores = _own(record, record.scores, target)
    elements.section(
        "Do the intervals hold?",
        f"{scores.coverage[scores.by == 'all'].item():.0%} of outcomes fell inside {wording.MODELS[record.model]}'s "
        "80% interval. A market-wide surprise hits all firms at once, so single years stray far from 80%.",
    )
    for column, (by, title) in zip(st.columns(2, gap="medium"), BREAKDOWNS.items(), strict=True):
        rows = scores[scores.by == by]
        with column:
            elements.draw(diagnostics.coverage(rows.key, rows.coverage, title))


def _own(record: TrackRecord, rows: pd.DataFrame, target: str | None = None) -> pd.DataFrame:
    """Keep the rows of the model that the record is about."""
    rows = rows[rows.model == record.model]
    return rows[rows.target == target] if target else rows


show(this_visit())
