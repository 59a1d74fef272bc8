"""Install tenkcast as its users do, from a wheel and from a git URL, and use it outside the checkout.

python .ci/installs.py [wheel] [git] [--python 3.13]

The wheel is built from the files as they are, and gets the pinned dependencies. The git URL installs the last commit,
with the lowest versions that pyproject.toml allows: pip may choose those, and nothing else tests them.
"""

import argparse
import os
import socket
import subprocess
import sys
import tempfile
import time
import urllib.request
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

CHECKOUT = Path(__file__).resolve().parents[1]
UV = (sys.executable, "-m", "uv", "--quiet")
OWN_FILES = ("app.py", "pipeline.py", "dashboards.py", "data/notes.csv")
OWN_CONTENT = "raise SystemExit('the file of the user was imported')\n"
PATIENCE = 300  # seconds; only a hang comes near it
ENVIRONMENT = {
    name: value for name, value in os.environ.items() if not name.startswith(("PYTHON", "TENKCAST", "VIRTUAL_ENV"))
} | {"OPENBLAS_NUM_THREADS": "1"}


def run(*command: object, folder: Path, expect: str = "", variables: dict[str, str] | None = None) -> None:
    words, environment = list(map(str, command)), ENVIRONMENT | (variables or {})
    done = subprocess.run(words, cwd=folder, env=environment, capture_output=True, text=True, timeout=PATIENCE)
    if done.returncode or expect not in done.stdout:
        sys.exit(f"Failed: {' '.join(words)}\n{done.stdout}{done.stderr}")


def install(source: str, python: str, scratch: Path) -> Path:
    """Return the `tenkcast` of a new environment."""
    address, constraints = f"git+{CHECKOUT.as_uri()}", CHECKOUT / "constraints.txt"
    if source == "git":
        constraints = scratch / "lowest.txt"
        lowest = ("--extra", "mpi", "--resolution", "lowest-direct", "--python", python, "--output-file", constraints)
        run(*UV, "pip", "compile", "pyproject.toml", *lowest, folder=CHECKOUT)
    if source == "wheel":
        # By way of the source archive, so that a file missing from either shows.
        run(*UV, "build", "--out-dir", scratch / "dist", CHECKOUT, folder=scratch)
        address = next((scratch / "dist").glob("*.whl")).as_uri()
    environment = scratch / "environment"
    run(*UV, "venv", "--python", python, environment, folder=scratch)
    target = ("--python", environment, "--constraint", os.path.relpath(constraints, CHECKOUT))
    run(*UV, "pip", "install", *target, f"tenkcast[mpi] @ {address}", folder=CHECKOUT)
    return environment / "bin" / "tenkcast"


def visit_dashboard(tenkcast: Path, folder: Path) -> None:
    with socket.create_server(("127.0.0.1", 0)) as holder:
        port = holder.getsockname()[1]
    # This address runs the page's script, and answers 200 only if it raised nothing.
    address = f"http://127.0.0.1:{port}/_stcore/script-health-check"
    environment = ENVIRONMENT | {"STREAMLIT_SERVER_SCRIPT_HEALTH_CHECK_ENABLED": "true"}
    command = [str(tenkcast), "dashboard", "--port", str(port), "--workspace", "data/demo"]
    with subprocess.Popen(command, cwd=folder, env=environment, stdout=subprocess.PIPE, text=True) as server:
        try:
            if not any(str(port) in line for line in server.stdout or ()):
                sys.exit("The dashboard stopped before it gave its address.")
            urllib.request.build_opener(urllib.request.ProxyHandler({})).open(address, timeout=PATIENCE).close()
        finally:
            server.kill()


def refresh_on_loopback(tenkcast: Path, folder: Path) -> None:
    sys.path.insert(0, str(CHECKOUT))
    from tests.loopback import Services, World

    with Services(World(firms=2, start="2022-11-01", first_report=2020)) as services:
        command = (tenkcast, "refresh", "--since", 2020, "--workspace", "data/real")
        variables = services.environment(folder.parent / "caches")
        run(*command, folder=folder, expect="2 from EDGAR-CORPUS, 2 from the SEC", variables=variables)


def try_out(source: str, python: str) -> None:
    start = time.monotonic()
    with tempfile.TemporaryDirectory() as scratch:
        tenkcast = install(source, python, Path(scratch))
        folder = Path(scratch) / "my project"
        (folder / "data").mkdir(parents=True)
        for name in OWN_FILES:
            (folder / name).write_text(OWN_CONTENT)
        run(tenkcast, "--version", folder=folder, expect="tenkcast ")
        run(tenkcast, "demo", "--no-dashboard", folder=folder, expect="SIMULATED")
        train = ("train", "--ranks", 2, "--topics", 20, "--models", "tsrga", "--workspace", "data/demo")
        run(tenkcast, *train, folder=folder, expect="RMSE")
        visit_dashboard(tenkcast, folder)
        if source == "git":
            refresh_on_loopback(tenkcast, folder)
        script = "import tenkcast; print(len(tenkcast.forecast('SIM001', model='tsrga', workspace='data/demo')))"
        run(tenkcast.with_name("python"), "-P", "-c", script, folder=folder, expect="48")
        if any((folder / name).read_text() != OWN_CONTENT for name in OWN_FILES):
            sys.exit("A file of the user's was changed.")
    print(
        f"Installed from {source}: demo, train --ranks 2, dashboard and Python work ({time.monotonic() - start:.0f} s)"
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("sources", nargs="*", metavar="wheel|git")
    parser.add_argument("--python", default=sys.executable)
    arguments = parser.parse_args()
    if unknown := set(arguments.sources) - {"wheel", "git"}:
        parser.error(f"unknown source: {unknown.pop()}")
    with ThreadPoolExecutor() as pool:
        list(pool.map(lambda source: try_out(source, arguments.python), arguments.sources or ("wheel", "git")))
