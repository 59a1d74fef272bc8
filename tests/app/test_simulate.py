import re
import subprocess
import sys
from xml.etree import ElementTree

import pandas as pd
import pytest

from app import mpi
from app.mpi import find_launcher
from app.simulation.plan import plan
from pipeline.errors import TenkcastError

TINY = ["--size", "n=60,p=9", "--repetitions", "1", "--iterations", "5"]


def test_table_and_file_agree_and_say_simulated(tenkcast, tmp_path):
    result = tenkcast("simulate", "3", "--size", "n=60,d=3,q=4,p=5", "--repetitions", 3, "--workspace", tmp_path)
    assert result.stdout.startswith("SIMULATED DATA: Specification 3 (n=60, d=3, q=4, p=5, a=1, r=2), 3 repetitions")
    (file,) = (tmp_path / "simulations").iterdir()
    table = pd.read_csv(file)
    assert set(table["data"]) == {"simulated"}
    for method in ("TSRGA", "TSRGA, unrefined", "iRRR", "Oracle least squares"):
        errors = table.loc[table["method"] == method, "error"]
        assert re.search(rf"{method} +{errors.mean():.3f} \({errors.sem():.3f}\)", result.stdout)


def test_without_mpi_the_default_is_one_process_and_the_plot_needs_no_network(tenkcast, tmp_path, monkeypatch):
    def no_mpi(ranks):
        raise TenkcastError(mpi.NO_MPI)

    monkeypatch.setattr(mpi, "launch", no_mpi)
    assert tenkcast("simulate", "2", *TINY, "--out", tmp_path, "--ranks", 2).returncode == 1
    result = tenkcast("simulate", "2", *TINY, "--out", tmp_path)
    assert "bytes are not plotted" in result.stderr
    (plot,) = tmp_path.glob("*.svg")
    words = " ".join(ElementTree.parse(plot).getroot().itertext())
    assert all(word in words for word in ("SIMULATED DATA", "Hydra-squared, 50%", "Lasso", "seconds", "test RMSE"))
    assert not re.search("href|<script|@import", plot.read_text())


def test_two_ranks_give_the_errors_of_one_and_plot_their_bytes(tenkcast, tmp_path):
    if not find_launcher():
        pytest.skip("MPI is not installed")
    arguments = ["simulate", "1", "poisson", *TINY, "--out", tmp_path]
    result = subprocess.run([sys.executable, "-m", "app", *arguments, "--ranks", "2"], capture_output=True, text=True)
    assert result.returncode == 0, result.stderr
    assert result.stdout.count("SIMULATED DATA") == 2
    tenkcast(*arguments, "--ranks", 1)
    for name in ("1", "poisson"):
        one, two = (pd.read_csv(next(tmp_path.glob(f"simulated-{name}-*-ranks{ranks}.csv"))) for ranks in (1, 2))
        same = ~one["method"].str.startswith("Hydra")  # each rank draws its own coordinates
        pd.testing.assert_frame_equal(one.loc[same, ["error", "test_rmse"]], two.loc[same, ["error", "test_rmse"]])
    assert "bytes sent" in next(tmp_path.glob("*ranks2.svg")).read_text()


def test_rivals_can_be_left_out(tenkcast, tmp_path):
    result = tenkcast("simulate", "1", "logit", *TINY, "--no-rivals", "--ranks", 1, "--out", tmp_path)
    assert result.stdout.count("TSRGA, unrefined") == 2
    assert not re.search("Hydra|Lasso|L1", result.stdout)
    assert len(list(tmp_path.glob("*-no-rivals*"))) == 4


def test_sizes_and_groups():
    jobs = plan(["GLM,logit", "4"], "2", None, 7)
    assert [(job.experiment.name, job.setting.n) for job in jobs] == [("logit", 1200), ("poisson", 1200), ("4", 400)]
    assert len(plan([], "paper", 1, 0)) == 3 + 3 + 4 + 4 + 2 + 2 + 1
    assert plan(["1"], "p = 1000", 5, 0)[0].setting.a == 10


@pytest.mark.parametrize(
    ("arguments", "status", "message"),
    [
        (["5"], 2, "no experiment '5'"),
        (["1", "--size", "4"], 2, "the paper has 3"),
        (["1", "--size", "d=4"], 2, "set only n, p"),
        (["3", "--size", "r=50"], 2, "lower r"),
        (["3", "--size", "n=5"], 2, "at least 50"),
        (["2", "--size", "p=1000000"], 2, "use fewer"),
        (["--size", "huge"], 2, "give quick, paper"),
        (["large", "--size", "n=100000000000"], 1, "GB on a machine"),
        (["3", "--out", __file__], 1, "it is a file"),
    ],
)
def test_impossible_requests_get_one_line_before_any_work(tenkcast, tmp_path, arguments, status, message):
    result = tenkcast("simulate", *arguments, "--workspace", tmp_path)
    assert (result.returncode, result.stdout, result.stderr.count("\n")) == (status, "", 1)
    assert message in result.stderr
