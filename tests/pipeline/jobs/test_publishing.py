"""No wrong forecast becomes current, however the data arrives."""

import shutil
from datetime import datetime

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import tenkcast as api
from pipeline.features.lagging import find_lag
from pipeline.features.panel import monthly_panel
from pipeline.jobs import demo
from pipeline.jobs.publishing import HeldBack
from pipeline.jobs.retraining import journal
from pipeline.runs import catalogue
from pipeline.store import Store
from pipeline.workspace.folder import Workspace

FIRMS = [f"SIM{number:03}" for number in range(1, 13)]
KEY = ["ticker", "target", "horizon"]


class World:
    """Twelve firms to December, and a workspace that was trained when they had reached September."""

    def __init__(self, root):
        self.root, whole = root, Store(Workspace(root / "whole"))
        demo.populate(whole.workspace, firms=len(FIRMS), years=6, end=pd.Period("2021-12"))
        prices, filings = whole.prices(), whole.filings()
        self.prices = prices[prices.ticker.isin([*FIRMS, "^GSPC"])]
        filings = filings.assign(item_7=filings.digest.map(dict(whole.texts(filings.digest))))
        self.filings = filings.loc[filings.ticker.isin(FIRMS), ["ticker", "cik", "filing_date", "item_7"]]
        start = Store(Workspace(root / "start"))
        start.add_companies(whole.companies().query("ticker in @FIRMS"))
        start.add_prices(self.prices[self.prices.date < "2021-10"])
        start.add_filings(self.filings[self.filings.filing_date < "2021-10"])
        start.workspace.settings_file.write_text("train = { topics = 3, models = ['tsrga'] }\n")
        api.train(workspace=start.workspace, progress=False)
        self._right = {}

    def copy(self, name):
        shutil.rmtree(self.root / name, ignore_errors=True)
        return Workspace(shutil.copytree(self.root / "start", self.root / name))

    def deliver(self, workspace, tickers, until="2021-12-31", since="2021-09-30"):
        Store(workspace).add_prices(
            self.prices[self.prices.ticker.isin(tickers) & self.prices.date.between(since, until)], True
        )

    def right(self, origin, filings=()):
        """The forecasts from `origin`, had all prices and these filings come at once."""
        if (key := (origin, frozenset(filings))) not in self._right:
            workspace = self.copy("right")
            self.deliver(workspace, [*FIRMS, "^GSPC"])
            Store(workspace).add_filings(self.filings.loc[list(filings)])
            self._right[key] = api.forecast(as_of=origin, workspace=workspace, progress=False)
        return self._right[key]


@pytest.fixture(scope="module")
def world(tmp_path_factory):
    return World(tmp_path_factory.mktemp("world"))


def test_a_few_fresh_firms_change_nothing_and_the_lag_is_told(world, tenkcast):
    workspace = world.copy("partial")
    before = catalogue.current(workspace)
    world.deliver(workspace, [*FIRMS[:3], "^GSPC"], until="2021-10-31")
    world.deliver(workspace, FIRMS[3:], until="2021-10-27")
    for command in (["forecast", "--as-of", "latest"], ["train"], ["status"]):
        result = tenkcast(*command, "--workspace", workspace.root)
        assert result.returncode == 0 and "9 of 12 firms lag" in result.stdout + result.stderr
        assert "`tenkcast refresh`" in result.stdout + result.stderr
        pd.testing.assert_frame_equal(catalogue.current(workspace).table("forecasts"), before.table("forecasts"))
    for command in ("forecast", "train"):
        result = tenkcast(command, "--as-of", "2021-10", "--workspace", workspace.root)
        assert result.returncode == 1 and "9 of 12 firms lag" in result.stderr


def test_a_run_that_loses_many_firms_is_held_back(world):
    workspace = world.copy("losing")
    before = catalogue.current(workspace)
    world.deliver(workspace, [*FIRMS[:8], "^GSPC"])
    with pytest.raises(HeldBack, match="far fewer firms: 8 against the current run's 12"):
        api.train(as_of="2021-12", workspace=workspace, progress=False)
    assert catalogue.current(workspace) == before


def test_a_firm_that_was_taken_over_holds_nobody_up(world):
    workspace = world.copy("merger")
    world.deliver(workspace, [*FIRMS[1:], "^GSPC"], until="2021-10-31")
    world.deliver(workspace, FIRMS[:1], until="2021-10-13")
    assert set(api.forecast(as_of="latest", workspace=workspace, progress=False).origin) == {"2021-10"}


def test_the_real_leavers_never_lag(shared):
    prices = pd.concat([pd.read_parquet(shared / "sp500" / f"{name}.parquet") for name in ("prices", "leavers")])
    panel = monthly_panel(prices.assign(date=pd.to_datetime(prices.date)))
    nobody = pd.DataFrame({"ticker": ["A"], "end_date": [pd.NaT]})
    lags = {str(month): find_lag(panel.until(month), nobody) for month in panel.months[-120:]}
    # One download of 56 stocks that went on trading ends in that month.
    assert [month for month, lag in lags.items() if lag] == ["2020-10"]


deliveries = st.lists(
    st.tuples(
        st.sets(st.sampled_from([*FIRMS, "^GSPC"]), min_size=1).map(sorted) | st.just([*FIRMS, "^GSPC"]),
        st.sampled_from(["2021-10", "2021-11", "2021-12"]),
        st.integers(0, 11),
    ),
    min_size=2,
    max_size=5,
)


