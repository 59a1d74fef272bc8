import json
import subprocess
import sys
from pathlib import Path

import pytest

from app.mpi import find_launcher


@pytest.fixture(scope="module")
def found():
    launcher = find_launcher()
    if launcher is None:
        pytest.skip("MPI is not installed")
    command = [launcher, "-n", "3", sys.executable, "-m", "mpi4py", Path(__file__).with_name("on_ranks.py")]
    result = subprocess.run(command, capture_output=True, text=True, timeout=600, stdin=subprocess.DEVNULL)
    assert result.returncode == 0, result.stderr
    return json.loads(result.stdout)


@pytest.mark.parametrize("refine", [True, False])
@pytest.mark.parametrize("spec", ["logit", "poisson"])
def test_ranks_give_the_fit_of_one_process(found, spec, refine):
    assert found[f"{spec}, refine={refine}"] < 1e-8


def test_traffic_does_not_grow_with_the_columns(found):
    assert found["bytes at p=3000"] == found["bytes at p=30"] > 6 * 400 * 8


def test_bad_input_on_one_rank_is_raised_on_all(found):
    assert ["NaN in block 2" in message for message in found["errors"]] == [True] * 3


@pytest.mark.parametrize("solver", ["Hydra", "HydraSquared"])
def test_hydra_reaches_the_lasso_on_uneven_ranks(found, solver):
    assert found[solver] < 0.01  # what a duality gap of 1e-6 |y|^2 allows, with y of deviation 7
