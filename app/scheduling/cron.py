"""One line in the user's crontab. All its other lines are kept byte for byte."""

import os
import re
import shlex
import shutil

from app.scheduling.job import Job, ask, refusal, tell
from pipeline.errors import TenkcastError

LONGEST_COMMAND = 990  # bytes; some crons cut a longer one short without a word
NO_CRONTAB = re.compile(rb"no crontab|can't open .*No such file", re.IGNORECASE)  # the second is BusyBox's


class Cron:
    name = "cron"

    def available(self) -> bool:
        return shutil.which("crontab") is not None

    def render(self, job: Job) -> str:
        variables = [f"{name}={_quote(value)}" for name, value in job.environment.items()]
        words = [*variables, *map(_quote, job.command), ">>", _quote(str(job.output)), "2>&1", "#", job.name]
        command = " ".join(words)
        if (length := len(os.fsencode(command))) > LONGEST_COMMAND:
            raise TenkcastError(
                f"The job's command has {length:,} bytes, and cron takes {LONGEST_COMMAND}. "
                "Move settings from variables into tenkcast.toml, or use shorter paths."
            )
        return f"{job.at.minute} {job.at.hour} * * * {command}\n"

    def install(self, job: Job) -> list[str]:
        entry = os.fsencode(self.render(job))
        lines = _read()
        # In its old place, since the variables set above a line apply to it.
        place = next((number for number, line in enumerate(lines) if _is_ours(line, job)), len(lines))
        others = [line for line in lines if not _is_ours(line, job)]
        tell("crontab", "-", given=b"".join([*others[:place], entry, *others[place:]]))
        return [f"Its output goes to {job.output}."]

    def installed(self, job: Job) -> str | None:
        if not self.available():
            return None
        return "".join(os.fsdecode(line) for line in _read() if _is_ours(line, job)) or None

    def remove(self, job: Job) -> None:
        tell("crontab", "-", given=b"".join(line for line in _read() if not _is_ours(line, job)))


def _read() -> list[bytes]:
    listed = ask("crontab", "-l")
    if listed.returncode and not NO_CRONTAB.search(listed.stderr):
        raise refusal(listed)  # taking it for empty would overwrite the user's entries
    return [line + b"\n" for line in listed.stdout.removesuffix(b"\n").split(b"\n")] if listed.stdout else []


def _is_ours(line: bytes, job: Job) -> bool:
    return line.rstrip().endswith(f" # {job.name}".encode())


def _quote(word: str) -> str:
    """Quote for cron, which ends a command at a bare %, and then for the shell.

    Crons disagree on a backslash before a % or another backslash, so the quotes close and reopen after each.
    """
    return shlex.quote(word).replace("\\", "\\''").replace("%", "\\%")