@settings(max_examples=6)
@given(deliveries)
def test_no_order_of_arrival_makes_a_wrong_run_current(world, deliveries):
    workspace, arrived = world.copy("arriving"), set()
    late = world.filings.index[world.filings.filing_date >= "2021-10"]
    for tickers, month, filing in [*deliveries, (None, None, None)]:
        if tickers:
            world.deliver(workspace, tickers, since=f"{month}-01", until=pd.Period(month).end_time)
        else:
            world.deliver(workspace, [*FIRMS, "^GSPC"])
        arrived |= {late[filing % len(late)]} if tickers else set(late)
        Store(workspace).add_filings(world.filings.loc[sorted(arrived)])
        table = api.forecast(as_of="latest", workspace=workspace, progress=False)
        assert table.attrs["run"] == catalogue.current_id(workspace)
        pd.testing.assert_frame_equal(table, world.right(table.origin[0], arrived), atol=1e-9, rtol=0)
    assert set(table.origin) == {"2021-12"}


@pytest.mark.parametrize(
    ("since", "until", "price", "volume", "said"),
    [
        ("2021-09-15", "2021-09-15", 100, 1, "times the price, undone on 2021-09-16"),
        ("2021-03-15", "2021-03-15", 1, 100, "times the usual volume"),
        ("2021-05-12", "2021-09-30", 20, 0.05, "like a 1-for-20 split; left out"),
    ],
)
def test_a_bad_day_hardly_moves_a_forecast_and_is_named_beside_it(world, tenkcast, since, until, price, volume, said):
    workspace = world.copy("bad")
    clean, own = api.forecast("SIM001", workspace=workspace), Store(workspace).prices().query("ticker == 'SIM001'")
    own.loc[own.date.between(since, until), ["adj_close", "volume"]] *= [price, volume]
    Store(workspace).replace_prices(own)
    moved = api.forecast("SIM001", as_of="latest", workspace=workspace, progress=False)
    assert np.abs(moved.forecast - clean.forecast).max() < 0.05
    assert said in (shown := tenkcast("forecast", "SIM001", "--workspace", workspace.root).stdout) and since in shown
    pd.testing.assert_frame_equal(Store(workspace).prices().query("ticker == 'SIM001'"), own)


def test_an_unadjusted_split_is_named_until_it_is_marked(world, tenkcast):
    workspace = world.copy("split")
    clean, own = api.forecast("SIM001", workspace=workspace), Store(workspace).prices().query("ticker == 'SIM001'")
    own.loc[own.date >= "2021-05-12", ["adj_close", "volume"]] *= [0.1, 10]
    Store(workspace).replace_prices(own)
    shown = tenkcast("forecast", "SIM001", "--as-of", "latest", "--workspace", workspace.root).stdout
    assert all(said in shown for said in ("On 2021-05-12", "10-for-1 split", "times its recent level", "tenkcast mark"))
    assert tenkcast("mark", "sim001", "2021-05-12", "wrong", "--workspace", workspace.root).returncode == 0
    marked = api.forecast("SIM001", as_of="latest", workspace=workspace, progress=False)
    assert np.abs(marked.forecast - clean.forecast).max() < 0.05
    api.mark("SIM001", "2021-05-12", "clear", workspace=workspace)
    assert "split" in set(api.status(workspace=workspace).flagged.kind)
    for day, verdict, cause in (
        ("2021-05-15", "wrong", "no price"),
        ("5/12/21", "wrong", "not a day"),
        ("2021-05-12", "bad", "Choose"),
    ):
        with pytest.raises(api.TenkcastError, match=cause):
            api.mark("SIM001", day, verdict, workspace=workspace)


def test_the_scheduled_job_updates_once_a_month(world, tenkcast, monkeypatch):
    workspace = world.copy("scheduled")
    settings_text = workspace.settings_file.read_text() + "[retrain]\non_failure = 'cat >> alerts'\n"
    workspace.settings_file.write_text(settings_text)
    journal.update_state(workspace, succeeded=datetime(2021, 10, 1).astimezone())

    def call(day):
        """Run the job as release 50b8b34 installed it."""
        monkeypatch.setattr(journal, "now", lambda: datetime.fromisoformat(day).astimezone())
        status = tenkcast("retrain", "--if-due", "--no-refresh", "--workspace", workspace.root).returncode
        manifest = catalogue.current(workspace).manifest
        return status, manifest.kind, manifest.origin, len(catalogue.list_runs(workspace))

    assert call("2021-11-01") == (0, "train", "2021-09", 1)
    world.deliver(workspace, [*FIRMS[:3], "^GSPC"], until="2021-10-31")
    assert call("2021-11-02") == (1, "train", "2021-09", 1)
    assert "9 of 12 firms lag" in (workspace.root / "alerts").read_text()
    world.deliver(workspace, FIRMS, until="2021-10-31")
    assert call("2021-11-03") == call("2021-11-04") == (0, "update", "2021-10", 2)
    assert journal.read_state(workspace).failed is None and "PUBLISHED" in (workspace.root / "retrain.log").read_text()
    catalogue.roll_back(workspace)
    assert call("2021-11-05") == (0, "train", "2021-09", 2)
    world.deliver(workspace, [*FIRMS, "^GSPC"], until="2021-11-30")
    workspace.settings_file.write_text(settings_text + "monthly_update = false")
    assert call("2021-12-01") == (0, "train", "2021-09", 2)
    workspace.settings_file.write_text(settings_text)
    assert call("2021-12-02") == (0, "update", "2021-11", 3)
    assert call("2022-05-01") == (0, "train", "2021-11", 4)
