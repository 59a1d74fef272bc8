"""Which scheduler takes the job, and which of this shell's variables go with it."""

import os
import re
from collections.abc import Sequence

from app.scheduling.cron import Cron
from app.scheduling.job import Job, Scheduler
from app.scheduling.launchd import Launchd
from app.scheduling.systemd import Systemd
from pipeline.errors import TenkcastError, UsageError

SCHEDULERS: dict[str, Scheduler] = {scheduler.name: scheduler for scheduler in (Launchd(), Systemd(), Cron())}
# A scheduler starts its jobs with next to no variables. These change what a retraining does.
CARRIED = re.compile(r"TENKCAST_REFRESH_\w+|EDGAR_(IDENTITY|BASE_URL|DATA_URL)|HF_ENDPOINT|MPI4PY_LIBMPI", re.ASCII)
# These may too, but can hold passwords, so they are written to a file only on request.
ON_REQUEST = re.compile(r"(https?|all|no)_proxy|HF_TOKEN|SSL_CERT_FILE", re.IGNORECASE)


def choose(name: str | None) -> Scheduler:
    if name:
        return SCHEDULERS[name]
    for scheduler in SCHEDULERS.values():
        if scheduler.available():
            return scheduler
    raise TenkcastError(
        "This machine has no systemd user session, cron or launchd. "
        "Install one, or have your own scheduler run `tenkcast retrain --if-due` daily."
    )


def entries(job: Job, among: Sequence[Scheduler]) -> tuple[dict[str, str], list[str]]:
    """Return the job's entry in each scheduler that has one, and why any could not be asked."""
    found, problems = {}, []
    for scheduler in among:
        try:
            if entry := scheduler.installed(job):
                found[scheduler.name] = entry
        except TenkcastError as error:
            problems.append(str(error))
    return found, problems


def carried(asked: Sequence[str]) -> dict[str, str]:
    """Return the job's variables. Each of `asked` is NAME, for its value here, or NAME=VALUE."""
    variables = {name: value for name, value in sorted(os.environ.items()) if value and CARRIED.fullmatch(name)}
    for text in asked:
        name, given, value = text.partition("=")
        if not (name.isidentifier() and name.isascii()):
            raise UsageError(f"--env cannot be {text!r}. Write NAME or NAME=VALUE.")
        if not given and name not in os.environ:
            raise UsageError(f"{name} is not set. Set it, or write --env {name}=VALUE.")
        variables[name] = value if given else os.environ[name]
    return variables


def left_behind(job: Job) -> list[str]:
    names = (name for name, value in os.environ.items() if value and ON_REQUEST.fullmatch(name))
    return sorted(name for name in names if name not in job.environment)
