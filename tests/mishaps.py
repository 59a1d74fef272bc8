"""Killing the writing commands or starving them of disk, and checking that nothing was lost.

Each command runs in a process forked from one that has imported everything, on a copy of a tiny simulated workspace
whose sources, on loopback, have moved on by a year.
"""

import io
import multiprocessing
import os
import resource
import shutil
import signal
import sys
import time
from contextlib import contextmanager, redirect_stderr, redirect_stdout
from dataclasses import dataclass
from unittest import mock

import pandas as pd

from app.main import main
from pipeline.runs import catalogue
from pipeline.store import Store
from pipeline.workspace.atomic import PARTIAL_SUFFIX
from pipeline.workspace.folder import Workspace
from tests.loopback import Services, World, trials

COMMANDS = {
    "import prices": ("import", "prices", "../prices.csv"),
    "import filings": ("import", "filings", "../filings.csv"),
    "refresh": ("refresh",),
    "train": ("train",),
    "retrain": ("retrain", "--if-due"),
}
SETTINGS = """
train = { topics = 3, models = ["tsrga"] }
refresh = { since = 2020 }
retrain = { max_price_age_days = 100_000 }
"""
PRELOADED = [
    *(
        "tests.mishaps",
        "pipeline.jobs.retraining.unattended",
        "app.reports",
        "app.run_reports",
        "pipeline.jobs.retraining.attempt",
    ),
    *("pipeline.importing.importer", "pipeline.features.text.tokens", "pipeline.sources.refresh"),
    *("pipeline.sources.yahoo.client", "pipeline.sources.corpus.client", "pipeline.sources.sec.client"),
]
DISK_EVENTS = ("open", "os.rename", "os.remove", "os.mkdir", "os.rmdir")


@dataclass(frozen=True)
class Ending:
    status: int  # -9 if it was killed
    seconds: float
    output: str = ""
    disk_steps: int = 0  # how often it opened, renamed, made or removed something in the workspace


class Bench:
    def __init__(self, scratch, services):
        self.scratch, self.base = scratch, scratch / "base"
        self._context = multiprocessing.get_context("forkserver")
        self._context.set_forkserver_preload(PRELOADED)
        self._undisturbed = {}

        world = services.world
        self.base.mkdir()
        (self.base / "tenkcast.toml").write_text(SETTINGS)
        world.end = pd.Timestamp("2021-12-31")
        self._must_succeed(self.base, "refresh")
        self._must_succeed(self.base, "train", "--as-of", "2020-12")
        world.end = world.days[-1]
        world.add("QNEW", 9_100_001)
        outsider = world.add("QOWN", 9_100_002, member=False)
        world.prices["QOWN"].assign(ticker="QOWN").to_csv(scratch / "prices.csv", index_label="date")
        filings = [("QOWN", filing.filed, filing.sections()["7"]) for filing in outsider.filings]
        pd.DataFrame(filings, columns=["ticker", "filing_date", "item_7"]).to_csv(scratch / "filings.csv", index=False)

    def copy(self, name):
        shutil.rmtree(self.scratch / name, ignore_errors=True)
        return shutil.copytree(self.base, self.scratch / name)

    def undisturbed(self, command):
        """Return the workspace that the command leaves if nothing happens to it, and how it ended."""
        if command not in self._undisturbed:
            root = self.copy(f"after {command}")
            self._undisturbed[command] = root, self._must_succeed(root, *COMMANDS[command])
        return self._undisturbed[command]

    def run(self, root, *arguments, kill_after=None, kill_at_step=None, largest_file=None):
        """Run a command in `root`, with SIGKILL after so many seconds or before a disk step, or a limit in bytes."""
        receiver, sender = self._context.Pipe(duplex=False)
        process = self._context.Process(target=_child, args=(root, arguments, kill_at_step, largest_file, sender))
        process.start()
        sender.close()
        receiver.recv()
        start = time.perf_counter()
        process.join(trials.PATIENCE if kill_after is None else kill_after)
        seconds = time.perf_counter() - start
        process.kill()
        process.join()
        with receiver:
            return Ending(process.exitcode, seconds, *(receiver.recv() if process.exitcode >= 0 else ()))

    def check(self, root, command):
        """Assert that `root` is whole as it stands, and that the command, run again, finishes the job."""
        before, now, after = (Workspace(path) for path in (self.base, root, self.undisturbed(command)[0]))
        _check_store(Store(before), Store(now), Store(after), one_write=command.startswith("import"))
        for run_id in catalogue.stored_ids(now):
            run = catalogue.find(now, run_id)
            assert run.arrays() and all(run.table(name) is not None for name in run.manifest.tables)
        assert any(_forecasts(now).equals(_forecasts(each)) for each in (before, after))

        self._must_succeed(root, *COMMANDS[command])
        assert not trials.differences(root, after.root)
        assert _forecasts(now).equals(_forecasts(after))
        assert not list(root.rglob(f"*{PARTIAL_SUFFIX}"))

    def _must_succeed(self, root, *arguments):
        ending = self.run(root, *arguments)
        assert ending.status == 0, ending.output
        return ending


@contextmanager
def bench(scratch):
    with (
        Services(World(firms=4, start="2016-01-04", first_report=2020)) as services,
        mock.patch.dict(os.environ, services.environment(scratch / "libraries")),
    ):
        yield Bench(scratch, services)
        assert not [request for request in services.requests if request.service == "stray"]


def _forecasts(workspace):
    return catalogue.current(workspace).table("forecasts")


def _check_store(before, now, after, one_write):
    for name in ("companies", "membership", *(("prices", "filings") if one_write else ())):
        assert any(getattr(now, name)().equals(getattr(each, name)()) for each in (before, after)), name
    # A refresh stores firm by firm: each history is the old one or the new one, and no text goes.
    old, found, new = (
        {ticker: rows.reset_index(drop=True) for ticker, rows in store.prices().groupby("ticker")}
        for store in (before, now, after)
    )
    assert old.keys() <= found.keys()
    assert all(rows.equals(old.get(ticker)) or rows.equals(new.get(ticker)) for ticker, rows in found.items())
    old, found, new = (dict(each.texts(each.filings().query("characters > 0").digest)) for each in (before, now, after))
    assert old.items() <= found.items() <= new.items()


def _child(root, arguments, kill_at_step, largest_file, sender):
    # Only the first bench of a process decides the fork server's variables; no other may reach a real source.
    assert os.environ["TENKCAST_REFRESH_YAHOO_URL"].startswith("http://127.0.0.1:")
    steps = 0

    def count(event, details):
        nonlocal steps
        if event in DISK_EVENTS and str(details[0]).startswith(str(root)):
            steps += 1
            if steps == kill_at_step:
                os.kill(os.getpid(), signal.SIGKILL)

    os.chdir(root)
    sys.argv = ["tenkcast", *arguments, "--workspace", str(root)]
    sys.addaudithook(count)
    if largest_file:
        resource.setrlimit(resource.RLIMIT_FSIZE, (largest_file, largest_file))
    sender.send("ready")
    with redirect_stdout(io.StringIO()) as output, redirect_stderr(output):
        try:
            main()
        finally:
            sender.send((output.getvalue()[-4000:], steps))
