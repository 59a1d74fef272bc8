"""Telling someone that a retraining failed: the log, the state, and the user's own command."""

import os
import signal
import subprocess
from contextlib import suppress

from pydantic import ValidationError

from pipeline.errors import TenkcastError
from pipeline.jobs.retraining import journal
from pipeline.progress import Progress
from pipeline.workspace.folder import Workspace
from pipeline.workspace.settings import RetrainSettings, read_toml

STANDARD_ERROR = 2
OWN_KEYS = ("on_failure", "on_failure_seconds")


def report_failure(workspace: Workspace, reason: str, progress: Progress, run_id: str = "") -> None:
    """Log the failure, note it, and run `on_failure`. Whatever caused it may hinder these too, so none raises."""
    journal.log(workspace, f"FAILED: {reason}")
    with suppress(TenkcastError, OSError):
        if workspace.exists:
            journal.update_state(workspace, started=None, failed=journal.now(), reason=reason)
    settings = _alert_settings(workspace)
    if settings.on_failure:
        outcome = _run(settings.on_failure, settings.on_failure_seconds, workspace, reason, run_id)
        journal.LoggedProgress(workspace, progress).note(f"The on_failure command {outcome}.")


def _alert_settings(workspace: Workspace) -> RetrainSettings:
    """Read only the alert's own keys: a mistake elsewhere in the file is a failure that the user must hear of."""
    try:
        section = read_toml(workspace).get("retrain")
        own = {key: section[key] for key in OWN_KEYS if key in section} if isinstance(section, dict) else {}
        return RetrainSettings.model_validate(own)
    except (TenkcastError, OSError, ValidationError):
        return RetrainSettings()


def _run(command: str, seconds: float, workspace: Workspace, reason: str, run_id: str) -> str:
    # The reason can quote outside text, so it travels in a variable and on standard input, never in the command.
    details = {
        "TENKCAST_FAILURE": reason.replace("\0", ""),
        "TENKCAST_RUN": run_id,
        "TENKCAST_WORKSPACE": str(workspace.root),
        "TENKCAST_LOG": str(workspace.root / journal.LOG),
    }
    try:
        with subprocess.Popen(
            command,
            shell=True,
            cwd=workspace.root,
            env=os.environ | details,
            stdin=subprocess.PIPE,
            stdout=STANDARD_ERROR,
            start_new_session=True,
        ) as process:
            try:
                process.communicate(os.fsencode(reason + "\n"), timeout=seconds)
            except subprocess.TimeoutExpired:
                _stop(process)
                return f"was stopped after {seconds:g} seconds"
    except (OSError, ValueError) as error:
        return f"could not be started ({error})"
    return f"ended with status {process.returncode}" if process.returncode else "was run"


def _stop(process: subprocess.Popen[bytes]) -> None:
    if hasattr(os, "killpg"):  # with whatever the shell started
        os.killpg(process.pid, signal.SIGKILL)
    process.kill()
