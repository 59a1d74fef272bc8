import numpy as np
import pandas as pd
import pytest

from pipeline.runs import catalogue
from pipeline.store import Store
from pipeline.workspace.folder import Workspace

COLUMNS = ["origin", "month", "ticker", "target", "horizon", "model", "forecast", "lower", "upper", "actual"]


def assert_one_line(result, status, *phrases):
    [error] = [line for line in result.stderr.splitlines() if not line.endswith("...") and "SIMULATED" not in line]
    assert result.returncode == status
    assert all(phrase in error for phrase in phrases), error


def test_forecast_prints_peoples_units(tenkcast, trained):
    result = tenkcast("forecast", "sim001", "SIM036", "--workspace", trained.root)
    first = catalogue.current(trained).table("forecasts", ticker="SIM001", target="volatility", model="tsrga").iloc[0]
    january = next(line for line in result.stdout.splitlines() if line.startswith("Jan 2022"))
    assert january.split()[2] == f"{100 * np.sqrt(252 * np.exp(first.forecast)):.1f}"
    for phrase in ("SIMULATED", "annualised %", "From prices alone: no 10-K is known", "Return: no skill"):
        assert phrase in result.stdout
    assert tenkcast("forecast", "--workspace", trained.root).stdout.count("Simulated ") == 36


@pytest.mark.parametrize("name", ["out.csv", "out.parquet"])
def test_forecast_writes_every_model(tenkcast, trained, tmp_path, name):
    assert tenkcast("forecast", "SIM002", "--out", tmp_path / name, "--workspace", trained.root).returncode == 0
    table = (pd.read_csv if name.endswith("csv") else pd.read_parquet)(tmp_path / name)
    assert table.columns.tolist() == [*COLUMNS, "basis", "simulated"]
    np.testing.assert_allclose(table.forecast, catalogue.current(trained).table("forecasts", ticker="SIM002").forecast)


def test_names_stay_text_on_the_terminal(tenkcast, copied):
    Store(copied).add_companies(pd.DataFrame({"ticker": ["SIM001"], "name": "[/bold] :smile: \x1b[2J Inc"}))
    tenkcast("train", "--models", "tsrga", "--topics", 2, "--as-of", "2016-06", "--workspace", copied.root)
    printed = tenkcast("forecast", "--workspace", copied.root).stdout
    assert "[/bold] :smile:" in printed
    assert "\x1b" not in printed
    assert "June 2016" in printed

    assert "December 2021" in tenkcast("forecast", "--as-of", "latest", "--workspace", copied.root).stdout
    assert catalogue.current(copied).manifest.trained_at == "2016-06"


def test_the_paper_backtest_compares_several_numbers_of_topics(tenkcast, copied, tmp_path):
    flags = ["--protocol", "paper", "--years", 2020, "--topics", "4,8", "--models", "gvar,tsrga,lasso"]
    result = tenkcast("backtest", *flags, "--out", tmp_path / "paper.csv", "--workspace", copied.root)
    table = pd.read_csv(tmp_path / "paper.csv")
    assert set(table.model) == {"gvar", "tsrga", "lasso"}
    rows = table.query("model == 'tsrga' and topics == 8 and target == 'volatility'")
    line = next(line for line in result.stdout.splitlines() if line.startswith("tsrga, K = 8"))
    assert line.split()[4] == f"{np.sqrt(np.mean((rows.forecast - rows.actual) ** 2)):.4f}"


@pytest.mark.parametrize(
    ("arguments", "status", "phrase"),
    [
        ("forecast SIM0001", 1, "Did you mean SIM001"),
        ("forecast --model lasso", 1, "Choose from tsrga"),
        ("forecast --run ../store", 1, "no run"),
        ("forecast --out forecasts.xlsx", 2, ".csv or .parquet"),
        ("train --as-of 2021-13", 2, "YYYY-MM"),
        ("train --as-of 2022-01", 1, "last completed month in the workspace is 2021-12"),
        ("train --as-of 2001-01", 1, "Prices start in 2012-01"),
        ("train --as-of 2014-06", 1, "too little history"),
        ("train --as-of 2012-03", 1, "too little history"),
        ("train --topics 1000000", 2, "--topics cannot be"),
        ("train --protocol best", 2, "'pooled' or 'paper'"),
        ("backtest --years 2021-2019", 2, "2012-2021"),
        ("backtest --years 2022", 1, "2022 cannot be backtested"),
        ("backtest --years 2021 --models oracle", 2, "--models cannot be 'oracle'"),
    ],
)
def test_a_mistake_gets_one_line(tenkcast, copied, arguments, status, phrase):
    assert_one_line(tenkcast(*arguments.split(), "--workspace", copied.root), status, phrase)


@pytest.mark.parametrize("command", ["train", "forecast", "backtest --years 2020"])
def test_an_empty_workspace_says_what_to_run_and_stays_empty(tenkcast, tmp_path, command):
    assert_one_line(tenkcast(*command.split(), "--workspace", tmp_path / "none"), 1, "tenkcast refresh")
    assert not (tmp_path / "none").exists()


def test_missing_index_and_missing_text(tenkcast, trained, tmp_path):
    prices, store = Store(trained).prices(), Store(Workspace(tmp_path))
    store.replace_prices(prices[prices.ticker == "SIM001"])
    assert_one_line(tenkcast("train", "--workspace", tmp_path), 1, "no market index", "^GSPC")
    store.replace_prices(prices[prices.ticker == "^GSPC"])
    assert_one_line(tenkcast("train", "--protocol", "paper", "--workspace", tmp_path), 1, "import filings")
    assert_one_line(tenkcast("demo", "--no-dashboard", "--workspace", tmp_path), 1, "holds real data")


def test_ranks_without_mpi(tenkcast, copied, monkeypatch):
    monkeypatch.setenv("MPI4PY_LIBMPI", str(copied.root / "no-such-library.so"))
    assert_one_line(tenkcast("train", "--ranks", 2, "--workspace", copied.root), 1, "needs MPI", "pip install mpich")
    monkeypatch.setattr("shutil.which", lambda *_, **__: None)
    assert_one_line(tenkcast("train", "--ranks", 2, "--workspace", copied.root), 1, "no mpiexec", "--ranks 1")
