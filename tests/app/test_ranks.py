"""`train` on real MPI ranks."""

import os
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

from app.mpi import find_launcher
from pipeline.design.blocks import Block
from pipeline.models.cluster import share_out
from pipeline.runs import catalogue

MPIEXEC = find_launcher()
needs_mpi = pytest.mark.skipif(MPIEXEC is None, reason="no MPI is installed")

# Runs the command, with rank 1 made to misbehave when it loads its blocks, or every rank made to list them.
SPY = """
import os, signal, sys
from mpi4py import MPI
from app.main import main
from pipeline.models import cluster

fault, load, rank = sys.argv.pop(1), cluster.standardised, MPI.COMM_WORLD.rank

def spy(blocks):
    os.write(1, "".join(f"loaded {rank} {block.name}\\n" for block in blocks if block.is_text).encode())
    if rank == 1 and fault == "raise":
        raise MemoryError("no room")
    if rank == 1 and fault == "die":
        os.kill(os.getpid(), signal.SIGKILL)
    return load(blocks)

cluster.standardised = spy
main()
"""


def train(workspace, *launcher, flags=()):
    command = [*launcher, "train", "--topics", "12", "--models", "tsrga", *flags, "--workspace", workspace.root]
    return subprocess.run(command, capture_output=True, text=True, timeout=300, check=False)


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
def test_under_a_clusters_launcher_there_is_one_writer_and_each_rank_loads_its_own_text(trained, copied):
    result = train(copied, MPIEXEC, "-n", "2", sys.executable, "-c", SPY, "none")
    assert result.returncode == 0, result.stderr
    assert result.stdout.count("RMSE on held-out") == 1
    loaded = {line for line in result.stdout.splitlines() if line.startswith("loaded")}
    assert loaded == {"loaded 0 item_7_topics_1_10", "loaded 1 item_7_topics_11_12"}
    assert_one_new_run_like_one_process(trained, copied)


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
