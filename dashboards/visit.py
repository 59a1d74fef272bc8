"""What a visitor is looking at. The address holds all of it, so any view can be bookmarked or sent on."""

import shlex
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import streamlit as st

from dashboards.figures.outlook import Outlook, load_outlook
from dashboards.figures.shelf import Shelf
from pipeline.errors import TenkcastError
from pipeline.runs.format import Run
from pipeline.terms.targets import TARGETS
from pipeline.terms.tickers import normalise

CURRENT = "current"  # as a run: whichever is current, now and after the next training
ECHOED = 40  # characters of a wrong address


@dataclass(frozen=True)
class Visit:
    shelf: Shelf
    run: Run | None
    backtest: Run | None
    ticker: str
    target: str
    address: dict[str, str]  # the query that reproduces this view
    corrections: tuple[str, ...]  # what the address asked for in vain; plain text

    @classmethod
    def read(cls, shelf: Shelf, query: Mapping[str, str]) -> "Visit":
        runs = {run.manifest.id: run for run in shelf.runs}
        backtests = {run.manifest.id: run for run in shelf.backtests}
        asked = {name: query[name] for name in ("company", "target", "run", "backtest") if query.get(name)}
        if asked.get("run") in backtests:
            asked["backtest"] = asked.pop("run")
        corrections = []

        def choose(name: str, value: str, known: Mapping[str, object], default: str, instead: str) -> str:
            if name in asked and value not in known:
                corrections.append(f"There is no {name} {asked[name][:ECHOED]!r} here. Showing {instead} instead.")
            return value if value in known else default

        run_id = choose("run", asked.get("run", ""), {CURRENT: None, **runs}, CURRENT, "the current one")
        backtest_id = choose("backtest", asked.get("backtest", ""), backtests, "", "the newest")
        target = choose("target", asked.get("target", "").lower(), TARGETS, "volatility", "volatility")
        run, ticker = runs.get(run_id, shelf.default_run), normalise(asked.get("company", ""))
        if run:
            with suppress(TenkcastError):  # a page that needs a damaged run says so; the others still work
                tickers = load_outlook(run.path).tickers
                ticker = choose("company", ticker, dict.fromkeys(tickers), tickers[0], tickers[0])
        address = {"company": ticker, "target": target, "run": run_id, "backtest": backtest_id}
        backtest = backtests.get(backtest_id) or shelf.backtest_for(run)
        given = {name: value for name, value in address.items() if value}
        return cls(shelf, run, backtest, ticker, target, given, tuple(corrections))

    @property
    def outlook(self) -> Outlook | None:
        return load_outlook(self.run.path) if self.run else None

    @property
    def simulated(self) -> bool:
        return self.shelf.workspace.simulated or any(
            run and run.manifest.simulated for run in (self.run, self.backtest)
        )

    def command(self, words: str) -> str:
        """Return a tenkcast command line for this workspace."""
        root = self.shelf.workspace.root
        return f"tenkcast {words}" + (
            "" if root == Path("data").absolute() else f" --workspace {shlex.quote(str(root))}"
        )


def begin(shelf: Shelf) -> Visit:
    """Read the address, complete it, and keep the result for the page."""
    query = st.query_params.to_dict()
    visit = st.session_state["visit"] = Visit.read(shelf, query)
    # Completing the same address twice would undo the browser's Back button.
    if not visit.corrections and query not in (visit.address, st.session_state.get("completed")):
        st.session_state["completed"] = query
        st.query_params.from_dict(visit.address)
    return visit


def this_visit() -> Visit:
    return st.session_state["visit"]
