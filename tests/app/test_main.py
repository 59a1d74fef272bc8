"""What is common to all commands: start-up, completion, and how failures are shown."""

import errno
import os
import subprocess
import sys
from importlib.metadata import version

import pytest

from pipeline.workspace.folder import MARKER

HEAVY = {"numpy", "pandas", "pyarrow", "pydantic", "rich", "scipy", "sklearn", "streamlit"}


def start(*arguments, stdout=subprocess.PIPE, **variables):
    environment = os.environ | {"PYTHONUNBUFFERED": ""} | variables
    command = [sys.executable, "-m", "app", *map(str, arguments)]
    return subprocess.run(command, env=environment, stdout=stdout, stderr=subprocess.PIPE, text=True, check=False)


def test_help_loads_no_heavy_library():
    result = start("--help", PYTHONPROFILEIMPORTTIME="1")
    loaded = {line.split("|")[-1].strip() for line in result.stderr.splitlines()}
    assert "typer" in loaded and not loaded & HEAVY
    assert "retrain" in result.stdout and "...\n" not in result.stdout.partition("Commands:")[2]


def test_version(tenkcast):
    assert tenkcast("--version").stdout == f"tenkcast {version('tenkcast')}\n"


@pytest.mark.parametrize(
    ("typed", "offered"),
    [("re", "refresh retrain"), ("runs ro", "rollback"), ("schedule print --scheduler s", "systemd slurm")],
)
def test_the_shell_completes_commands_and_values(typed, offered):
    words = {"COMP_WORDS": f"tenkcast {typed}", "COMP_CWORD": str(len(typed.split()))}
    assert start(_TENKCAST_COMPLETE="complete_bash", **words).stdout.split() == offered.split()


@pytest.mark.parametrize(
    ("error", "line"),
    [
        (OSError(errno.ENOSPC, "Arrow's own\nwords", "x"), "Error: No space left on device: x. What was stored"),
        (PermissionError(errno.EACCES, "", "x"), "Error: Permission denied: x. Check its permissions"),
        (MemoryError(), "Error: Out of memory."),
        (KeyError("a\x1b[2J"), "(run again with --debug"),
    ],
)
def test_a_failure_is_one_line_unless_debug_is_given(tenkcast, monkeypatch, error, line):
    def fail(root):
        raise error

    monkeypatch.setattr("app.console.open_workspace", fail)
    result = tenkcast("runs")
    assert (result.returncode, result.stdout, result.stderr.count("\n")) == (1, "", 1) and line in result.stderr
    with pytest.raises(type(error)):
        tenkcast("runs", "--debug")


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="this system has no /dev/full")
def test_results_that_cannot_be_written_are_a_failure():
    with open("/dev/full", "w") as full:
        result = start("--version", stdout=full)
    assert (result.returncode, result.stderr.count("\n")) == (1, 1) and "No space left" in result.stderr


def test_a_reader_that_has_seen_enough_is_no_failure():
    reading, writing = os.pipe()
    os.close(reading)
    with open(writing, "w") as closed:
        result = start("--version", stdout=closed)
    assert (result.returncode, result.stderr) == (0, "")


def test_a_narrow_encoding_does_not_fail(tmp_path):
    result = start("schedule", "print", "--scheduler", "cron", "--workspace", tmp_path / "é", PYTHONIOENCODING="ascii")
    assert result.returncode == 0 and "\\xe9" in result.stdout


@pytest.mark.parametrize(
    "command",
    [
        *("status", "train", "forecast", "backtest --years 2020", "demo --no-dashboard", "retrain --no-refresh"),
        *("runs", "runs prune", "schedule print --scheduler cron", "import prices x.csv", "export prices --out x.csv"),
    ],
)
def test_a_workspace_of_a_newer_format_is_refused_untouched(tenkcast, tmp_path, monkeypatch, command):
    monkeypatch.chdir(tmp_path)
    (tmp_path / MARKER).write_text('{"format": 2, "layout": "unknown"}')
    result = tenkcast(*command.split(), "--workspace", tmp_path)
    assert result.returncode == 1 and "has workspace format 2" in result.stderr
    assert os.listdir(tmp_path) == [MARKER]
