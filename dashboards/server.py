"""The dashboard's process: `python -P -m dashboards.server ADDRESS PORT`, with TENKCAST_WORKSPACE set."""

import gc
import importlib
import ipaddress
import os
import socket
import sys
import threading
import time
from contextlib import suppress
from pathlib import Path

from streamlit import net_util
from streamlit.web import cli

from dashboards.figures.outlook import load_outlook
from dashboards.figures.past import past_forecasts
from dashboards.figures.shelf import Shelf
from pipeline.errors import TenkcastError
from pipeline.workspace.folder import Workspace

SCRIPT = Path(__file__).parent / "views" / "main.py"
LATE_IMPORTS = (
    *("PIL.ImageFile", "streamlit.emojis", "streamlit.material_icon_names"),
    *("dashboards.elements", "dashboards.controls", "dashboards.charts.rankings", "dashboards.charts.timelines"),
)
# Given as flags, which outrank any Streamlit configuration that the user keeps for other work.
OPTIONS = {
    "browser.gatherUsageStats": "false",
    "server.headless": "true",
    "server.showEmailPrompt": "false",
    "server.baseUrlPath": "",
    "server.fileWatcherType": "none",
    "global.developmentMode": "false",
    "logger.hideWelcomeMessage": "true",
    "logger.level": "warning",
    "logger.enableRich": "false",
    "runner.magicEnabled": "false",
    "runner.postScriptGC": "false",
    "client.toolbarMode": "viewer",
    "client.showErrorLinks": "false",
    "client.disableDataExport": "true",  # our own downloads guard against spreadsheet formulas and name simulated data
    "theme.baseFontSize": "15",
    "theme.light.primaryColor": "#0b6cb5",
    "theme.dark.primaryColor": "#56b4e9",
}


def flags(address: str, port: int) -> list[str]:
    options = [*OPTIONS.items(), ("server.address", address), ("server.port", port)]
    if ipaddress.ip_address(address).is_loopback and "STREAMLIT_SERVER_ALLOWED_HOSTS" not in os.environ:
        # Otherwise a web page could read the dashboard by pointing its own name at this machine.
        options += [("server.allowedHosts", name) for name in ("localhost", address)]
    return [f"--{name}={value}" for name, value in options]


def forbid_lookups() -> None:
    """Stop Streamlit from asking outside hosts for this machine's addresses, as it does for any foreign origin.

    Its only setting that skips this, `server.enableCORS = false`, would let every web page read the dashboard.
    """
    net_util.get_external_ip = net_util.get_internal_ip = lambda: None  # type: ignore[assignment]


def serve(address: str, port: int) -> None:
    forbid_lookups()
    _read_ahead()
    threading.Thread(target=_announce, args=(address, port), daemon=True).start()
    cli.main(["run", str(SCRIPT), *flags(address, port)], prog_name="tenkcast dashboard")


def _read_ahead() -> None:
    """Fill the caches, so that the first visitor does not wait. The pages report any failure."""
    for name in LATE_IMPORTS:
        with suppress(ImportError):
            importlib.import_module(name)
    with suppress(TenkcastError, OSError):
        shelf = Shelf.read(Workspace.locate())
        if run := shelf.default_run:
            outlook = load_outlook(run.path)
            past_forecasts(shelf, shelf.backtest_for(run), run, outlook.tickers[0], outlook.targets[0])
    gc.freeze()  # a collection that walks every imported module stalls a page


def _announce(address: str, port: int) -> None:
    host = "localhost" if ipaddress.ip_address(address).is_unspecified else address
    while True:
        with suppress(OSError), socket.create_connection((host, port), timeout=1):
            break
        time.sleep(0.05)
    print(f"The dashboard is at http://{f'[{host}]' if ':' in host else host}:{port} (Ctrl-C stops it).", flush=True)
    # Streamlit prints before it stops, and never stops if that fails, as when Ctrl-C has ended a pipe's reader.
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


if __name__ == "__main__":
    with suppress(KeyboardInterrupt):
        serve(sys.argv[1], int(sys.argv[2]))
