import os
import shutil
import sys
from pathlib import Path
from subprocess import CompletedProcess

import pytest
from hypothesis import settings

# Tests run side by side and start MPI ranks, where spinning BLAS threads only get in each other's way.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("seeded")

MAIN = sys.modules["__main__"]


def pytest_runtest_teardown():
    # Streamlit's AppTest leaves its page as __main__, which multiprocessing would then run in every new process.
    sys.modules["__main__"] = MAIN


@pytest.fixture(scope="session")
def shared():
    """The folder of real data and real files, which is not part of the repository."""
    folder = Path(__file__).resolve().parents[2] / "shared"
    if not (folder / "sp500").is_dir():
        pytest.skip("the real data in ../shared is absent")
    return folder


@pytest.fixture
def tenkcast(monkeypatch, capsys):
    """Run the command in this process; the result has returncode, stdout and stderr."""
    from app.main import main

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["tenkcast", *map(str, arguments)])
        capsys.readouterr()
        status = 0
        try:
            main()
        except SystemExit as stop:
            status = stop.code or 0
        return CompletedProcess(arguments, status, *capsys.readouterr())

    return run


@pytest.fixture(scope="session")
def trained(tmp_path_factory):
    """A small simulated workspace ending in 2021-12, with a current run and a backtest. Copy it before writing."""
    import pandas as pd

    from pipeline.jobs.backtest import backtest
    from pipeline.jobs.demo import populate
    from pipeline.jobs.training import train
    from pipeline.runs import catalogue
    from pipeline.workspace.folder import Workspace
    from pipeline.workspace.settings import TrainSettings

    workspace = Workspace(tmp_path_factory.mktemp("trained"))
    populate(workspace, firms=36, years=10, end=pd.Period("2021-12"))
    settings = TrainSettings(topics=12, models=("tsrga", "tsrga_no_text", "gvar", "har"))
    backtest(workspace, settings, [2019, 2020, 2021])
    catalogue.publish(workspace, train(workspace, settings))
    return workspace


@pytest.fixture
def copied(trained, tmp_path):
    """A copy of `trained` that a test may write to."""
    return type(trained)(shutil.copytree(trained.root, tmp_path / "workspace"))


@pytest.fixture(scope="session")
def manual_workspace(trained, tmp_path_factory):
    """Return a function that lays out a trained, simulated workspace whose first firms have the manual's tickers."""
    import tenkcast
    from pipeline.store import Store
    from pipeline.workspace.folder import Workspace

    old, new = Store(trained), Store(Workspace(tmp_path_factory.mktemp("manual")))
    tickers = {"SIM001": "AAPL", "SIM002": "MSFT", "SIM003": "JPM"}
    filings = old.filings()
    filings["item_7"] = filings.digest.map(dict(old.texts(filings.digest)))
    with new.workspace.writing(simulated=True):
        new.add_companies(old.companies().replace({"ticker": tickers}))
        new.add_prices(old.prices().replace({"ticker": tickers}))
        new.add_filings(filings[["ticker", "cik", "filing_date", "item_7"]].replace({"ticker": tickers}))
    new.workspace.settings_file.write_text("train = { topics = 12, models = ['tsrga', 'har'] }")
    tenkcast.train(workspace=new.workspace, progress=False)
    return lambda root: shutil.copytree(new.workspace.root, root)


@pytest.fixture
def in_a_project(manual_workspace, tmp_path, monkeypatch):
    """The current folder holds a trained workspace `data`, as the examples assume."""
    manual_workspace(tmp_path / "data")
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("TENKCAST_WORKSPACE", raising=False)
