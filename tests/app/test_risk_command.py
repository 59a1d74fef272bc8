"""`tenkcast risk` and `tenkcast.risk`, against the matrix that they write."""

import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import tenkcast as library
from pipeline.risk.companies import company_risk, period_risk
from pipeline.runs import catalogue
from tests.test_manual import ROOT, code_blocks

HOLDINGS = "sim001=70,SIM002=30,SIM003=-20,ZZZQ=15,cash=5"


@pytest.mark.parametrize("months", [1, 3, 12])
def test_the_files_agree_with_each_other_and_the_screen(months, tenkcast, trained, tmp_path):
    out, file = tmp_path / "risk.csv", tmp_path / "covariance.csv"
    result = tenkcast(
        "risk", HOLDINGS, "--months", months, "--out", out, "--covariance", file, "--workspace", trained.root
    )
    table, matrix = pd.read_csv(out, index_col="ticker"), pd.read_csv(file, index_col=0)
    assert table.weight.to_dict() == {"SIM001": 0.7, "SIM002": 0.3, "SIM003": -0.2, "ZZZQ": 0.15}
    assert table.simulated.all() and np.isnan(table.volatility.ZZZQ)
    held = table.loc[matrix.index]
    volatility = np.sqrt(held.weight @ matrix @ held.weight)
    np.testing.assert_allclose(np.diag(matrix), held.volatility**2)
    np.testing.assert_allclose(held.contribution, held.weight * (matrix @ held.weight) / volatility)
    assert f"Portfolio: volatility {volatility:.1%} [" in result.stdout
    for phrase in (f"beta {held.weight @ held.beta:.2f}, cash 5.0%", "No forecast for ZZZQ (15.00%)", "SIMULATED"):
        assert phrase in result.stdout
    everyone = library.risk(months=months, workspace=trained).covariance()
    np.testing.assert_allclose(everyone.loc[matrix.index, matrix.columns], matrix)
    assert np.array_equal(everyone, everyone.T) and np.linalg.eigvalsh(everyone)[0] > 0


@pytest.mark.filterwarnings("ignore:The weights add up")
def test_the_function_gives_a_plain_frame_and_warns_of_what_is_left_out(trained, tmp_path):
    with pytest.warns(UserWarning, match=r"No forecast for ZZZQ \(15.00%\)"):
        table = library.risk(HOLDINGS, out=tmp_path / "risk.parquet", workspace=trained)
    pd.testing.assert_frame_equal(pd.read_parquet(tmp_path / "risk.parquet"), table)
    portfolio = table.portfolio
    assert portfolio.sectors.contribution.sum() == pytest.approx(portfolio.volatility) == table.attrs["volatility"]
    assert portfolio.lower < portfolio.volatility < portfolio.upper
    assert portfolio.tail.expected_shortfall[0.95] > portfolio.tail.value_at_risk[0.95] > 0

    tickers = library.risk(workspace=trained).ticker[:20]
    long, hedged = (
        library.risk(pd.Series([0.05, side] * 10, tickers), workspace=trained).portfolio for side in (0.05, -0.05)
    )
    assert hedged.volatility < long.volatility / 2
    assert hedged.upper / hedged.lower < (hedged.holdings.upper / hedged.holdings.lower).min()  # their errors cancel

    half = library.risk({"SIM001": 0.5, "cash": 0.5}, workspace=trained)
    assert [half.portfolio.volatility, half.portfolio.lower, half.portfolio.upper] == pytest.approx(
        (half.loc[0, ["volatility", "lower", "upper"]] / 2).tolist()
    )


def test_forecast_shows_the_same_year_and_a_wider_month_widens_it(tenkcast, trained):
    run = catalogue.current(trained)
    year = company_risk(run).loc["SIM002"]
    assert (
        f"{year.volatility:.1%} [{year.lower:.1%}, "
        in tenkcast("forecast", "SIM002", "--workspace", trained.root).stdout
    )
    line = next(
        line for line in tenkcast("forecast", "--workspace", trained.root).stdout.splitlines() if "SIM002" in line
    )
    assert f" {100 * year.volatility:.1f} " in line

    rows = run.table("forecasts", model="tsrga", ticker="SIM002").assign(ticker="NEW")
    assert pytest.approx(year.volatility) == period_risk(run, rows, newcomers=False).volatility.NEW
    doubtful = period_risk(run, rows.assign(lower=rows.lower - 0.5, upper=rows.upper + 0.5)).loc["NEW"]
    assert doubtful.lower < 0.9 * year.lower and doubtful.upper > 1.1 * year.upper


def test_what_cannot_be_answered_says_why(tenkcast, trained, tmp_path):
    old = shutil.copytree(Path(__file__).parents[1] / "workspaces" / "format-1", tmp_path / "old")
    (mine := tmp_path / "mine.csv").write_text("SIM001,100")
    for arguments, message in (
        (["--workspace", old], "`tenkcast train` again"),
        (["--months", 6], "1, 3 or 12 months"),
        (["ZZZQ=100"], "No holding has a forecast: ZZZQ"),
        (["--run", catalogue.latest_backtest(trained).manifest.id], "is a backtest"),
        ([mine, "--out", mine], "would be overwritten"),
    ):
        result = tenkcast("risk", "--workspace", trained.root, *arguments)
        assert result.returncode and message in result.stderr
    assert "older than the calibration" in tenkcast("forecast", "--workspace", old).stdout


def test_reading_a_run_loads_no_estimator(trained):
    code = "import sys, tenkcast; tenkcast.risk('SIM001=100', workspace=sys.argv[1]); print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code, trained.root], capture_output=True, text=True).stdout.split()
    assert "pipeline.risk.tail" in loaded and not {"sklearn", "tsrga_core", "scipy"} & set(loaded)


def test_the_manuals_examples(in_a_project, tenkcast):
    pytest.importorskip("pypfopt")
    (_, commands), (_, code) = code_blocks(ROOT / "docs" / "risk.md", "sh", "python")
    results = [tenkcast(*shlex.split(line)[1:]) for line in commands.splitlines()]
    assert "Portfolio: volatility" in results[-1].stdout
    assert pd.read_csv("covariance.csv", index_col=0).columns.tolist() == pd.read_csv("risk.csv").ticker.tolist()
    exec(code, found := {})
    weights, matrix = pd.Series(found["weights"]), library.risk().covariance()
    least = weights @ matrix @ weights
    assert found["portfolio"].volatility == pytest.approx(np.sqrt(least), rel=1e-4)
    assert (matrix @ weights).min() == pytest.approx(least, rel=0.01)  # no stock could lower the variance further
