"""What the pages are made of. Text from users' files goes only through `title`, st.text, tables and charts."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from html import escape
from typing import Any, Literal

import pandas as pd
import streamlit as st

from dashboards import wording
from dashboards.charts.parts import Chart
from dashboards.figures import units
from dashboards.visit import Visit, this_visit
from pipeline.errors import TenkcastError
from pipeline.risk.companies import UNCALIBRATED, is_calibrated
from pipeline.runs.age import stale_note
from pipeline.runs.format import Run
from pipeline.runs.survivors import survivor_note
from pipeline.terms.targets import TARGETS
from pipeline.workspace.tabular import to_csv

ROW_HEIGHT = 33


def title(text: str, below: str = "") -> None:
    st.html(f'<h1 class="page-title">{escape(text)}</h1><p class="page-facts">{escape(below)}</p>')


def section(heading: str, explanation: str = "") -> None:
    """Start a section. Both texts are Markdown."""
    with st.container(gap=None):
        st.subheader(heading, anchor=False)
        if explanation:
            st.caption(explanation)


def plain_warning(text: str, key: str) -> None:
    st.container(key=f"warning-{key}").text(text)


@contextmanager
def explaining_failure(key: str) -> Iterator[None]:
    """Show a damaged or unreadable file as one line, and go on with what follows."""
    try:
        yield
    except (TenkcastError, OSError) as error:
        plain_warning(str(error), key)


def draw(chart: Chart) -> None:
    st.vega_lite_chart(chart.data, chart.spec, width="stretch", alt=chart.description)


def table(rows: pd.DataFrame, name: str, columns: Mapping[str, Any] | None = None, most: int = 10) -> None:
    """Show up to `most` rows at a time, and offer them all as `name`.csv."""
    numbers = {name: st.column_config.NumberColumn(alignment="right") for name in rows.select_dtypes("number")}
    columns = numbers | dict(columns or {})
    with st.container(gap="xxsmall"):
        st.dataframe(rows, hide_index=True, column_config=columns, height=table_height(len(rows), most), placeholder="")
        download(rows, name)


def table_height(rows: int, most: int) -> int | Literal["content"]:
    return "content" if rows <= most else ROW_HEIGHT * (most + 1) + 4


def download(rows: pd.DataFrame, name: str, label: str = "Download CSV") -> None:
    simulated = this_visit().simulated
    st.download_button(
        label,
        lambda: csv_file(rows, simulated),
        file_name=f"tenkcast-{name}.csv",
        mime="text/csv",
        key=f"download-{name}",
        on_click="ignore",
        type="tertiary",
        icon=":material/download:",
    )


def csv_file(rows: pd.DataFrame, simulated: bool) -> bytes:
    """Return a table for a spreadsheet. Without the byte-order mark, Excel would misread accented names."""
    return to_csv((rows.assign(simulated=True) if simulated else rows).round(4)).encode("utf-8-sig")


def number(target: str, label: str | None = None, signed: bool = False) -> Any:
    """Return a table column of values in a target's units."""
    form = f"%{'+' if signed else ''}.{TARGETS[target].decimals}f"
    return st.column_config.NumberColumn(label, format=form, help=units.axis_title(target), alignment="right")


def year_ahead(run: Run, target: str, last: float, ahead: float) -> None:
    """Show a card with the next twelve months against the last twelve."""
    uncalibrated = target == "volatility" and not is_calibrated(run)
    change = round(ahead - last, TARGETS[target].decimals)
    faults = {"no skill": lacks_skill(run, target), "survivors": survivors(run, target), "uncalibrated": uncalibrated}
    badge = ", ".join(name for name, applies in faults.items() if applies)
    st.metric(
        units.axis_title(target) + (f" :orange-badge[{badge}]" if badge else ""),
        "No forecast" if pd.isna(ahead) else units.level(target, ahead),
        None if pd.isna(change) else units.difference(target, change),
        delta_color="off",
        delta_arrow="auto" if change else "off",
        delta_description=None if pd.isna(change) else f"from {units.level(target, last)}",
        help=UNCALIBRATED if uncalibrated else f"{wording.over_a_year(target)} {survivors(run, target)}",
        border=True,
        height="stretch",
    )


def lacks_skill(run: Run, target: str) -> bool:
    validation = run.manifest.validation.get(target)
    return validation is not None and not validation.has_skill


def warn_of_skill(run: Run, target: str) -> None:
    if lacks_skill(run, target):
        st.warning(f"**{TARGETS[target].label}: no skill.** {wording.NO_SKILL} Do not rank or trade on it.")
    if note := survivors(run, target):
        st.warning(note)


def survivors(run: Run, target: str) -> str:
    """Return the note that belongs beside a return forecast from real data."""
    return survivor_note(run.manifest.mean_returns) if target == "return" and not run.manifest.simulated else ""


def warn_of_age(visit: Visit) -> None:
    if visit.run and (note := stale_note(visit.run.manifest)):
        st.warning(f"**Stale.** {note}", icon=":material/history:")
    if visit.run and visit.run != visit.shelf.current:
        st.info("**This is not the current run.** Choose a run under Data and runs.", icon=":material/push_pin:")


def ask_for_training(visit: Visit) -> None:
    if visit.shelf.workspace.exists:
        st.info("There are no forecasts yet. Run this, and they will appear here:")
        st.code(visit.command("train"), language=None)
        return
    st.info("This workspace is empty. Fetch prices and filings, then train. The forecasts will appear here.")
    st.code(f"{visit.command('refresh')}\n{visit.command('train')}", language=None)
    st.caption("`tenkcast import` reads your own files instead, and `tenkcast demo` shows simulated firms.")


def ask_for_backtest(visit: Visit, why: str) -> None:
    origin = pd.Period(visit.run.manifest.origin) if visit.run else pd.Period.now("M") - 1
    last = origin.year - (origin.month < 12)
    st.info(f"{why} Run this, and it will appear here:")
    st.code(visit.command(f"backtest --years {last - 2}-{last}"), language=None)
