"""Every page under AppTest: its numbers against the run's own tables, and what it says when something is lacking."""

import shutil

import numpy as np
import pandas as pd
import pytest

from pipeline.jobs.backtest import backtest
from pipeline.jobs.training import train
from pipeline.runs import catalogue
from pipeline.runs.format import Validation
from pipeline.workspace.folder import Workspace
from pipeline.workspace.settings import TrainSettings

FIRM = "SIM002"
MARKUP = "<img src=x onerror=alert(1)> **bold** [link](http://127.0.0.1/x) :red[x]"


def markdown(app):
    """All that a page renders as Markdown."""
    kinds = ("markdown", "caption", "subheader", "info", "warning", "success", "error")
    labels = [metric.label for metric in app.metric] + [
        option for group in app.button_group for option in group.options
    ]
    return "\n".join([element.value for kind in kinds for element in app.get(kind)] + labels)


def said(app):
    return "\n".join([markdown(app), *(each.value for kind in ("text", "code", "html") for each in app.get(kind))])


def annualised(log_variance):
    return 100 * np.sqrt(252 * np.exp(log_variance))


def table_with(app, column):
    return next(table.value for table in app.dataframe if column in table.value)


def on_firm(**values):
    return lambda firms: firms.assign(**{k: firms[k].mask(firms.ticker == FIRM, v) for k, v in values.items()})


def test_every_page_says_that_the_data_is_simulated(trained, visit, each_page):
    assert "**Simulated data.**" in visit(trained, each_page).warning[0].value


def test_an_empty_workspace_shows_the_commands_and_stays_empty(tmp_path, visit, each_page):
    app = visit(Workspace(tmp_path / "my data"), each_page)
    assert f"tenkcast train --workspace '{tmp_path}/my data'" in app.code[0].value
    assert not list(tmp_path.iterdir())


def test_overview_shows_the_year_in_peoples_units(trained, visit, charts):
    run, app = catalogue.current(trained), visit(trained, company=FIRM)
    ahead = 100 * run.table("risk", months=12).set_index("ticker").volatility
    months = run.table("history").query("month >= '2021-01'")
    last = np.sqrt((annualised(months.volatility) ** 2).groupby(months.ticker).mean())
    table = table_with(app, "Ticker").set_index("Ticker")
    np.testing.assert_allclose(table["Next 12 months (annualised %)"], ahead)
    np.testing.assert_allclose(table.Change, ahead - last)
    assert len(table.trend[FIRM]) == 24
    assert app.metric[0].value == f"{ahead.median():.1f}%"
    assert "January 2022 to December 2022" in said(app) and "Prices to 31 December 2021" in said(app)

    _, own, rises, sectors = (data for _, data in charts(app))
    history = run.table("history", ticker=FIRM).volatility.tail(24)
    np.testing.assert_allclose(own.actual.dropna(), annualised(history))
    assert rises.label[0].startswith(table.Change.idxmax()) and (rises.change > 0).all()
    np.testing.assert_allclose(sorted(sectors.next), sorted(table.groupby("Sector")[table.columns[3]].median()))


def test_overview_searches_and_filters(trained, visit):
    app = visit(trained)
    app.multiselect(key="sectors").select("Energy").run()
    assert set(table_with(app, "Ticker").Sector) == {"Energy"}
    app.multiselect(key="sectors").set_value([])
    app.text_input(key="search").input(" sim002 ").run()
    assert table_with(app, "Ticker").Ticker.tolist() == [FIRM]
    app.text_input(key="search").input("(.*").run()
    assert not app.exception and "No firm with a forecast matches" in said(app)


def test_the_address_is_read_and_written(trained, visit):
    app = visit(trained, "company", company="sim002", target="Beta")
    assert app.query_params == {"company": FIRM, "target": "beta", "run": "current"}
    assert "Why this beta forecast" in said(app)
    app.selectbox(key="company").select("SIM005").run()
    app.button_group(key="target").set_value("volume").run()
    assert app.query_params == {"company": "SIM005", "target": "volume", "run": "current"}
    assert '"page-facts">SIM005 · ' in said(app)


def test_a_wrong_address_is_said_as_plain_text(trained, visit):
    app = visit(trained, company="**X**", target="risk", run="../store")
    assert [text.value.split(" here")[0] for text in app.text[:3]] == [
        "There is no run '../store'",
        "There is no target 'risk'",
        "There is no company '**X**'",
    ]
    assert "**X**" not in markdown(app) and app.dataframe


