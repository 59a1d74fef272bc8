"""The generated commands, read as each scheduler reads them and then run."""

import os
import re
import shutil
import subprocess
import tempfile
from pathlib import Path

import pandas as pd
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from app.mpi import find_launcher
from app.scheduling import slurm, systemd
from app.scheduling.cron import Cron
from app.scheduling.job import Job
from pipeline.jobs.demo import populate
from pipeline.runs import catalogue
from pipeline.workspace.folder import Workspace

AWKWARD = 'it\'s "100%" $HOME `x` \\% \\\\ #é; %h'
names = st.text(" '\"%\\$`#;&*aé=", min_size=1, max_size=12)


def run_as_cron(line, home, halves_backslashes=False):
    """Run a crontab line as crontab(5) says: by /bin/sh, up to the first bare %, with next to no variables."""
    command = re.match(r"(?:\\.|[^%])*", line.rstrip("\n").split(" ", 5)[5])[0]
    escaped = "%\\" if halves_backslashes else "%"  # Debian's cron does, cronie does not
    command = re.sub(r"\\(.)", lambda match: match[1] if match[1] in escaped else match[0], command)
    bare = {"HOME": str(home), "LOGNAME": "user", "PATH": "/usr/bin:/bin", "SHELL": "/bin/sh"}
    return subprocess.run(["/bin/sh", "-c", command], env=bare, cwd=home, timeout=600, check=False).returncode


def echoing_job(folder):
    """Return a job whose interpreter only prints a variable and its arguments, and what it should print."""
    folder.mkdir()
    python = folder / "python"
    python.write_text('#!/bin/sh\nprintf "%s\\n" "$NOTE" "$@"\n')
    python.chmod(0o755)
    job = Job(folder, environment={"NOTE": folder.name}, python=str(python))
    return job, "\n".join([folder.name, *job.command[1:], ""])


@given(name=names, halves_backslashes=st.booleans())
@example(AWKWARD, True)
@example(AWKWARD, False)
def test_any_path_reaches_the_command_through_cron(name, halves_backslashes):
    with tempfile.TemporaryDirectory() as scratch:
        job, expected = echoing_job(Path(scratch) / name)
        assert run_as_cron(Cron().render(job), scratch, halves_backslashes) == 0
        assert job.output.read_text() == expected


def test_any_path_reaches_the_command_through_the_slurm_script(machine, tmp_path):
    machine.has("srun")
    job, expected = echoing_job(tmp_path / AWKWARD)
    script = slurm.render(job, ranks=8)
    assert "#SBATCH --ntasks=8\n" in script
    assert subprocess.check_output(["/bin/sh", "-c", script], text=True) == expected + "--ranks\n1\n"


@pytest.mark.parametrize(
    ("wheel", "library", "flag"), [(True, "", True), (True, "libmpi.so", False), (False, "", False)]
)
def test_the_slurm_script_asks_for_pmi2_only_for_the_mpich_wheel(tmp_path, monkeypatch, wheel, library, flag):
    monkeypatch.setattr("pipeline.jobs.ranks.launcher.metadata.distributions", lambda name: [name] if wheel else [])
    monkeypatch.setenv("MPI4PY_LIBMPI", library)
    assert ("srun --mpi=pmi2 " in slurm.render(echoing_job(tmp_path / "plain")[0], ranks=2)) == flag


@pytest.mark.parametrize("name", ["plain", AWKWARD])
def test_systemd_accepts_the_units_and_reads_the_same_command(machine, tmp_path, name):
    analyze = shutil.which("systemd-analyze", path=machine.real_path) or pytest.skip("systemd is not installed")
    machine.has("systemctl")
    job, expected = echoing_job(tmp_path / name)
    systemd.Systemd().install(job)

    def verify(**variables):
        command = [analyze, "--user", "--man=no", "verify", *systemd.units(job)]
        environment = os.environ | {"XDG_RUNTIME_DIR": str(tmp_path), "SYSTEMD_LOG_TARGET": "console", **variables}
        return subprocess.run(command, env=environment, capture_output=True, text=True, check=False)

    result = verify()
    assert result.returncode == 0 and job.name not in result.stderr, result.stderr
    # At this level it prints the command as parsed, quoted for a shell. It turns $$ into $ only when it starts it.
    parsed = verify(SYSTEMD_LOG_LEVEL="debug").stdout
    command = re.search(r"Command Line: (.*)", parsed)[1].replace("\\$\\$", "\\$")
    variable = re.search(r"Environment: NOTE=(.*)", parsed)[1]
    assert subprocess.check_output(["/bin/sh", "-c", command], env={"NOTE": variable}, text=True) == expected


def test_the_installed_job_retrains_in_crons_bare_environment(machine, schedule, tmp_path):
    machine.has("crontab")
    (machine.home / "app.py").write_text("raise SystemExit('the file of the user was imported')")
    workspace = Workspace(tmp_path / AWKWARD)
    populate(workspace, firms=6, years=6, end=pd.Period("2021-12"))
    ranks = 2 if find_launcher() else 1
    workspace.settings_file.write_text(f"train = {{ topics = 3, models = ['tsrga'], ranks = {ranks} }}")
    assert "due now" in schedule("install", "--no-refresh", workspace=workspace.root).stdout

    output = workspace.root / "schedule.log"
    for _ in range(2):
        assert run_as_cron(machine.crontab.read_text(), machine.home) == 0, output.read_text()
    assert catalogue.list_runs(workspace) == [catalogue.current(workspace)]
    assert output.read_text().splitlines()[-1].startswith("No retraining is due")
    assert "last successful retraining" in schedule("show", workspace=workspace.root).stdout
