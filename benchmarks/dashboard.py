"""How long the dashboard keeps a visitor waiting, in Chromium: `python -m benchmarks.dashboard WORKSPACE`.

A page counts as ready when all its charts and tables are drawn, those below the fold too.
"""

import statistics
import sys
import time

from pipeline.runs import catalogue
from pipeline.workspace import Workspace
from tests.dashboards.browsing import READY, choose_company, chromium, serving

COMPANIES = 7
BROWSER_START = 2  # seconds; a visitor's browser is already open
LINES = "[...document.querySelectorAll('[data-testid=stVegaLiteChart]')].map(chart => chart.innerHTML)"
REDRAWN = f"() => {LINES}.every((drawing, i) => drawing != window.before[i]) && ({READY})()"


def main(root: str) -> None:
    run = catalogue.current(Workspace(root))
    if run is None:
        sys.exit(f"{root} has no current run. Train first.")
    firms = run.table("firms")
    tickers = firms.ticker[firms.reason.isna()].tolist()
    started = time.perf_counter()
    with serving(root) as address:
        print(f"{len(tickers)} firms; the server listens after {time.perf_counter() - started:.2f} s")
        with chromium() as browser:
            page = browser.new_page(viewport={"width": 1280, "height": 800})
            time.sleep(BROWSER_START)
            for visit in ("first visit to a new server, empty browser cache", "second visit"):
                started = time.perf_counter()
                page.goto(address, wait_until="commit")
                page.wait_for_function(READY, polling=50)
                print(f"Overview, {visit}: {time.perf_counter() - started:.2f} s")

            page.get_by_role("link", name="Company").click()
            page.get_by_text("Month by month", exact=True).wait_for()
            page.wait_for_function(READY, polling=50)
            seconds = []
            for ticker in tickers[1 :: len(tickers) // COMPANIES + 1]:
                option = choose_company(page, ticker)
                option.hover()
                page.evaluate(f"() => {{ window.before = {LINES} }}")
                started = time.perf_counter()
                option.click()
                page.wait_for_function(REDRAWN, polling=50)
                seconds.append(time.perf_counter() - started)
            print(f"Another company: median {statistics.median(seconds):.2f} s, slowest {max(seconds):.2f} s")


if __name__ == "__main__":
    main(sys.argv[1])
