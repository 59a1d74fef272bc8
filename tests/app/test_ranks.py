"""`train` on real MPI ranks."""

import os
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

from app.mpi import find_launcher
from pipeline.design.blocks import Block
from pipeline.jobs import training
from pipeline.jobs.ranks import launcher
from pipeline.models.cluster import share_out
from pipeline.runs import catalogue
from pipeline.workspace.settings import TrainSettings

MPIEXEC = find_launcher()
needs_mpi = pytest.mark.skipif(MPIEXEC is None, reason="no MPI is installed")

# Runs the command, with every rank made to list the text blocks that it builds or loads, and rank 1 to misbehave then.
SPY = """
import os, signal, sys
from mpi4py import MPI
from app.main import main
from pipeline.design import text_features
from pipeline.models import cluster

fault, rank = sys.argv.pop(1), MPI.COMM_WORLD.rank
load, build = cluster.standardised, text_features.text_block

def tell(deed, names):
    os.write(1, "".join(f"{deed} {rank} {name}\\n" for name in names if name.startswith("item")).encode())
    if rank == 1 and fault == "raise":
        raise MemoryError("no room")
    if rank == 1 and fault == "die":
        os.kill(os.getpid(), signal.SIGKILL)

cluster.standardised = lambda blocks: tell("loaded", [block.name for block in blocks]) or load(blocks)
text_features.text_block = lambda name, *rest, **more: tell("built", [name]) or build(name, *rest, **more)
main()
"""


def train(workspace, *launcher, flags=()):
    command = [*launcher, "train", "--topics", "12", "--models", "tsrga", *flags, "--workspace", workspace.root]
    return subprocess.run(command, capture_output=True, text=True, timeout=300, check=False)


def told(result):
    return {line for line in result.stdout.splitlines() if line.startswith(("built", "loaded"))}


def assert_one_new_run_like_one_process(trained, copied):
    assert len(catalogue.list_runs(copied)) == len(catalogue.list_runs(trained)) + 1
    serial, shared = (catalogue.current(workspace) for workspace in (trained, copied))
    assert serial.manifest.id != shared.manifest.id
    for name, rows in (("forecasts", {"model": "tsrga"}), ("blocks", {}), ("path", {})):
        pd.testing.assert_frame_equal(shared.table(name, **rows), serial.table(name, **rows), rtol=0, atol=1e-7)


@needs_mpi
def test_two_ranks_forecast_as_one_process_does(trained, copied):
    result = train(copied, sys.executable, "-m", "app", flags=["--ranks", "2"])
    assert result.returncode == 0, result.stderr
    assert_one_new_run_like_one_process(trained, copied)


@needs_mpi
def test_under_a_clusters_launcher_there_is_one_writer_and_the_texts_owner_builds_it(trained, copied):
    result = train(copied, MPIEXEC, "-n", "2", sys.executable, "-c", SPY, "none")
    assert result.returncode == 0, result.stderr
    assert result.stdout.count("RMSE on held-out") == 1
    assert told(result) == {"built 1 item_7_topics_1_10", "built 1 item_7_topics_11_12"}
    assert_one_new_run_like_one_process(trained, copied)


@needs_mpi
def test_a_fit_to_rows_is_shared_by_blocks_and_equals_one_process(copied):
    result = train(copied, MPIEXEC, "-n", "2", sys.executable, "-c", SPY, "none", flags=["--protocol", "paper"])
    assert result.returncode == 0, result.stderr
    assert told(result) == {"built 1 item_7_topics_1_12", "loaded 1 item_7_topics_1_12"}
    serial = training.train(copied, TrainSettings(protocol="paper", topics=12, models=("tsrga",)))
    found, expected = (run.table("forecasts") for run in (catalogue.current(copied), serial))
    pd.testing.assert_frame_equal(found, expected, rtol=0, atol=1e-6)


