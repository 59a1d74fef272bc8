"""A simulated workspace with newcomers, made once for all the tests that need one."""

import tempfile
from functools import cache
from pathlib import Path

import pandas as pd

from pipeline.jobs.demo import populate
from pipeline.jobs.publishing import train_and_publish
from pipeline.store import Store
from pipeline.workspace.folder import Workspace
from pipeline.workspace.settings import TrainSettings

END = pd.Period("2021-12")
MONTHS = {"SIM054": 0, "SIM053": 1, "SIM052": 3, "SIM051": 14}  # of prices
QUICK = TrainSettings(topics=4, models=("tsrga", "tsrga_no_text", "har"))
FOLDER = tempfile.TemporaryDirectory()


@cache
def with_newcomers():
    """Return the trained workspace. Copy it before writing."""
    workspace = Workspace(Path(FOLDER.name) / "workspace")
    populate(workspace, firms=60, years=7, end=END, newcomers=tuple(MONTHS.values()))
    train_and_publish(workspace, QUICK)
    return workspace


def filings_of(workspace):
    store = Store(workspace)
    index = store.filings()
    texts = index.digest.map(dict(store.texts(index.digest)))
    return index[["ticker", "cik", "filing_date"]].assign(item_7=texts).sort_values("filing_date")


def newest_text(workspace, ticker):
    return filings_of(workspace).query("ticker == @ticker").item_7.iloc[-1]


def filled(root, companies, prices, filings):
    store = Store(Workspace(root))
    store.add_companies(companies[["ticker", "name", "sector", "cik"]])
    store.replace_prices(prices)
    if len(filings):
        store.add_filings(filings)
    return Workspace(root)
