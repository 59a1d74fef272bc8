"""The manual's commands and examples work as written, and its links lead somewhere."""

import doctest
import os
import re
import shlex
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

from pipeline.workspace.settings import Settings
from tests.loopback import Services, World, trials

ROOT = Path(__file__).resolve().parents[1]
WIDE = "import pandas; pandas.options.display.max_columns = None\n"
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def code_blocks(page, *languages):
    found = re.findall(r"^```(\w*)\n(.*?)^```$", page.read_text(encoding="utf-8"), flags=re.M | re.S)
    return [(language, code) for language, code in found if language in languages]


@pytest.fixture
def new_user(monkeypatch, tmp_path):
    """An empty folder, with the services imitated on loopback. The firms are simulated, under the manual's tickers."""
    world = World(firms=0, start="2014-01-02", first_report=2019)
    for number, ticker in enumerate(["AAPL", "MSFT", "JPM"]):
        world.add(ticker, 9_000_001 + number)
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("TENKCAST_WORKSPACE", raising=False)
    with Services(world) as services:
        yield services.environment(tmp_path / "libraries")


@pytest.mark.parametrize(("page", "printed"), [("README.md", "contribution"), ("docs/usage.md", None)])
def test_a_new_user_can_follow(page, printed, new_user, tenkcast, monkeypatch):
    served = []
    monkeypatch.setattr("os.execve", lambda *call: served.append(call))  # the browser tests cover the server itself
    for language, code in code_blocks(ROOT / page, "sh", "python"):
        if language == "python":
            done = subprocess.run([sys.executable, "-c", WIDE + code], env=os.environ | new_user, capture_output=True)
            assert printed in done.stdout.decode(), done.stderr
            continue
        for program, *arguments in (shlex.split(line, comments=True) for line in code.splitlines()):
            if program == "make":  # CI is `make test`, and .ci/installs.py runs the demo
                subprocess.run(["make", "--dry-run", *arguments], cwd=ROOT, check=True, capture_output=True)
            elif program == "export":
                monkeypatch.setenv(*arguments[0].split("="))
            elif program != "source":
                assert program == "tenkcast"
                # The sources' libraries read their endpoints once, on import, so a refresh gets a process of its own.
                result = trials.run(new_user, *arguments) if arguments[0] == "refresh" else tenkcast(*arguments)
                assert result.returncode == 0, (arguments, result.stderr)
                assert result.stdout or "--out" in arguments or served


@pytest.mark.parametrize("page", [page for page in PAGES if code_blocks(page, "pycon")], ids=lambda page: page.name)
def test_python_sessions_give_what_they_show(page, in_a_project):
    session = "\n".join(code for _, code in code_blocks(page, "pycon"))
    result = doctest.DocTestRunner().run(doctest.DocTestParser().get_doctest(session, {}, page.name, None, 0))
    assert result.attempted and not result.failed


@pytest.mark.parametrize(
    ("page", "shown"), [("quality.md", ["Noted"]), ("scheduling.md", ["--if-due", "is now current"])]
)
def test_commands_on_a_trained_workspace(page, shown, in_a_project, tenkcast):
    lines = [line for _, code in code_blocks(ROOT / "docs" / page, "sh") for line in code.splitlines()]
    results = [tenkcast(*shlex.split(line, comments=True)[1:]) for line in lines]
    assert all(result.returncode == 0 for result in results)
    assert all(text in "".join(result.stdout for result in results) for text in shown)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere_and_settings_are_valid(page):
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", linked.read_text(encoding="utf-8"), flags=re.M)
            assert anchor in [re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings]
    for _, code in code_blocks(page, "toml"):
        Settings.model_validate(tomllib.loads(code))
