"""Filing: the forecast of a company that is not in the store, from a dropped 10-K, S-1 or Form 10.

The file stays in the visitor's session. It is never written to the workspace or put in the address.
"""

import streamlit as st

from dashboards import comparables, elements, wording
from dashboards.charts import rankings
from dashboards.charts.palette import BLUE, ORANGE
from dashboards.figures import units
from dashboards.visit import Visit, this_visit
from pipeline.errors import TenkcastError
from pipeline.importing import limits
from pipeline.importing.filings.discussion import LARGEST_FILING, read_discussion
from pipeline.jobs.filing import FilingForecast, forecast_filing, sectors_of
from pipeline.runs.format import Run
from pipeline.terms.months import month_name
from pipeline.terms.targets import TARGETS

MOST_MB = LARGEST_FILING // limits.MB
# Each measure's factor into people's units, and the ends of its interval.
CARDS = {"volatility": (100, "lower", "upper"), "beta": (1, "beta_lower", "beta_upper")}


def show(visit: Visit) -> None:
    if (run := visit.run) is None:
        elements.title("Filing")
        return elements.ask_for_training(visit)
    elements.title("Filing", f"A new company's twelve months from the end of {month_name(run.manifest.origin)}")
    elements.warn_of_age(visit)
    sector = _ask(run)
    if (given := st.session_state.get("filing")) is None:
        st.info("Drop the filing of a spin-off, a new listing or a private company. It needs no ticker and no prices.")
        return
    name, text = given
    try:
        if isinstance(text, TenkcastError):
            raise text
        found = forecast_filing(visit.shelf.workspace, run, text, name, sector)
    except TenkcastError as error:
        return elements.plain_warning(str(error), "filing")
    for number, warning in enumerate(found.warnings):
        elements.plain_warning(warning, f"filing-{number}")
    _cards(found)
    comparables.show_among(name, found.year, found.comparables.similarity, found.firms, "filing-comparables")
    _words(found)


def _ask(run: Run) -> str | None:
    """Return the sector. The file is read once, and its discussion outlasts a visit to another page."""
    state = st.session_state

    def uploaded() -> None:
        state["filing"] = None
        if file := state["filing_file"]:
            try:
                state["filing"] = file.name, read_discussion(file.getvalue(), file.name)
            except TenkcastError as error:
                state["filing"] = file.name, error

    left, right = st.columns([3, 1], gap="medium")
    label = f"A 10-K, S-1 or Form 10, or its discussion as text, up to {MOST_MB} MB"
    left.file_uploader(label, key="filing_file", on_change=uploaded, max_upload_size=MOST_MB)
    return right.selectbox("Sector", sectors_of(run), index=None, placeholder="Read from the text", key="filing_sector")


def _cards(found: FilingForecast) -> None:
    *cells, words = st.columns([1, 1, 2], gap="medium")
    for cell, (target, (factor, *ends)) in zip(cells, CARDS.items(), strict=True):
        value, low, high = (units.level(target, factor * found.year[name]) for name in (target, *ends))
        with cell.container(border=True, height="stretch", gap="xxsmall"):
            st.metric(units.axis_title(target), value, help=wording.MEANINGS[target])
            st.text(f"80% interval: {low} to {high}")
    with words:
        st.text(f"{found.name}. {found.grounds}")
        st.text(found.population)
    elements.download(found.forecasts, "filing", "Download the monthly forecasts")


def _words(found: FilingForecast) -> None:
    elements.section("Words that move the forecast", "Used more here than by the average company. Names are left out.")
    cells = iter(st.columns(2 * len(CARDS), gap="medium"))
    for target in CARDS:
        words = found.words[found.words.target == target]
        words = words.assign(weight=words.effect / words.effect.abs().max())
        for verb, colour, side in (("Raise", ORANGE, words.weight > 0), ("Lower", BLUE, words.weight < 0)):
            with next(cells):
                st.markdown(f"**{verb} {TARGETS[target].label.lower()}**")
                if side.any():
                    elements.draw(rankings.words(words[side], colour))
                else:
                    st.caption("None stands out.")


show(this_visit())
