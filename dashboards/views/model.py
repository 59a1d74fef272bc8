"""Model: what TSRGA selected for a target, when it stopped, and which words it listens to."""

from collections.abc import Collection

import pandas as pd
import streamlit as st

from dashboards import controls, elements, wording
from dashboards.charts import diagnostics, palette, rankings
from dashboards.figures import reasons, units
from dashboards.figures.shelf import protocol
from dashboards.visit import Visit, this_visit
from pipeline.runs.format import Run
from pipeline.terms.months import month_name

MOST_FEATURES = 25


def show(visit: Visit) -> None:
    if (run := visit.run) is None:
        elements.title("Model")
        return elements.ask_for_training(visit)
    manifest, target = run.manifest, visit.target
    elements.title(
        f"The {target} model",
        f"TSRGA selects blocks of features and gives each a rank · {protocol(run)} protocol, "
        f"trained on data to {month_name(manifest.trained_at or manifest.origin)}",
    )
    elements.warn_of_age(visit)
    controls.choose_target(visit)
    blocks = reasons.blocks_with_sway(run.path, target)
    if blocks.empty:
        st.info(f"This run has no {target} model: there was too little {target} history to learn from.")
        return
    elements.warn_of_skill(run, target)
    labels = blocks.set_index("block").label
    left, right = st.columns([4, 3], gap="medium")
    with left:
        _blocks(target, blocks)
    with right:
        _path(_of(run, "path", target), labels, blocks.block[blocks.is_text] if protocol(run) == "pooled" else [])
    _coefficients(target, _of(run, "coefficients", target), labels)
    _words(run, target, labels)


def _of(run: Run, name: str, target: str) -> pd.DataFrame:
    table = reasons.model_table(run.path, name)
    return table[table.target == target]


def _blocks(target: str, blocks: pd.DataFrame) -> None:
    elements.section(
        f"{blocks.selected.sum()} of {len(blocks)} blocks selected",
        f"Rank: a block's independent patterns over the twelve months. Effects are in {units.UNITS[target].move}.",
    )
    names = {"label": "Block", "selected": "Selected", "width": "Features", "rank": "Rank", "sway": "Typical effect"}
    effect = st.column_config.ProgressColumn(
        format="%.2f",
        max_value=float(blocks.sway.fillna(0).max()) or 1.0,
        color=palette.BLUE,
        help="The root mean square of what the block adds to the firms' forecasts.",
    )
    blocks = blocks.assign(selected=blocks.selected.map({True: "yes", False: "no"}))
    elements.table(blocks[list(names)].rename(columns=names), f"blocks-{target}", {"Typical effect": effect}, most=11)


def _path(path: pd.DataFrame, labels: pd.Series, fitted_apart: Collection[str]) -> None:
    if len(path) < 2:
        elements.section("The stopping path")
        st.info("The search kept no step.")
        return
    text_steps = int(path.block.isin(fitted_apart).sum())
    said = (
        f"Each step takes the block that explains most. The search stopped after step {path.step.max() - text_steps}."
    )
    if text_steps:
        said += " The later steps fit text to what was left."
    elements.section("The stopping path", said)
    steps = path.assign(
        label=path.block.map(labels), left=100 * path.loss / path.loss.iloc[0], first=~path.block.duplicated()
    )
    elements.draw(diagnostics.stopping_path(steps))


def _coefficients(target: str, coefficients: pd.DataFrame, labels: pd.Series) -> None:
    if coefficients.empty:
        elements.section("Coefficients")
        st.info("No block improved held-out forecasts, so every firm gets the market's forecast.")
        return
    used = labels[labels.index.isin(coefficients.block)].to_dict()
    with st.container(horizontal=True, vertical_alignment="center"):
        elements.section("Coefficients", "How the forecast moves when a feature is one standard deviation higher.")
        block = st.selectbox(
            "Block", list(used), format_func=used.__getitem__, key="block", label_visibility="collapsed", width=340
        )
    rows = coefficients[coefficients.block == block]
    values = units.as_move(target, rows.value)
    cells = pd.DataFrame({"row": rows.feature, "column": rows.horizon.astype(str), "value": values})
    titles = ("Feature", "Months ahead", f"Effect, {units.UNITS[target].move}")
    reach = float(values.abs().max()) or 1.0
    sizes = cells.value.abs().groupby(cells.row).max()
    if len(sizes) > MOST_FEATURES:
        st.caption(f"The strongest {MOST_FEATURES} of {len(sizes)} features. The download has them all.")
    shown = cells[cells.row.isin(sizes.nlargest(MOST_FEATURES).index)]
    elements.draw(diagnostics.heat_map(shown, titles, "+.2f" if reach >= 0.2 else "+.3f", reach))
    elements.download(cells.set_axis(titles, axis=1), f"coefficients-{target}")


def _words(run: Run, target: str, labels: pd.Series) -> None:
    words, heading = _of(run, "words", target), "The words behind the text"
    if words.empty:
        elements.section(heading)
        others = " and ".join(name for name in run.manifest.validation if reasons.uses_text(run.path, name))
        why = wording.TEXT_FAILED if run.manifest.firms_with_text else "no firm has a 10-K in force"
        st.info(f"The {target} model uses no 10-K text: {why}." + (f" Text is used for {others}." if others else ""))
        return
    groups = dict(list(words.groupby(["block", "direction"])))
    directions = {
        f"{label}, direction {direction}": rows
        for block, label in labels.items()
        for (owner, direction), rows in groups.items()
        if owner == block
    }
    with st.container(horizontal=True, vertical_alignment="center"):
        elements.section(heading, "A direction is a mix of words that moves the forecast. They are signs, not causes.")
        chosen = st.selectbox("Direction", list(directions), key="direction", label_visibility="collapsed", width=340)
    rows = directions[chosen]
    rows = rows.assign(weight=rows.weight / rows.weight.abs().max())
    sides = (("raise", 1, palette.ORANGE), ("lower", -1, palette.BLUE))
    for column, (verb, sign, colour) in zip(st.columns(2, gap="medium"), sides, strict=True):
        side = rows[sign * rows.weight > 0].sort_values("weight", key=abs, ascending=False)
        with column:
            st.markdown(f"**Words that {verb} the {target} forecast**")
            if side.empty:
                st.caption("None in this direction.")
            else:
                elements.draw(rankings.words(side, colour))
    elements.download(rows[["word", "weight"]].rename(columns=str.capitalize), f"words-{target}")


show(this_visit())