def test_rank_0_gets_back_the_threads_that_only_the_launcher_limited(monkeypatch):
    limits = {"OMP_NUM_THREADS": "3", "MKL_NUM_THREADS": "1", launcher.OWN_LIMITS: "MKL_NUM_THREADS"}
    monkeypatch.setattr(os, "environ", limits)
    launcher.lift_thread_limits()
    assert limits == {"OMP_NUM_THREADS": "3"}


@needs_mpi
@pytest.mark.parametrize(("fault", "message"), [("raise", "rank 1 failed: MemoryError: no room"), ("die", "signal 9")])
def test_a_failing_rank_ends_the_job_and_stores_nothing(trained, copied, fault, message):
    result = train(copied, MPIEXEC, "-n", "2", sys.executable, "-c", SPY, fault)
    assert result.returncode != 0
    assert message in result.stdout + result.stderr
    assert len(catalogue.list_runs(copied)) == len(catalogue.list_runs(trained))


@needs_mpi
def test_a_users_mistake_is_reported_once(copied):
    result = train(copied, sys.executable, "-m", "app", flags=["--ranks", "2", "--as-of", "2030-01"])
    assert (result.returncode, result.stderr.count("Error:")) == (1, 1)


def test_a_launcher_of_another_mpi_is_named(tenkcast, copied, monkeypatch):
    class Alone:
        COMM_WORLD = type("World", (), {"size": 1})

    monkeypatch.setenv("SLURM_STEP_NUM_TASKS", "4")
    monkeypatch.setattr("pipeline.jobs.ranks.launcher._load_mpi", lambda: Alone)
    assert "started 4 ranks but mpi4py sees 1" in tenkcast("train", "--workspace", copied.root).stderr


@needs_mpi
def test_ranks_started_inside_a_slurm_step_ask_for_no_other_step(copied, tmp_path, monkeypatch):
    srun = tmp_path / "srun"
    srun.write_text('#!/bin/sh\necho "a second step" >&2\nkill -KILL $PPID\n')
    srun.chmod(0o755)
    monkeypatch.setenv("PATH", str(tmp_path), prepend=os.pathsep)
    step = {"JOBID": 1, "NODELIST": "localhost", "NNODES": 1, "TASKS_PER_NODE": 1, "STEP_ID": 0, "STEP_NUM_TASKS": 1}
    for name, value in step.items():
        monkeypatch.setenv(f"SLURM_{name}", str(value))
    result = train(copied, sys.executable, "-m", "app", flags=["--ranks", "2", "--as-of", "2030-01"])
    assert "a second step" not in result.stderr
    assert "last completed month" in result.stderr


@pytest.mark.parametrize(
    ("job_control", "has_terminal", "is_rank"), [("-m", True, False), ("+m", True, True), ("-m", False, True)]
)
def test_a_command_typed_into_a_slurm_shell_is_no_rank(job_control, has_terminal, is_rank):
    ask = "from pipeline.jobs.ranks import launcher as mpi; mpi._load_mpi = lambda: exit('rank'); print(mpi.world())"
    keyboard, terminal = os.openpty()
    with open(keyboard), open(terminal):
        result = subprocess.run(
            ["bash", "-c", f'set {job_control}; "$@"; true', "bash", sys.executable, "-c", ask],
            env=os.environ | {"SLURM_PTY_PORT": "1", "SLURM_STEP_NUM_TASKS": "4", "PMI_SIZE": "4"},
            stdin=terminal if has_terminal else subprocess.DEVNULL,
            start_new_session=True,
            capture_output=True,
            text=True,
            timeout=60,
            check=False,
        )
    assert (result.stdout, result.stderr) == (("", "rank\n") if is_rank else ("None\n", ""))


@pytest.mark.parametrize(("ranks", "expected"), [(1, ["abc"]), (2, ["ab", "c"]), (5, ["a", "b", "", "c", ""])])
def test_blocks_are_shared_in_order_by_width(ranks, expected):
    blocks = [Block(name, name, ("x",) * width, np.empty(0)) for name, width in zip("abc", (10, 15, 25), strict=True)]
    assert ["".join(block.name for block in share) for share in share_out(blocks, ranks)] == expected
