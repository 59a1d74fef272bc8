"""The portfolio page, and the year's volatility on the other pages."""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import tenkcast
from pipeline.workspace.folder import Workspace
from tests.dashboards.browsing import CHROMIUM, READY, chromium, serving

MARKUP = "<img src=x onerror=alert(1)> **fund**"
PATIENCE = 90_000  # ms; only a failing test waits this long


def test_the_page_shows_the_figures_of_the_function(trained, visit, charts, tmp_path):
    app = visit(trained, "portfolio")
    app.text_area(key="pasted").input("SIM001=70, SIM002=50, SIM003=-20").run()
    app.button_group(key="period").set_value(3).run()
    table = tenkcast.risk({"SIM001": 0.7, "SIM002": 0.5, "SIM003": -0.2}, months=3, workspace=trained)
    portfolio = table.portfolio
    assert [card.value for card in app.metric] == [
        f"{portfolio.volatility:.1%}",
        f"{portfolio.beta:.2f}",
        f"{portfolio.tail.value_at_risk[0.95]:.1%}",
        f"{portfolio.tail.expected_shortfall[0.95]:.1%}",
    ]
    holdings, sectors, correlations, record = (data for _, data in charts(app))
    assert holdings.share.sum() == pytest.approx(1) == sectors.share.sum()
    expected = table.covariance().SIM001.SIM002 / table.volatility[:2].prod()
    assert correlations.set_index(["row", "column"]).value["SIM001", "SIM002"] == pytest.approx(expected)
    assert record.breach.sum() == portfolio.tail.breaches[0.95]

    (tmp_path / "mine.csv").write_text("Ticker,Weight\nSIM001,100")
    app.text_area(key="pasted").input(str(tmp_path / "mine.csv")).run()
    assert not app.metric and not app.exception  # pasted text is never a path


def test_the_company_page_adds_up_to_the_calibrated_year(trained, visit, charts):
    app, risk = visit(trained, "company", company="SIM002"), tenkcast.risk("SIM002=100", workspace=trained).iloc[0]
    assert app.metric[0].value == f"{risk.volatility:.1%}"
    assert f"volatility {risk.lower:.1%} to {risk.upper:.1%}" in "".join(caption.value for caption in app.caption)
    blocks = next(data for _, data in charts(app) if "effect" in data)
    assert blocks.effect.iloc[:-1].sum() == pytest.approx(100 * risk.volatility)


def test_an_older_run_is_labelled_and_asks_for_a_training(visit, tmp_path):
    old = Workspace(shutil.copytree(Path(__file__).parents[1] / "workspaces" / "format-1", tmp_path / "old"))
    months = tenkcast.forecast(model="tsrga", workspace=old).query("target == 'volatility'")
    plain = np.sqrt(252 * np.exp(months.forecast).groupby(months.ticker).mean()).median()
    card = visit(old).metric[0]
    assert "uncalibrated" in card.label and card.value == f"{plain:.1%}"
    assert visit(old, "portfolio").code[0].value.startswith("tenkcast train")


@pytest.mark.skipif(CHROMIUM is None, reason="there is no chromium on the PATH")
def test_pasting_and_uploading_in_a_real_browser(trained, tmp_path):
    from playwright.sync_api import expect

    expect.set_options(timeout=PATIENCE)
    file = tmp_path / "positions.xlsx"
    rows = [["My account", ""], ["Symbol", "Market Value"], ["SIM004", 7000], ["SIM005", -1000], [MARKUP, 1000]]
    pd.DataFrame([*rows, ["Cash", 3000], ["Total", 10000]]).to_excel(file, header=False, index=False)
    with serving(trained.root) as address, chromium() as browser:
        page = browser.new_page(viewport={"width": 1280, "height": 800})
        page.set_default_timeout(PATIENCE)
        faults = []
        page.on("pageerror", lambda error: faults.append(error.message))

        def shows(holdings):
            volatility = tenkcast.risk(holdings, workspace=trained).portfolio.volatility
            expect(page.get_by_test_id("stMetricValue").first).to_have_text(f"{volatility:.1%}")
            expect(page.get_by_test_id("stVegaLiteChart")).to_have_count(4)
            page.wait_for_function(READY)
            expect(page.get_by_test_id("stException")).to_have_count(0)

        page.goto(f"{address}/portfolio")
        page.get_by_label("Paste holdings").fill("Ticker\tWeight\nsim001\t60%\nSIM002\t40%")
        page.get_by_role("button", name="Show the risk").click()
        shows("SIM001=60,SIM002=40")

        page.locator("input[type=file]").set_input_files(file)
        expect(page.get_by_text(f"No forecast for {MARKUP} (10.00%)")).to_be_visible()
        shows({"SIM004": 0.7, "SIM005": -0.1, "cash": 0.4})
        with page.expect_download() as download:
            page.get_by_role("button", name="Download CSV").click()
        weights = pd.read_csv(download.value.path()).set_index("Ticker")["Weight (%)"]
        assert weights.to_dict() == {"SIM004": 70, "SIM005": -10, MARKUP: 10}
        assert "SIM004" not in page.url and not faults
