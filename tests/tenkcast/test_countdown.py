import re
from types import SimpleNamespace

from pipeline.jobs.retraining.journal import LOG, LoggedProgress
from pipeline.workspace.folder import Workspace
from tenkcast.display import NotebookProgress, TerminalProgress

REASON = "Yahoo is limiting requests"


def test_a_terminal_counts_down_under_the_step_and_the_log_gets_one_line(monkeypatch, capsys, tmp_path):
    for name, value in {"TTY_COMPATIBLE": "1", "TTY_INTERACTIVE": "1", "TERM": "xterm", "COLUMNS": "120"}.items():
        monkeypatch.setenv(name, value)
    terminal = TerminalProgress()
    progress = LoggedProgress(Workspace(tmp_path), terminal)
    with progress.step("Fetching", 10), progress.countdown(REASON) as tick:
        for seconds in (125, 59.2, 3):
            tick(seconds)
            terminal._bars.refresh()
    assert list(dict.fromkeys(re.findall(r"going on in (\S+)", capsys.readouterr().err))) == ["2:05", "1:00", "0:03"]
    assert (tmp_path / LOG).read_text().count(REASON) == 1


def test_a_notebook_rewrites_one_line(monkeypatch):
    lines = []

    def display(content, **options):
        lines.append(versions := [content["text/plain"]])
        return SimpleNamespace(update=lambda content, raw: versions.append(content["text/plain"]))

    monkeypatch.setattr("IPython.display.display", display)
    with NotebookProgress().countdown(REASON) as tick:
        tick(600)
        tick(599)
    assert lines == [[REASON, f"{REASON}: going on in 10:00", f"{REASON}: going on in 9:59", f"{REASON}: waited"]]
