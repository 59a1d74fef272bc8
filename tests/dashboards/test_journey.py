"""One visit in a real browser, to the real command."""

import pandas as pd
import pytest

from tests.dashboards.browsing import CHROMIUM, READY, choose_company, chromium, serving

pytestmark = pytest.mark.skipif(CHROMIUM is None, reason="there is no chromium on the PATH")
NAME = "=Acme <img src=x onerror=alert(1)> **Ltd**"
PATIENCE = 90_000  # ms; only a failing test waits this long


def test_an_analysts_visit(copied, vary, tmp_path):
    from playwright.sync_api import expect

    expect.set_options(timeout=PATIENCE)
    vary(copied, firms=lambda firms: firms.assign(name=firms.name.mask(firms.ticker == "SIM002", NAME)))
    for name in ("app", "pipeline", "dashboards", "streamlit"):
        (tmp_path / f"{name}.py").write_text("raise SystemExit('the working folder was imported')")

    with serving(copied.root, tmp_path) as address, chromium() as browser:
        page = browser.new_page(viewport={"width": 1280, "height": 800}, timezone_id="America/Los_Angeles")
        page.set_default_timeout(PATIENCE)
        faults = []
        page.on("pageerror", lambda error: faults.append(error.message))
        page.route(
            lambda url: not url.startswith(address), lambda route: (faults.append(route.request.url), route.abort())
        )

        def arrive(heading):
            expect(page.get_by_role("heading", name=heading).first).to_be_visible()
            page.wait_for_function(READY)
            expect(page.get_by_test_id("stException")).to_have_count(0)
            assert page.get_by_test_id("stMain").evaluate("main => main.scrollWidth <= main.clientWidth")

        page.goto(address)
        arrive("All firms")
        page.get_by_placeholder("Ticker or name").fill("acme")
        expect(page.get_by_text("1 of 36 firms")).to_be_visible()
        page.wait_for_function(READY)
        with page.expect_download() as download:
            page.get_by_role("button", name="Download CSV").click()
        assert pd.read_csv(download.value.path())[["Company", "simulated"]].values.tolist() == [["'" + NAME, True]]

        table = page.get_by_test_id("stDataFrame")
        for act in (table.hover, table.click):  # the row's Open button is drawn on a canvas
            act(position={"x": table.bounding_box()["width"] - 50, "y": 50})
        arrive("Past volatility forecasts")
        expect(page.locator(".page-title")).to_have_text(NAME)
        assert page.url == f"{address}/company?company=SIM002&target=volatility&run=current"

        chart = page.get_by_test_id("stVegaLiteChart").first
        chart.hover(position={"x": chart.bounding_box()["width"] - 8, "y": 120})
        expect(page.locator("#vg-tooltip-element")).to_contain_text("December 2022")

        choose_company(page, "SIM005").click()
        expect(page.locator(".page-facts")).to_contain_text("SIM005")
        page.get_by_role("radio", name="Beta").click()
        arrive("Why this beta forecast")
        for link, heading in (
            ("Track record", "Do the intervals hold?"),
            ("Model", "The words"),
            ("Data and runs", "Left out"),
        ):
            page.get_by_role("link", name=link).click()
            arrive(heading)
        assert page.url == f"{address}/data_and_runs?company=SIM005&target=beta&run=current"
        page.go_back()
        arrive("The beta model")

        vary(copied, fields={"trained_at": "2020-06"})
        expect(page.locator(".page-facts")).to_contain_text("June 2020")  # with no click and no reload
        assert not faults
