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
from pipeline.workspace import Workspace
from tests.dashboards.browsing import READY, choose_company, chromium, serving

COMPANIES = 7
BROWSER_START = 1.5  # seconds; a visitor's browser is already open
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
        floor = load(new_page(browser), address)
    print(f"Empty workspace, empty browser cache: {floor:.2f} s")
    with serving(root) as address, chromium() as browser:
        page = new_page(browser)
        first = load(page, address)
        print(f"Overview of {len(tickers)} firms, empty browser cache: {first:.2f} s ({first / floor:.1f} times that)")
        print(f"Overview, a later visit: {load(page, address):.2f} s")
        load(page, f"{address}/company")
        seconds = [switch(page, ticker) for ticker in tickers[1 :: len(tickers) // COMPANIES + 1]]
        print(f"Another company: median {statistics.median(seconds):.2f} s, slowest {max(seconds):.2f} s")


def new_page(browser: Any) -> Any:
    page = browser.new_page(viewport={"width": 1280, "height": 800})
    time.sleep(BROWSER_START)
    return page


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
