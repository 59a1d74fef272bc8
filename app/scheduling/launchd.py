"""A launch agent on macOS."""

import os
import plistlib
import shutil
from pathlib import Path

from app.scheduling.job import Job, ask, tell
from pipeline.errors import TenkcastError
from pipeline.workspace import atomic


class Launchd:
    name = "launchd"

    def available(self) -> bool:
        return shutil.which("launchctl") is not None

    def render(self, job: Job) -> str:
        agent = {
            "Label": job.name,
            "ProgramArguments": job.command,
            "EnvironmentVariables": dict(job.environment),
            "StartCalendarInterval": {"Hour": job.at.hour, "Minute": job.at.minute},
            "StandardOutPath": str(job.output),
            "StandardErrorPath": str(job.output),
            "Nice": 10,
        }
        return plistlib.dumps(agent, sort_keys=False).decode()

    def install(self, job: Job) -> list[str]:
        path = _path(job)
        before = path.read_text(encoding="utf-8", errors="replace") if path.exists() else None
        ask("launchctl", "bootout", _service(job))  # fails if it is not loaded
        try:
            atomic.write_text(path, self.render(job))
            tell("launchctl", "bootstrap", _domain(), str(path))
        except (TenkcastError, OSError):
            if before is None:
                atomic.discard(path)
            else:
                atomic.write_text(path, before)
                ask("launchctl", "bootstrap", _domain(), str(path))
            raise
        return [f"It runs while you are logged in. Its output goes to {job.output}."]

    def installed(self, job: Job) -> str | None:
        if not (path := _path(job)).exists():
            return None
        loaded = self.available() and ask("launchctl", "print", _service(job)).returncode == 0
        state = "" if loaded else "\nThe agent is NOT loaded. Install it again to load it.\n"
        return f"# {path}\n{path.read_text(encoding='utf-8', errors='replace')}{state}"

    def remove(self, job: Job) -> None:
        if self.available():
            ask("launchctl", "bootout", _service(job))
        atomic.discard(_path(job))


def _path(job: Job) -> Path:
    return Path.home() / "Library" / "LaunchAgents" / f"{job.name}.plist"


def _domain() -> str:
    return f"gui/{os.getuid()}"


def _service(job: Job) -> str:
    return f"{_domain()}/{job.name}"
