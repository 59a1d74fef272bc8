"""How long the dashboard keeps a visitor waiting in Chromium, beside the page of an empty workspace.

python -m benchmarks.dashboard WORKSPACE

A page counts as ready when all its charts and tables are drawn, those below the fold too.
"""

import argparse
import statistics
import tempfile
import time
from typing import Any

from pipeline.runs import catalogue
from pipeline.workspace.folder import Workspace
from tests.dashboards.browsing import READY, choose_company, chromium, serving

VISITS = 3
COMPANIES = 5
WINDOW: Any = {"width": 1280, "height": 800}
TAB_START = 0.7  # seconds; a visitor's browser is already open
DRAWINGS = "[...document.querySelectorAll('[data-testid=stVegaLiteChart]')].map(chart => chart.innerHTML)"
REDRAWN = f"() => {DRAWINGS}.every((drawing, i) => drawing != window.before[i]) && ({READY})()"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("workspace")
    root = parser.parse_args().workspace
    run = catalogue.current(Workspace(root))
    if run is None:
        parser.error(f"{root} has no current run. Train first.")
    tickers = run.table("firms").query("reason.isna()").ticker.tolist()

    with tempfile.TemporaryDirectory() as empty, serving(empty) as address, chromium() as browser:
        floor = [first_visit(browser, address) for _ in range(VISITS)]
    report("Empty workspace, empty browser cache", floor)
    with serving(root) as address, chromium() as browser:
        firsts = [first_visit(browser, address) for _ in range(VISITS)]
        report(f"Overview of {len(tickers)} firms, empty browser cache", firsts)
        print(f"  {statistics.median(firsts) / statistics.median(floor):.1f} times the empty workspace")
        page = browser.new_page(viewport=WINDOW)
        load(page, address)
        report("Overview, a later visit", [load(page, address) for _ in range(VISITS)])
        load(page, f"{address}/company")
        report("Another company", [switch(page, ticker) for ticker in tickers[1 :: len(tickers) // COMPANIES + 1]])


def report(what: str, seconds: list[float]) -> None:
    print(f"{what}: median {statistics.median(seconds):.2f} s ({min(seconds):.2f} to {max(seconds):.2f})", flush=True)


def first_visit(browser: Any, address: str) -> float:
    with browser.new_context(viewport=WINDOW) as context:
        page = context.new_page()
        time.sleep(TAB_START)
        return load(page, address)


def load(page: Any, address: str) -> float:
    started = time.perf_counter()
    page.goto(address, wait_until="commit")
    page.wait_for_function(READY, polling=50)
    return time.perf_counter() - started


def switch(page: Any, ticker: str) -> float:
    option = choose_company(page, ticker)
    option.hover()
    page.evaluate(f"() => {{ window.before = {DRAWINGS} }}")
    started = time.perf_counter()
    option.click()
    page.wait_for_function(REDRAWN, polling=50)
    return time.perf_counter() - started


if __name__ == "__main__":
    main()
