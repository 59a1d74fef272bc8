import os
import shutil
from types import SimpleNamespace

import pytest

CAT = shutil.which("cat")
# Each stand-in fails while ~/NAME-fails holds a word of its command line.
PREAMBLE = """#!/bin/sh
echo "{name} $*" >> "$HOME/calls"
if [ -e "$HOME/{name}-fails" ]; then
    read -r word < "$HOME/{name}-fails"
    case " $* " in *" $word "*) echo "not allowed" >&2; exit 1;; esac
fi
"""
BODIES = {
    "crontab": f"""
        if [ "$1" = - ]; then exec {CAT} > "$HOME/crontab"; fi
        [ -e "$HOME/crontab" ] || {{ echo "no crontab for user" >&2; exit 1; }}
        exec {CAT} "$HOME/crontab"
    """,
    "systemctl": "",
    "launchctl": "",
    "srun": 'while [ "${1#--}" != "$1" ]; do shift; done; exec "$@"',
}


@pytest.fixture(autouse=True)
def machine(tmp_path, monkeypatch):
    """A home and a PATH of their own, so that no test can reach the real crontab or units."""
    home, programs = tmp_path / "home", tmp_path / "bin"
    home.mkdir()
    programs.mkdir()
    real_path = os.environ["PATH"]
    for name in list(os.environ):
        if name.startswith(("TENKCAST", "EDGAR", "HF_", "XDG_", "MPI4PY")):
            monkeypatch.delenv(name)
    monkeypatch.setenv("HOME", str(home))
    monkeypatch.setenv("PATH", str(programs))

    def has(*names):
        for name in names:
            (programs / name).write_text(PREAMBLE.format(name=name) + BODIES[name])
            (programs / name).chmod(0o755)

    return SimpleNamespace(
        home=home,
        has=has,
        real_path=real_path,
        crontab=home / "crontab",
        units=home / ".config" / "systemd" / "user",
        agents=home / "Library" / "LaunchAgents",
        fails=lambda name, word: (home / f"{name}-fails").write_text(word + "\n"),
        calls=lambda: (home / "calls").read_text().splitlines(),
    )


@pytest.fixture
def schedule(tenkcast, tmp_path):
    return lambda *arguments, workspace=tmp_path / "data": tenkcast("schedule", *arguments, "--workspace", workspace)
