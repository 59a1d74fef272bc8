"""One launch of four ranks gathers the evidence (engine_on_ranks.py); the tests here judge it."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

from app.mpi import find_launcher

LAUNCHER = find_launcher()
pytestmark = pytest.mark.skipif(LAUNCHER is None, reason="MPI is not installed")


def launch(ranks, *checks):
    # Plain `python`, not `python -m mpi4py`, which would abort the job itself and hide a hang.
    command = [LAUNCHER, "-n", str(ranks), sys.executable, "-m", "tests.tsrga_core.parallel.engine_on_ranks", *checks]
    environment = os.environ | {"OPENBLAS_NUM_THREADS": "8"}
    root = Path(__file__).parents[3]
    return subprocess.run(
        command, cwd=root, env=environment, stdin=subprocess.DEVNULL, capture_output=True, text=True, timeout=600
    )


@pytest.fixture(scope="module")
def seen():
    """seen[check][rank]"""
    checks = ("agreement", "options", "traffic", "failures", "grids", "threads")
    result = launch(4, *checks)
    assert result.returncode == 0, result.stderr
    return {check: [rank[check] for rank in json.loads(result.stdout)] for check in checks}


def cases(ranks):
    return [(name, case) for rank in ranks for name, case in rank.items() if isinstance(case, dict)]


def test_one_to_four_uneven_ranks_give_the_fit_of_one_process(seen):
    found = cases(seen["agreement"])
    assert len(found) == 3 * (2 * (1 + 2 + 3 + 4) + 3 * 3)
    assert [(name, case) for name, case in found if not case["difference"] < 1e-8] == []


def test_sparse_weighted_shards_with_a_dense_part_give_the_fit_of_one_process(seen):
    found = cases(seen["options"])
    assert len(found) == 16
    assert [(name, case) for name, case in found if not (case["difference"] < 1e-6 and case["dense"])] == []


def test_a_tie_between_ranks_goes_to_the_lower_block(seen):
    assert not any(case["picked the copy"] for _, case in cases(seen["agreement"]))


def test_the_byte_count_is_what_was_handed_to_mpi(seen):
    assert {case["miscounted"] for _, case in cases(seen["agreement"])} == {0}


@pytest.mark.parametrize("refine", [False, True])
def test_traffic_does_not_grow_with_p(seen, refine):
    few, more, many = (sum(rank[f"p={p}, refine={refine}"][0] for rank in seen["traffic"]) for p in (40, 400, 4000))
    assert few == more
    assert many < few + 2 * 8 * 400  # only here is stage one speculative, and one step is rolled back


def test_without_refinement_no_message_is_longer_than_one_vector(seen):
    for rank in seen["traffic"]:
        sent, steps, longest = rank["p=400, refine=False"]
        assert longest <= 400
        assert sent <= steps * 8 * (400 + 3 + 5) + 300
        assert rank["tall, refine=False"][1] <= 2000


def test_refinement_sends_only_the_blocks_that_were_picked(seen):
    block = 2000 * 12 * 8
    owner, *others = (rank["tall, refine=True"][0] for rank in seen["traffic"])
    assert block <= owner < 2.1 * block
    assert max(others) < 0.01 * block


@pytest.mark.parametrize(
    ("failure", "message"),
    [
        ("nan", "X contains NaN in block 5, column 0, row 0"),
        ("rows", "X has 59 rows but Y has 60"),
        ("y", "Y differs between rank 0 and rank 2"),
        ("weights", "Y or sample_weight differs between rank 0 and rank 2"),
        ("settings", "A setting differs between rank 0 and rank 2"),
        ("folds", "The split of cv differs between rank 0 and rank 1"),
        ("step", "ZeroDivisionError"),
        ("grid nan", "X contains NaN in block 0"),
        ("grid widths", "differs between segment 0 and segment 1"),
        ("grid shape", "the segments have [1, 3] ranks"),
        ("grid step", "ZeroDivisionError"),
        ("afterwards", "no error"),
    ],
)
def test_a_failure_on_one_rank_is_raised_on_all(seen, failure, message):
    assert [message in rank[failure] for rank in seen["failures"]] == [True] * 4


def test_the_other_ranks_learn_which_one_failed(seen):
    assert seen["failures"][0]["step"] == "RuntimeError: On rank 2: ZeroDivisionError: division by zero"
    assert seen["failures"][0]["nan"].startswith("ValueError: On rank 2: X contains NaN")


def test_a_killed_rank_ends_the_job_with_a_message():
    result = launch(2, "killed")
    assert result.returncode != 0
    assert "signal 9" in (result.stdout + result.stderr).lower()


def test_ranks_share_the_cores(seen):
    assert sum(seen["threads"]) <= max(4, os.cpu_count())


def test_on_a_grid_the_screening_is_that_of_the_segments(seen):
    found = cases(seen["grids"])
    assert len(found) == 3 * (2 + 4 + 4 + 3)
    assert all(case["screened as expected"] for _, case in found)


@pytest.mark.parametrize("part", ["stage two", "refinement"])
def test_on_a_grid_the_estimate_is_that_of_one_process(seen, part):
    assert [(name, case) for name, case in cases(seen["grids"]) if not case[part] < 1e-8] == []


@pytest.mark.parametrize("refine", [False, True])
def test_on_a_grid_traffic_does_not_grow_with_p(seen, refine):
    for rank in seen["grids"]:
        assert 0 < rank[f"bytes at p=1000, refine={refine}"] == rank[f"bytes at p=40, refine={refine}"]