def test_company_shows_forecasts_rivals_blocks_and_past(trained, visit, charts):
    run, app = catalogue.current(trained), visit(trained, "company", company=FIRM)
    app.multiselect(key="models").select("har").run()
    app.selectbox(key="month").select("March 2022").run()
    stored = run.table("forecasts", ticker=FIRM, target="volatility").set_index(["model", "month"])
    (spec, fan), *others, (_, blocks), (_, past) = charts(app)
    assert len(others) == 4  # three more targets, and the comparables
    for column in ("forecast", "lower", "upper"):
        np.testing.assert_allclose(fan[column].tail(12), annualised(stored.loc["tsrga", column]))
    assert fan.forecast.iloc[-13] == fan.actual.iloc[-13]
    assert spec["layer"][0]["encoding"]["color"]["scale"]["domain"][-2:] == ["Sector median", "HAR"]
    np.testing.assert_allclose(fan.extra1.tail(12), annualised(stored.loc["har", "forecast"]))
    firms = run.table("firms").set_index("ticker")
    peers = run.table("history", month="2021-12").set_index("ticker")[firms.sector == firms.sector[FIRM]]
    assert fan.extra0.iloc[-13] == pytest.approx(annualised(peers.volatility.median()))

    assert blocks.effect.iloc[:-1].sum() == pytest.approx(annualised(stored.forecast["tsrga", "2022-03"]))
    tested = catalogue.latest_backtest(trained).table("forecasts", ticker=FIRM, target="volatility", model="tsrga")
    np.testing.assert_allclose(past[["forecast", "actual"]], annualised(tested[["forecast", "actual"]]))
    assert f"{tested.actual.between(tested.lower, tested.upper).sum()} of 36 outcomes" in said(app)
    assert not app.get("link_button")  # the firm is made up


def test_company_names_its_filing_or_why_it_has_none(copied, visit, vary):
    (copied.root / "tenkcast-workspace.json").write_text('{"format": 1, "simulated": false}')
    shutil.rmtree(catalogue.latest_backtest(copied).path)
    filed = on_firm(filing_date=pd.Timestamp("2021-02-03"), filing_cik=320193, text_note=None)
    vary(copied, fields={"simulated": False}, firms=filed)
    app = visit(copied, "company", company=FIRM)
    assert "10-K filed on 3 February 2021" in said(app) and "Simulated data" not in said(app)
    assert "CIK=320193" in app.get("link_button")[0].url
    vary(copied, firms=on_firm(text_note="no 10-K is known"))
    assert "Forecast from prices alone: no 10-K is known." in said(app.run())


def test_model_shows_blocks_path_coefficients_and_words(copied, visit, vary, charts):
    words = pd.DataFrame({"word": ["impairment", "dividends", "litigation"], "weight": [0.04, -0.01, 0.02]})
    words = words.assign(target="volatility", block="item_7_topics_1_10", direction=1)
    run, app = vary(copied, words=lambda _: words), visit(copied, "model")
    blocks = run.table("blocks", target="volatility").set_index("label")
    assert table_with(app, "Block").set_index("Block").Rank.to_dict() == blocks["rank"].to_dict()
    path, heat, up, down = (data for _, data in charts(app))
    losses = run.table("path", target="volatility").loss
    np.testing.assert_allclose(path.left, 100 * losses / losses[0])
    stored = run.table("coefficients", target="volatility", block=app.selectbox(key="block").value)
    np.testing.assert_allclose(heat.value, 100 * np.expm1(stored.value / 2))
    assert up.values.tolist() == [["impairment", 1.0], ["litigation", 0.5]]
    assert down.values.tolist() == [["dividends", 0.25]]
    assert "The beta model uses no 10-K text" in said(app.button_group(key="target").set_value("beta").run())


def test_a_wide_block_shows_its_strongest_features(copied, visit, vary, charts):
    wide = pd.DataFrame({"feature": [f"topic {number}" for number in range(200)], "value": np.arange(200) / -1000})
    vary(copied, coefficients=lambda _: wide.assign(target="beta", block="item_7_topics_1_10", horizon=1))
    app = visit(copied, "model", target="beta")
    assert charts(app)[-1][1].row.tolist() == wide.feature.tail(25).tolist() and "25 of 200" in said(app)


