"""Workspaces that earlier versions wrote still work. make.py writes the one of a new version."""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from tests.workspaces.make import NEWEST

HERE = Path(__file__).parent


@pytest.fixture(params=range(1, NEWEST + 1))
def command(request, tenkcast, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(HERE / f"format-{request.param}", tmp_path / "old"))

    def run(*arguments):
        result = tenkcast(*arguments, "--workspace", ".")
        assert result.returncode == 0, result.stderr
        return result.stdout

    return run


def test_its_forecasts_runs_and_store_are_read(command):
    command("forecast", "SIM001", "--out", "found.csv")
    expected = pd.read_csv("expected.csv")
    found = pd.read_csv("found.csv").query("horizon == 1").reset_index(drop=True)
    pd.testing.assert_frame_equal(found[expected.columns], expected)
    earlier, current = json.loads(command("runs", "list", "--json"))
    assert (earlier["scored_through"], current["state"], current["firms"]) == ("2021-12", "current", 4)
    command("export", "prices", "--out", "prices.csv")
    assert pd.read_csv("prices.csv").ticker.nunique() == 5
    assert "SIMULATED" in command("forecast")


def test_its_stored_model_forecasts_from_a_newer_origin_and_it_retrains(command):
    assert "from 2021-09" in command("runs", "rollback")
    command("forecast", "--as-of", "latest", "--out", "found.csv")
    found = pd.read_csv("found.csv")
    assert set(found.origin) == {"2021-12"}
    assert "is now current" in command("retrain", "--no-refresh")


@pytest.mark.parametrize("file", sorted(HERE.glob("updates/*.parquet")), ids=lambda file: file.stem)
def test_a_stored_model_gives_the_forecasts_that_its_release_gave(file, tenkcast, tmp_path):
    """Each file of `updates` is what the release that stored the run made of it at the workspace's last month."""
    [run] = HERE.glob(f"*/runs/{file.stem}")
    workspace, out = shutil.copytree(run.parents[1], tmp_path / "old"), tmp_path / "found.parquet"
    result = tenkcast("forecast", "--run", file.stem, "--as-of", "latest", "--out", out, "--workspace", workspace)
    assert result.returncode == 0, result.stderr
    keys, values = ["origin", "ticker", "target", "horizon", "model"], ["forecast", "lower", "upper"]
    expected, found = (pd.read_parquet(each).set_index(keys)[values] for each in (file, out))
    np.testing.assert_allclose(found.loc[expected.index], expected, rtol=0, atol=1e-9)
