"""A real dashboard process and a real Chromium, for the journey test and the benchmark."""

import shutil
import socket
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
QUIET = [
    *("--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"),
    *("--disable-background-networking", "--disable-component-update"),
]
# The script has run to its end, and every table and chart has been drawn with its data.
READY = """() => {
    const all = selector => [...document.querySelectorAll(selector)];
    return all('.page-title').length > 0
        && all('[data-test-script-state=notRunning]').length > 0
        && all('[data-testid=stSkeleton], [data-stale=true]').length == 0
        && all('[data-testid=stDataFrame]').every(table => table.querySelector('canvas'))
        && all('[data-testid=stVegaLiteChart]').every(chart => chart.querySelector('.role-mark > *'));
}"""


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


@contextmanager
def serving(workspace, folder=None):
    """Start the installed command in `folder`, and yield its address once it says that it listens."""
    port = free_port()
    command = [Path(sys.executable).with_name("tenkcast"), "dashboard", "--port", str(port), "--workspace", workspace]
    with subprocess.Popen(command, cwd=folder, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE, text=True) as server:
        try:
            address = f"http://127.0.0.1:{port}"
            assert address in server.stdout.readline()
            yield address
        finally:
            server.terminate()


@contextmanager
def chromium():
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=CHROMIUM, args=QUIET)


def choose_company(page, ticker):
    page.get_by_role("combobox", name="Company").click()
    page.get_by_role("combobox", name="Company").fill(f"{ticker} ·")
    return page.get_by_role("option").filter(has_text=f"{ticker} ·").first
