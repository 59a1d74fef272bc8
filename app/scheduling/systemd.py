"""A timer and its service among the user's systemd units."""

import getpass
import os
import re
import shutil
from pathlib import Path

from app.scheduling.job import Job, ask, tell
from pipeline.errors import TenkcastError
from pipeline.workspace import atomic

SYSTEMCTL = ("systemctl", "--user")
LINGERING = Path("/var/lib/systemd/linger")
PLAIN = re.compile(r"[\w/.:=,@+-]+", re.ASCII)


class Systemd:
    name = "systemd"

    def available(self) -> bool:
        # Containers and many clusters have the program but no manager for the user.
        return shutil.which("systemctl") is not None and ask(*SYSTEMCTL, "show-environment").returncode == 0

    def render(self, job: Job) -> str:
        return _listing(units(job))

    def install(self, job: Job) -> list[str]:
        tell(*SYSTEMCTL, "show-environment")
        written, before = units(job), _stored(job)
        try:
            for path, text in written.items():
                atomic.write_text(path, text)
            tell(*SYSTEMCTL, "daemon-reload")
            tell(*SYSTEMCTL, "enable", _timer(job))
            tell(*SYSTEMCTL, "restart", _timer(job))  # unlike a start, this takes up a new hour
        except (TenkcastError, OSError):
            for path in written:
                if path in before:
                    atomic.write_text(path, before[path])
                else:
                    atomic.discard(path)
            raise
        notes = [f"See its output with `journalctl --user -u {job.name}`."]
        if not (LINGERING / getpass.getuser()).exists():
            notes.append("It runs only while you are logged in, unless you run `loginctl enable-linger` once.")
        return notes

    def installed(self, job: Job) -> str | None:
        if not (stored := _stored(job)):
            return None
        active = self.available() and ask(*SYSTEMCTL, "is-active", _timer(job)).returncode == 0
        return _listing(stored) + ("" if active else "\nThe timer is NOT running. Install it again to start it.\n")

    def remove(self, job: Job) -> None:
        running = self.available()
        if running:
            ask(*SYSTEMCTL, "disable", "--now", _timer(job))  # fails if the timer's file has already gone
        for path in (*_paths(job), _folder() / "timers.target.wants" / _timer(job)):
            atomic.discard(path)
        if running:
            tell(*SYSTEMCTL, "daemon-reload")


def units(job: Job) -> dict[Path, str]:
    """Return the service and the timer by their paths."""
    # systemd refuses quotes and backslashes in a program's own path, but not in its arguments.
    command = job.command if PLAIN.fullmatch(job.python) else ["/bin/sh", "-c", 'exec "$0" "$@"', *job.command]
    service = [
        *("[Unit]", "Description=Retrain tenkcast if it is due", ""),
        *("[Service]", "Type=oneshot", "Nice=10"),
        *(f"Environment={_quote(f'{name}={value}')}" for name, value in job.environment.items()),
        "ExecStart=" + " ".join(_quote(word).replace("$", "$$") for word in command),
    ]
    timer = [
        *("[Unit]", "Description=Ask daily whether tenkcast is due to retrain", ""),
        *("[Timer]", f"OnCalendar=*-*-* {job.at:%H:%M}:00", "Persistent=true", ""),
        *("[Install]", "WantedBy=timers.target"),
    ]
    return {path: "\n".join(lines) + "\n" for path, lines in zip(_paths(job), (service, timer), strict=True)}


def _quote(word: str) -> str:
    if PLAIN.fullmatch(word):
        return word
    return '"' + word.replace("\\", "\\\\").replace('"', '\\"').replace("%", "%%") + '"'


def _folder() -> Path:
    return Path(os.environ.get("XDG_CONFIG_HOME") or Path.home() / ".config") / "systemd" / "user"


def _timer(job: Job) -> str:
    return f"{job.name}.timer"


def _paths(job: Job) -> tuple[Path, Path]:
    return _folder() / f"{job.name}.service", _folder() / _timer(job)


def _stored(job: Job) -> dict[Path, str]:
    return {path: path.read_text(encoding="utf-8", errors="replace") for path in _paths(job) if path.exists()}


def _listing(files: dict[Path, str]) -> str:
    return "\n".join(f"# {path}\n{text}" for path, text in files.items())