def test_a_new_run_appears_and_an_old_one_can_be_chosen_and_compared(copied, visit, vary):
    old, app = catalogue.current(copied), visit(copied, "data_and_runs", target="beta")
    assert table_with(app, "Year")["With prices"].max() == 36
    new = vary(copied, forecasts=lambda table: table.assign(forecast=table.forecast + 0.25 * (table.ticker == FIRM)))
    app.run()
    assert table_with(app, "Run").set_index("Run").Kind[new.manifest.id] == "Training (current)"
    assert table_with(app, "Change").iloc[0][["Ticker", "Change"]].tolist() == [FIRM, pytest.approx(0.25)]
    app.selectbox(key="run").select(old.manifest.id).run()
    assert app.query_params["run"] == old.manifest.id and "not the current run" in said(app)
    assert table_with(app, "Change").Change[0] == pytest.approx(-0.25)


def test_only_an_old_run_is_called_stale(copied, visit, vary):
    assert "**Stale.**" in said(visit(copied, "model"))
    vary(copied, fields={"origins": (str(pd.Period.now("M") - 1),)})
    assert "**Stale.**" not in said(visit(copied, "model"))


@pytest.mark.parametrize("page", ["overview", "company", "model"])
def test_a_target_without_skill_says_so(copied, visit, vary, page):
    none, some = (Validation(rmse=rmse, har_rmse=1, mean_rmse=1) for rmse in (0.995, 0.9))
    vary(copied, fields={"validation": {"beta": none, "volume": some}})
    app = visit(copied, page, target="beta")
    assert "Beta: no skill" in said(app)
    assert "Volume: no skill" not in said(app.button_group(key="target").set_value("volume").run())


def test_without_a_backtest_the_command_is_shown(copied, visit):
    shutil.rmtree(catalogue.latest_backtest(copied).path)
    for page in ("track_record", "company"):
        assert visit(copied, page).code[0].value.startswith("tenkcast backtest --years 2019-2021 --workspace ")


def test_a_backtest_needs_no_training_to_be_read(copied, visit):
    shutil.rmtree(catalogue.current(copied).path)
    app = visit(copied, "track_record")
    assert table_with(app, "Model") is not None and "there is no such run" in said(app)


def test_users_text_is_never_markup(copied, visit, vary, each_page):
    firms = on_firm(name=MARKUP, sector=MARKUP, text_note=MARKUP)
    vary(copied, fields={"warnings": (MARKUP,)}, firms=firms, words=lambda table: table.assign(word=MARKUP))
    app = visit(copied, each_page, company=FIRM)
    assert "onerror" not in markdown(app)
    assert not any("<img" in html.value for html in app.html)
    assert each_page != "company" or "&lt;img src=x" in said(app)


def test_a_missing_target_is_said(copied, visit, vary, each_page):
    def without(table):
        return table[table.target != "volume"]

    vary(copied, **dict.fromkeys(("forecasts", "contributions", "blocks", "coefficients", "path"), without))
    vary(copied, catalogue.latest_backtest(copied), scores=without)
    assert any(
        words in said(visit(copied, each_page, target="volume"))
        for words in ("has no volume", "do not both forecast volume")
    )


def test_a_firm_without_a_forecast_shows_why_and_its_history(copied, visit, vary, charts):
    def without(table):
        return table[table.ticker != FIRM]

    vary(
        copied, firms=on_firm(reason="no prices since May 2021", sector=None), forecasts=without, contributions=without
    )
    for page in ("overview", "company"):
        app = visit(copied, page, company=FIRM)
        assert "No forecast: no prices since May 2021." in said(app)
        own = charts(app)[1][1]
        assert own.actual.notna().any() and own.forecast.isna().all()
    assert table_with(visit(copied, "data_and_runs"), "Who").set_index("Why").Who["no prices since May 2021"] == FIRM


def test_a_damaged_run_gets_one_line_and_the_others_stay_in_reach(copied, visit, vary):
    old = catalogue.current(copied)
    (vary(copied).path / "forecasts.parquet").write_bytes(b"cut short")
    assert "forecasts.parquet is missing or damaged" in said(visit(copied))
    app = visit(copied, "data_and_runs")
    app.selectbox(key="run").select(old.manifest.id).run()
    assert not app.exception and table_with(app, "Year") is not None


def test_the_paper_protocol_and_a_single_year_of_one_model(copied, visit):
    settings = TrainSettings(protocol="paper", topics=5, models=("har",))
    catalogue.publish(copied, train(copied, settings))
    backtest(copied, settings, [2021])
    app = visit(copied, "track_record")
    assert "Track record, 2021" in said(app) and "cannot say what text adds" in said(app)
    assert "has no TSRGA forecast" in said(visit(copied, "company"))
    assert "paper protocol" in said(visit(copied, "model"))
    assert "Protocol" in table_with(visit(copied, "data_and_runs"), "What differs")["What differs"].tolist()
