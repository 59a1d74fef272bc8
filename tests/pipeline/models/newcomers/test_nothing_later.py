"""Nothing after an origin may influence who is a newcomer there, or any part of its forecast."""

import shutil

import numpy as np
import pandas as pd
import pytest

from pipeline.features.known import snapshot
from pipeline.jobs.training import train, update
from pipeline.store import Store
from pipeline.workspace.folder import Workspace
from tests.newcomers import QUICK, filings_of, filled, with_newcomers

TRAINED, UPDATED = pd.Period("2021-03"), pd.Period("2021-06")
LISTED = {"SIM001": "2021-02", "SIM002": "2021-05", "SIM003": "2021-08", "SIM004": "2020-04"}
NEW_WORDS = "pandemic lockdown covenant default aardvark " * 40


@pytest.fixture(scope="module")
def worlds(tmp_path_factory):
    """A store that ends at the update's origin, and one that goes on to a wild future with more newcomers."""
    source, root, rng = with_newcomers(), tmp_path_factory.mktemp("worlds"), np.random.default_rng(0)
    companies, prices, filings = Store(source).companies(), Store(source).prices(), filings_of(source)
    prices = prices[~(prices.date < pd.to_datetime(prices.ticker.map(LISTED)))]
    past, future = prices[prices.date <= UPDATED.end_time], prices[prices.date > UPDATED.end_time]
    future = future[future.ticker != "SIM001"]  # it will be delisted
    future = future.assign(adj_close=future.adj_close * np.exp(rng.normal(0, 0.3, len(future))))
    filed = filings[filings.filing_date <= UPDATED.end_time]
    later = pd.DataFrame({"ticker": [*companies.ticker, "AAA"], "filing_date": pd.Timestamp("2021-07-01")})
    later["item_7"] = NEW_WORDS + later.ticker
    listed = pd.concat([companies, pd.DataFrame({"ticker": ["AAA"], "name": "New", "sector": "Airships", "cik": [1]})])
    return (
        filled(root / "ends", companies, past, filed),
        filled(root / "goes-on", listed, pd.concat([past, future]), pd.concat([filed, later])),
    )


def assert_equal_runs(one, other):
    for name in one.manifest.tables:
        pd.testing.assert_frame_equal(one.table(name), other.table(name), check_exact=True)
    np.testing.assert_equal(one.arrays("newcomers/"), other.arrays("newcomers/"))
    assert one.manifest.fingerprint == other.manifest.fingerprint


def test_trainings_and_updates_ignore_all_that_comes_later(worlds):
    trainings = [train(world, QUICK, TRAINED) for world in worlds]
    updates = [update(world, run, UPDATED) for world, run in zip(worlds, trainings, strict=True)]
    assert_equal_runs(*trainings)
    assert_equal_runs(*updates)
    before, after = (runs[1].table("firms").set_index("ticker").loc[list(LISTED)] for runs in (trainings, updates))
    assert (before.price_months.tolist(), after.price_months.tolist()) == ([2, 0, 0, 12], [5, 2, 0, 15])
    assert before.basis.tolist() == ["prices and text", "text", "text", "prices and text"]
    assert after.basis.tolist() == ["prices and text", "prices and text", "text", "prices and text"]


def test_the_fingerprint_sees_all_that_a_newcomer_depends_on(worlds, tmp_path):
    store = Store(Workspace(shutil.copytree(worlds[0].root, tmp_path / "copy")))
    companies = store.companies().drop(columns="earlier_ciks").set_index("ticker", drop=False)
    filing = pd.DataFrame({"ticker": ["NEW"], "item_7": NEW_WORDS, "filing_date": pd.Timestamp("2021-05-03")})
    day = pd.DataFrame({"ticker": ["SIM003"], "date": pd.Timestamp("2021-06-30"), "adj_close": 1.0, "volume": 1.0})
    seen = [snapshot(store).fingerprint()]
    for change in (
        lambda: store.add_filings(filing),
        lambda: store.add_companies(companies.loc[["SIM003"]].assign(sector="Utilities")),
        lambda: store.add_companies(companies.loc[["SIM060"]].assign(cik=companies.cik["SIM059"])),
        lambda: store.add_prices(day),
    ):
        change()
        seen.append(snapshot(store).fingerprint())
    assert len(set(seen)) == len(seen)
