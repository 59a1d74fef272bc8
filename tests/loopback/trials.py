"""Running the command against the services in a process of its own, killing it, and comparing stores."""

import os
import subprocess
import sys

from pipeline.store import Store
from pipeline.workspace.folder import Workspace

PATIENCE = 900  # seconds; only a hang comes near it


def start(environment, *arguments):
    command = [sys.executable, "-m", "app", *map(str, arguments)]
    pipes = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    variables = {name: value for name, value in (os.environ | environment).items() if value is not None}
    return subprocess.Popen(command, env=variables, text=True, **pipes)


def run(environment, *arguments):
    process = start(environment, *arguments)
    output = process.communicate(timeout=PATIENCE)
    return subprocess.CompletedProcess(arguments, process.returncode, *output)


def kill_at(services, pattern, after, environment, *arguments):
    """Start the command, and kill it without warning once it has made `after` requests that match and asks again."""
    reached = services.hold(pattern, after)
    process = start(environment, *arguments)
    try:
        while not reached.wait(0.05):
            assert process.poll() is None, f"the command ended before {pattern}: {process.communicate()}"
    finally:
        process.kill()
        process.communicate()
        services.release()


def differences(first, second):
    """Return the names of the tables in which two workspaces differ. Texts are read back and compared too."""
    stores = [Store(Workspace(root)) for root in (first, second)]
    tables = ("companies", "membership", "prices", "earnings", "filings")
    differing = [name for name in tables if not getattr(stores[0], name)().equals(getattr(stores[1], name)())]
    texts = [dict(store.texts(store.filings().query("characters > 0")["digest"])) for store in stores]
    return differing + ["texts"] * (texts[0] != texts[1])
