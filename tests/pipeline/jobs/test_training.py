import numpy as np
import pandas as pd
import pytest

from pipeline.errors import TenkcastError
from pipeline.features.known import snapshot
from pipeline.jobs import demo
from pipeline.jobs.training import train, update
from pipeline.runs import catalogue
from pipeline.store import Store
from pipeline.workspace.folder import Workspace
from pipeline.workspace.settings import TrainSettings

QUICK = TrainSettings(topics=12, models=("tsrga",))
KEY = ["ticker", "target", "horizon"]


def only_prices(root, prices):
    Store(Workspace(root)).replace_prices(prices)
    return Workspace(root)


@pytest.fixture(scope="module")
def with_signal(tmp_path_factory):
    workspace = Workspace(tmp_path_factory.mktemp("signal"))
    demo.populate(workspace, end=pd.Period("2021-12"))
    return workspace, train(workspace, TrainSettings(topics=20, models=("tsrga_no_text",)), pd.Period("2021-06"))


def test_text_is_used_where_it_carries_signal_and_its_words_are_found(with_signal):
    _, run = with_signal
    blocks = run.table("blocks")
    assert set(blocks.target[blocks.selected & blocks.is_text]) == {"volatility"}
    words = run.table("words", block="item_7_topics_1_10", direction=1).set_index("word").weight
    assert set(words.nlargest(5).index) <= set(demo.TROUBLED_WORDS.split())
    assert set(words.nsmallest(5).index) <= set(demo.CALM_WORDS.split())
    assert run.manifest.validation["volatility"].has_skill
    assert not run.manifest.validation["return"].has_skill


def test_text_moves_only_the_firms_that_have_it(with_signal):
    _, run = with_signal
    both = run.table("forecasts", target="volatility", horizon=6).pivot(
        index="ticker", columns="model", values="forecast"
    )
    moved = both.tsrga != both.tsrga_no_text
    assert moved.tolist() == run.table("firms").text_note.isna().tolist()
    assert 0 < moved.sum() < len(moved)


def test_the_stored_model_forecasts_from_a_newer_origin(with_signal):
    workspace, run = with_signal
    newer = update(workspace, run)
    assert (newer.manifest.kind, newer.manifest.origin, newer.manifest.trained_by) == (
        "update",
        "2021-12",
        run.manifest.id,
    )
    assert sorted(newer.table("forecasts").month.unique()) == [f"2022-{month:02}" for month in range(1, 13)]
    # Back at the training's origin, the model read from disk must give the training's own forecasts.
    again = update(workspace, newer, pd.Period("2021-06"))
    pd.testing.assert_frame_equal(again.table("forecasts"), run.table("forecasts"))
    with pytest.raises(TenkcastError, match="has seen the data to 2021-06"):
        update(workspace, newer, pd.Period("2021-05"))


@pytest.mark.parametrize("protocol", ["pooled", "paper"])
def test_contributions_add_up_to_the_forecast(with_signal, protocol):
    workspace, run = with_signal
    run = run if protocol == "pooled" else train(workspace, QUICK.overridden(protocol=protocol))
    forecasts = run.table("forecasts", model="tsrga").set_index(KEY).sort_index()
    np.testing.assert_allclose(run.table("contributions").groupby(KEY).value.sum(), forecasts.forecast, atol=1e-10)
    assert ((forecasts.lower < forecasts.forecast) & (forecasts.forecast < forecasts.upper)).all()


def test_har_and_last_year_are_what_their_names_say(trained, tmp_path):
    workspace = only_prices(tmp_path, Store(trained).prices())
    run = train(workspace, QUICK.overridden(models=("har", "last_year")))
    beta = pd.DataFrame(snapshot(Store(workspace)).panel.series["beta"])
    found = run.table("forecasts", target="beta", horizon=3).groupby("model").forecast.apply(np.array)
    np.testing.assert_allclose(found["last_year"], beta.tail(12).mean())
    X = np.stack([np.ones(beta.shape), *(beta.rolling(w, min_periods=1).mean() for w in (1, 3, 12, 36))], axis=-1)
    slopes = np.linalg.lstsq(X[11:-12].reshape(-1, 5), beta.shift(-3)[11:-12].to_numpy().ravel())[0]
    np.testing.assert_allclose(found["har"], X[-1] @ slopes, atol=0.005)  # a few wild months are tamed
    assert any("prices alone" in warning for warning in run.manifest.warnings)


