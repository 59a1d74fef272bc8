"""The frame around every page: navigation, notices, and a watch for new runs."""

from pathlib import Path

import streamlit as st

from dashboards import elements, wording
from dashboards.figures.shelf import Shelf
from dashboards.visit import begin
from pipeline.workspace.folder import Workspace

WATCH_SECONDS = 5
STYLE = Path(__file__).parents[1] / "style.css"
ICON = (
    '<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 16 16"><rect width="16" height="16" rx="3" fill="#0b6cb5"/>'
    '<path d="M2.5 11l3.5-4 3 2.5 4.5-5" fill="none" stroke="#fff" stroke-width="1.8"/></svg>'
)


@st.fragment(run_every=WATCH_SECONDS)
def watch(shelf: Shelf) -> None:
    if Shelf.read(shelf.workspace).state != shelf.state:
        st.rerun()


def main() -> None:
    pages = [
        st.Page("overview.py", title="Overview", default=True),
        st.Page("company.py", title="Company"),
        st.Page("filing.py", title="Filing"),
        st.Page("portfolio.py", title="Portfolio"),
        st.Page("track_record.py", title="Track record"),
        st.Page("model.py", title="Model"),
        st.Page("data_and_runs.py", title="Data and runs"),
    ]
    page = st.navigation(pages, position="hidden")
    st.set_page_config(f"{page.title} · tenkcast", ICON, layout="wide")
    st.html(STYLE)
    navigation = st.container(key="navigation", horizontal=True, vertical_alignment="center")
    navigation.html('<span class="brand">tenkcast</span>', width="content")
    notices = st.container()
    with elements.explaining_failure("page"):
        shelf = Shelf.read(Workspace.locate())
        with navigation.container(width=1):
            watch(shelf)
        visit = begin(shelf)
        # Streamlit's own navigation would drop the company, target and run from the address.
        for each in pages:
            navigation.page_link(each, query_params=visit.address)
        with notices:
            if visit.simulated:
                navigation.html('<span class="simulated">Simulated data</span>', width="content")
                st.warning(wording.SIMULATED, icon=":material/science:")
            for number, text in enumerate(filter(None, (shelf.fault, *visit.corrections))):
                elements.plain_warning(text, f"address-{number}")
        page.run()


main()
