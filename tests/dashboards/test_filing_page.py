"""Dropping a filing on the dashboard in a real browser, and a newcomer's own page."""

import pytest

import tenkcast
from tests.dashboards.browsing import CHROMIUM, READY, chromium, serving
from tests.newcomers import newest_text, with_newcomers

NAME = "<img src=x onerror=alert(1)> **new** :red[co].txt"
PATIENCE = 90_000  # ms; only a failing test waits this long


def test_a_newcomers_page_shows_its_basis_and_places_it_among_its_comparables(visit, charts):
    app = visit(with_newcomers(), "company", company="SIM054")
    assert any(text.value.startswith("Basis: text.") and "No volume or return" in text.value for text in app.text)
    [table] = [each.value for each in app.dataframe if "Similarity" in each.value]
    [plotted] = [data for _, data in charts(app) if "beta_lower" in data]
    assert set(plotted.name[plotted.kind == "Comparables"]) == set(table.Company) and len(table) == 10
    assert f"{plotted.volatility.iloc[-1]:.1f}%" == app.metric[0].value


@pytest.mark.skipif(CHROMIUM is None, reason="there is no chromium on the PATH")
def test_a_dropped_filing_is_forecast_and_stays_text(tmp_path):
    from playwright.sync_api import expect

    expect.set_options(timeout=PATIENCE)
    workspace = with_newcomers()
    text = newest_text(workspace, "SIM054") + " &lt;script&gt;alert(1)&lt;/script&gt; ![x](x.png)"
    (tmp_path / "same.txt").write_text(text)
    year = tenkcast.forecast(filing=tmp_path / "same.txt", sector="Energy", workspace=workspace.root).attrs["year"]
    before = sorted(workspace.root.rglob("*"))

    with serving(workspace.root) as address, chromium() as browser:
        page, faults = browser.new_page(viewport={"width": 1280, "height": 800}), []
        page.set_default_timeout(PATIENCE)
        page.on("pageerror", lambda error: faults.append(error.message))
        page.on("dialog", lambda dialog: faults.append(dialog.message))
        page.route(lambda url: not url.startswith(address), lambda route: (faults.append(route), route.abort()))

        def drop(content):
            file = {"name": NAME, "mimeType": "text/plain", "buffer": content.encode()}
            page.locator("input[type=file]").set_input_files(file)

        page.goto(f"{address}/filing")
        expect(page.get_by_text("up to 100 MB")).to_be_visible()
        drop("Der Umsatz stieg im Geschäftsjahr deutlich, während die Kosten sanken. " * 30)
        expect(page.get_by_text(f"{NAME} is not English prose")).to_be_visible()
        drop(text)
        expect(page.get_by_text(f"{NAME}. Basis: text")).to_be_visible()
        page.get_by_role("combobox", name="Sector").click()
        page.get_by_role("option", name="Energy").click()
        expect(page.get_by_text("its sector, Energy")).to_be_visible()
        expect(page.get_by_text(f"80% interval: {year['lower']:.1%} to {year['upper']:.1%}")).to_be_visible()
        page.wait_for_function(READY)
        expect(page.get_by_test_id("stVegaLiteChart").first).to_contain_text("Comparables")
        expect(page.locator("[data-testid=stException], img[src^=x]")).to_have_count(0)
        assert page.get_by_test_id("stMain").evaluate("main => main.scrollWidth <= main.clientWidth")
    assert not faults and sorted(workspace.root.rglob("*")) == before