def test_every_listed_firm_with_a_year_of_prices_is_forecast_and_the_rest_are_named(copied):
    prices = Store(copied).prices().set_index("ticker")

    def without(ticker, start, end):
        own = prices.loc[[ticker]]
        return own[~own.date.between(start, end)]

    changed = [
        without("SIM001", "2000", "2020-12-31"),  # exactly a year
        without("SIM002", "2021-03", "2021-06-30"),
        without("SIM003", "2000", "2021-01-31"),
        without("SIM004", "2021-11", "2030"),
        without("SIM005", "2021-02", "2021-10-31"),
        prices.loc[["SIM006"]].assign(volume=0.0),
    ]
    Store(copied).replace_prices(pd.concat(changed).reset_index())
    run = train(copied, QUICK)
    assert run.table("firms").set_index("ticker").reason.dropna().to_dict() == {
        "SIM004": "no prices since October 2021",
    }
    forecasts = run.table("forecasts").set_index(KEY)
    assert forecasts[["forecast", "lower", "upper"]].notna().all(axis=None)
    assert forecasts.groupby("ticker").size()[["SIM001", "SIM002", "SIM006"]].tolist() == [48, 48, 36]
    assert forecasts.groupby("ticker").size()[["SIM003", "SIM005"]].tolist() == [24, 24]  # as newcomers
    assert any("No volume forecast for SIM006" in warning for warning in run.manifest.warnings)


def test_one_firms_absurd_prices_are_tamed_and_leave_the_others_alone(trained, copied):
    own = Store(copied).prices().query("ticker == 'SIM007'")
    absurd = own.date.isin(pd.to_datetime(["2018-05-31", "2021-11-30"]))
    Store(copied).replace_prices(own.assign(adj_close=own.adj_close.mask(absurd, 1e7)))
    runs = catalogue.current(trained), train(copied, QUICK.overridden(models=("tsrga_no_text",)))
    clean, wild = (run.table("forecasts", model="tsrga_no_text").set_index(KEY) for run in runs)
    change = (wild.forecast - clean.forecast).abs() / (clean.upper - clean.lower)
    assert change["SIM007"].max() < 1
    assert change.drop("SIM007", level="ticker").mean() < 0.02
    assert runs[1].manifest.validation["beta"].rmse == pytest.approx(runs[0].manifest.validation["beta"].rmse, rel=0.02)


@pytest.mark.parametrize("firms", [1, 3])
def test_a_few_firms_with_four_years_and_no_volume_are_enough(trained, tmp_path, firms):
    prices = Store(trained).prices()
    prices = prices[prices.ticker.isin(["^GSPC", "SIM001", "SIM002", "SIM003"][: firms + 1]) & (prices.date >= "2018")]
    forecasts = train(only_prices(tmp_path, prices.assign(volume=np.nan)), TrainSettings()).table("forecasts")
    assert len(forecasts) == firms * 3 * 12 * 10
    assert forecasts.query("model == 'tsrga' and target == 'volatility'").forecast.between(-11, -6).all()


def test_other_items_become_further_blocks(copied):
    index = Store(copied).filings()
    texts = index.digest.map(dict(Store(copied).texts(index.digest)))
    Store(copied).add_filings(index[["ticker", "cik", "filing_date"]].assign(item_1a="Risks. " + texts))
    blocks = train(copied, QUICK.overridden(sections=("7", "1A", "7A"))).table("blocks", target="beta", is_text=True)
    assert blocks.block.tolist() == [f"item_{item}_topics_{span}" for item in ("7", "1a") for span in ("1_10", "11_12")]
