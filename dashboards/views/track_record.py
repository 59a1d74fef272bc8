"""Track record: how the models did on years that they had not seen."""

import pandas as pd
import streamlit as st

from dashboards import controls, elements, wording
from dashboards.charts import diagnostics
from dashboards.figures import units
from dashboards.figures.shelf import protocol
from dashboards.visit import Visit, this_visit
from pipeline.runs.format import SKILL_BELOW, Run
from pipeline.terms.targets import TARGETS

YARDSTICK = "har"
SKILL = "% of HAR's error saved"
BREAKDOWNS = {"year": "Year", "horizon": "Months ahead"}


def show(visit: Visit) -> None:
    if (backtest := visit.backtest) is None:
        elements.title("Track record")
        if not visit.shelf.workspace.exists:
            return elements.ask_for_training(visit)
        return elements.ask_for_backtest(visit, "There is no backtest yet, so there is no track record.")
    scores = backtest.table("scores")
    models = [model for model in wording.MODELS if model in set(scores.model)]
    scores = scores.assign(place=scores.model.map(models.index), label=scores.model.map(wording.MODELS))
    scores = scores.sort_values(["place", "key"])
    _heading(visit, backtest)
    overall = scores[scores.by == "all"]
    _cards(overall[overall.model == models[0]].set_index("target"), wording.MODELS[models[0]])
    _by_target(overall[overall.model != YARDSTICK])

    st.divider()
    controls.choose_target(visit)
    target, scores = visit.target, scores[scores.target == visit.target]
    if scores.empty:
        st.info(f"This backtest has no {target} forecasts.")
        return
    if overall.vs_mean[overall.target == target].min() >= SKILL_BELOW:
        st.warning(f"**{TARGETS[target].label}: no skill.** No model beat the historical mean by 1%.")
    with st.container(border=True):
        st.markdown(f"**What the text adds.** {wording.text_gain(target, backtest.table('text_gain'))}")
    _models(target, scores[scores.by == "all"])
    _against_yardstick(scores[scores.model != YARDSTICK])
    _coverage(scores[scores.model == models[0]], wording.MODELS[models[0]])
    elements.download(backtest.table("scores"), "scores", "Download every score")


def _heading(visit: Visit, backtest: Run) -> None:
    firms = "members of the index only" if backtest.manifest.settings.get("members_only") else "all firms"
    left, right = st.columns([4, 3], vertical_alignment="center")
    with left:
        elements.title(
            f"Track record, {wording.years(backtest)}",
            f"Each year forecast from the December before it · {protocol(backtest)} protocol, {firms}",
        )
    with right:
        controls.choose_backtest(visit, backtest.manifest.id)
    if visit.run and protocol(visit.run) != protocol(backtest):
        st.info("This backtest used another protocol than the run on the other pages, so it tests another model.")


def _cards(overall: pd.DataFrame, model: str) -> None:
    for column, (name, target) in zip(st.columns(len(TARGETS)), TARGETS.items(), strict=True):
        if name not in overall.index:
            column.metric(target.label, "Not tested", border=True, height="stretch")
            continue
        row = overall.loc[name]
        column.metric(
            f"{target.label}, skill against HAR" + (" :orange-badge[no skill]" if row.vs_mean >= SKILL_BELOW else ""),
            f"{row.skill:+z.1%}",
            f"{row.coverage:.0%}",
            delta_color="off",
            delta_arrow="off",
            delta_description="inside the 80% interval",
            border=True,
            height="stretch",
        )
    st.caption(
        f"The cards show {model}. Skill is the share of HAR's error (RMSE) that a model saves: above zero is better. "
        "HAR, the field's usual yardstick, is a regression on the firm's own recent averages."
    )


def _by_target(overall: pd.DataFrame) -> None:
    if overall.model.nunique() > 1:
        rows = pd.concat(overall[overall.target == name].assign(key=each.label) for name, each in TARGETS.items())
        _skill_map(rows, "Target", _reach(rows))


def _models(target: str, overall: pd.DataFrame) -> None:
    elements.section(f"Models of {target}", f"All on the same {overall.rows.max():,} forecasts, best first.")
    overall = overall.sort_values("rmse")
    miss = f"Typical miss, {units.UNITS[target].move}"
    figures = {
        "Skill against HAR, %": (100 * overall.skill, "%+.1f", "The share of HAR's error saved."),
        "Against the historical mean, %": (
            100 * (1 - overall.vs_mean),
            "%+.1f",
            "The share of the mean's error saved.",
        ),
        miss: (units.as_move(target, overall.rmse), f"%.{TARGETS[target].decimals}f", "The root mean squared error."),
        "Rank correlation": (overall.rank_correlation, "%.2f", "1 is a perfect ordering of the firms, 0 is chance."),
        "Inside the interval, %": (100 * overall.coverage, "%.1f", "80 is promised."),
    }
    rows = pd.DataFrame({"Model": overall.label} | {name: values for name, (values, _, _) in figures.items()})
    columns = {
        name: st.column_config.NumberColumn(format=form, help=why, alignment="right")
        for name, (_, form, why) in figures.items()
    }
    elements.table(rows, f"models-{target}", columns)


def _against_yardstick(scores: pd.DataFrame) -> None:
    if not scores.empty:
        for by, title in BREAKDOWNS.items():
            _skill_map(scores[scores.by == by], title, _reach(scores))


def _skill_map(rows: pd.DataFrame, title: str, reach: float) -> None:
    cells = pd.DataFrame({"row": rows.label, "column": rows.key.astype(str), "value": 100 * rows.skill})
    elements.section(f"Skill against HAR by {title.lower()}", "Blue is better than HAR, orange is worse.")
    elements.draw(diagnostics.heat_map(cells, ("Model", title, SKILL), "+.1f", reach, good=True))


def _reach(scores: pd.DataFrame) -> float:
    """Return where the colours saturate: one wild model must not wash out the rest, nor noise look strong."""
    return max(2.0, 100 * float(scores.skill.abs().quantile(0.9)))


def _coverage(scores: pd.DataFrame, model: str) -> None:
    elements.section(
        "Do the intervals hold?",
        f"How often the outcome fell inside {model}'s 80% interval. A market-wide surprise hits all firms at once, "
        "so single years stray far from 80%.",
    )
    for column, (by, title) in zip(st.columns(2, gap="medium"), BREAKDOWNS.items(), strict=True):
        rows = scores[scores.by == by]
        with column:
            elements.draw(diagnostics.coverage(rows.key, rows.coverage, title))


show(this_visit())
