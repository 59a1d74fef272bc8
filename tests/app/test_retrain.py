"""When retrain acts, what it holds back and whom it tells. Training is replaced by a copy of a real run."""

import errno
import os
import subprocess
import sys
from datetime import datetime
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

from app.mpi import find_launcher
from pipeline.jobs.retraining import journal
from pipeline.runs import catalogue, reviews
from pipeline.runs.format import Validation
from pipeline.workspace.folder import Workspace
from tests.loopback import Reply, Services, World, closed_port

ALERT = """on_failure = 'printf "%s|%s|" "$TENKCAST_RUN" "$TENKCAST_FAILURE" >> alerts; cat >> alerts'\n"""
MPIEXEC = find_launcher()


def alerts(workspace):
    file = workspace.root / "alerts"
    return [line.split("|") for line in file.read_text().splitlines()] if file.exists() else []


@pytest.fixture
def next_run(monkeypatch, add_run):
    """The arguments of `add_run` for the coming trainings."""
    fields = {}
    monkeypatch.setattr("pipeline.jobs.training.train", lambda workspace, *_, **__: add_run(workspace, **fields))
    return fields


@pytest.fixture
def retrain(tenkcast, copied, next_run):
    copied.settings_file.write_text("[retrain]\n" + ALERT)
    return lambda *flags: tenkcast("retrain", "--no-refresh", *flags, "--workspace", copied.root)


@pytest.fixture
def today(monkeypatch):
    return lambda day: monkeypatch.setattr(journal, "now", lambda: datetime.fromisoformat(f"{day} 03:17").astimezone())


def test_a_good_run_becomes_current_and_the_earlier_ones_are_scored(retrain, copied, add_run):
    a_year_ago = {"month": lambda table: table.month.str.replace("2022", "2021")}
    earlier = add_run(copied, lambda table: table.assign(**a_year_ago), origins=("2020-12",))
    result = retrain()
    assert result.returncode == 0 and not alerts(copied)
    assert catalogue.current(copied) == catalogue.list_runs(copied)[-1] != earlier
    assert earlier.manifest.id in result.stdout and reviews.review_of(earlier).scored_through == "2021-12"
    assert f"PUBLISHED: run {catalogue.current_id(copied)}" in (copied.root / "retrain.log").read_text()


def errors(manifest, target, **factors):
    old = manifest.validation[target].model_dump()
    new = Validation(**{name: value * factors.get(name, 1) for name, value in old.items()})
    return {"validation": manifest.validation | {target: new}}


def spoilt(column, value):
    return {"change": lambda table: table.assign(**{column: table[column].mask(table.index == 5, value)})}


@pytest.mark.parametrize(
    ("fault", "reason"),
    [
        (lambda now: spoilt("forecast", np.nan), "not finite (SIM001)"),
        (lambda now: spoilt("upper", np.inf), "not finite (SIM001)"),
        (lambda now: {"firms": 28}, "far fewer firms: 28 against the current run's 36"),
        (lambda now: {"firms_with_text": 3}, "far fewer firms with a 10-K"),
        (lambda now: {"origins": ("2021-06",)}, "stale: it ends in 2021-06"),
        (lambda now: errors(now, "beta", rmse=1.6, har_rmse=1.6), "for beta is much worse"),
        (lambda now: errors(now, "volume", har_rmse=0.5), "against har's"),
        (lambda now: {"validation": {"beta": now.validation["beta"]}}, "no forecast of volatility, volume, return"),
    ],
)
def test_a_bad_run_is_kept_but_not_published(retrain, tenkcast, copied, next_run, fault, reason):
    before = catalogue.current(copied)
    next_run.update(fault(before.manifest))
    result = retrain()
    held = catalogue.list_runs(copied)[-1]
    assert result.returncode == 1 and catalogue.current(copied) == before != held
    ((run_id, variable, piped),) = alerts(copied)
    assert run_id == held.manifest.id and variable == piped
    shown = tenkcast("runs", "show", run_id, "--workspace", copied.root).stdout
    assert all(reason in told for told in (result.stderr, variable, shown, (copied.root / "retrain.log").read_text()))


def test_ordinary_changes_pass_and_the_limits_can_be_set(retrain, copied, next_run):
    next_run.update(errors(catalogue.current(copied).manifest, "beta", rmse=1.3), firms=29)
    assert retrain().returncode == 0
    next_run.update(firms=10)
    assert retrain().returncode == 1
    copied.settings_file.write_text("retrain.min_firm_share = 0.3")
    assert retrain().returncode == 0


@pytest.mark.parametrize(
    ("date", "days"),
    [
        # The first call, the eve, the day, the day after, a missed date, and a clock that was set far ahead once.
        ("05-01", "+2031-01-10 -2031-04-30 +2031-05-01 -2031-05-02 -2032-04-30 +2033-02-01 +2099-06-01 +2033-05-09"),
        ("12-31", "+2031-12-30 +2032-01-02 -2032-02-29 -2032-12-30 +2032-12-31"),
    ],
)
def test_if_due_retrains_once_a_year(retrain, copied, today, date, days):
    copied.settings_file.write_text(f"retrain.date = '{date}'")
    for day in days.split():
        today(day[1:])
        before = catalogue.current_id(copied)
        assert retrain("--if-due").returncode == 0
        assert (catalogue.current_id(copied) != before) == (day[0] == "+"), day


def test_a_failed_attempt_is_still_due_and_a_rollback_is_not_undone(retrain, copied, next_run, today):
    today("2031-05-01")
    first = catalogue.current(copied)
    next_run["firms"] = 1
    assert [retrain("--if-due").returncode for _ in range(2)] == [1, 1]
    next_run.clear()
    assert "is now current" in retrain("--if-due").stdout
    assert catalogue.roll_back(copied) == first
    files = {path: path.stat().st_mtime_ns for path in copied.root.rglob("*")}
    assert retrain("--if-due").stdout == "No retraining is due until 2032-05-01.\n"
    assert files == {path: path.stat().st_mtime_ns for path in copied.root.rglob("*")}


@pytest.mark.parametrize(("origin", "due"), [("2031-04", False), ("2031-03", True)])
def test_a_training_by_hand_counts_if_its_data_was_fresh(retrain, copied, add_run, today, origin, due):
    today("2031-06-01")
    catalogue.publish(copied, add_run(copied, created=journal.now(), origins=(origin,)))
    assert ("No retraining is due" not in retrain("--if-due").stdout) == due


def test_a_damaged_current_run_or_state_does_not_stop_a_retraining(retrain, copied):
    (catalogue.current(copied).path / "manifest.json").write_text("{")
    (copied.root / "retrain.json").write_bytes(b"\0" * 10)
    assert retrain("--if-due").returncode == 0
    assert catalogue.current(copied).manifest.firms == 36


@pytest.mark.parametrize(
    ("error", "reason"),
    [(ValueError("$(touch ran)\n`touch ran`"), "$(touch ran) `touch ran`"), (OSError(errno.ENOSPC, ""), "No space")],
)
def test_any_failure_reaches_the_alert_as_text(retrain, copied, monkeypatch, error, reason):
    def fail(*_, **__):
        raise error

    monkeypatch.setattr("pipeline.jobs.training.train", fail)
    assert retrain().returncode == 1
    assert reason in alerts(copied)[0][1] and not (copied.root / "ran").exists()
    assert journal.read_state(copied).started is None


def test_a_misspelt_setting_and_a_second_writer_raise_the_alert_but_a_mistyped_flag_does_not(retrain, copied):
    assert retrain("--ranks", "0").returncode == 2
    with copied.writing():
        assert retrain().returncode == 1
    copied.settings_file.write_text("[retrain]\ndat = '06-01'\non_failure_second = 9\n" + ALERT)
    assert retrain("--if-due").returncode == 1
    busy, misspelt = (reason for _, reason, _ in alerts(copied))
    assert "Another tenkcast command" in busy and "Did you mean retrain.date?" in misspelt


@pytest.mark.parametrize(
    ("setting", "outcome"),
    [("on_failure = 'exit 3'", "status 3"), ("on_failure = 'sleep 600'\non_failure_seconds = 0.1", "was stopped")],
)
def test_a_broken_alert_does_not_hide_the_failure(retrain, copied, next_run, setting, outcome):
    copied.settings_file.write_text(f"[retrain]\n{setting}")
    next_run["firms"] = 1
    result = retrain()
    assert result.returncode == 1 and outcome in result.stderr and "far fewer firms" in result.stderr


def test_an_empty_workspace_is_not_created(tenkcast, tmp_path):
    result = tenkcast("retrain", "--no-refresh", "--workspace", tmp_path / "typo")
    assert result.returncode == 1 and "is empty" in result.stderr and not (tmp_path / "typo").exists()


@pytest.fixture
def online(tenkcast, tmp_path, monkeypatch, next_run, today):
    """A workspace that refreshes from loopback services, whose prices end on 2022-12-30."""
    workspace = Workspace(tmp_path / "online")
    workspace.root.mkdir()
    workspace.settings_file.write_text("refresh = { since = 2022, corpus = false, attempts = 1 }\n[retrain]\n" + ALERT)
    next_run["last_price"] = pd.Timestamp("2022-12-30").date()
    today("2023-01-03")
    with Services(World(firms=2, start="2022-10-03", first_report=2021)) as services:

        def run(url=None):
            for name, value in services.environment(tmp_path / "libraries", url).items():
                monkeypatch.setenv(name, value)
            return tenkcast("retrain", "--workspace", workspace.root)

        yield SimpleNamespace(services=services, workspace=workspace, retrain=run)


@pytest.mark.parametrize(
    ("failing", "reason"), [("chart/QAAB", "prices stale: 1 of 3 tickers failed"), ("submissions", "10-Ks stale")]
)
def test_data_that_the_refresh_left_stale_holds_the_run_back_until_it_is_fetched(online, failing, reason):
    online.services.fail(failing, Reply(500))
    result = online.retrain()
    assert result.returncode == 1 and reason in result.stderr
    assert len(catalogue.list_runs(online.workspace)) == 1 and catalogue.current(online.workspace) is None
    online.services.heal()
    assert online.retrain().returncode == 0 and len(alerts(online.workspace)) == 1


def test_a_source_that_answers_with_old_prices_is_stale_too(online, today, next_run):
    today("2023-05-01")
    assert "they end on 2022-12-30, 122 days ago" in online.retrain().stderr
    today("2023-01-03")
    next_run["last_price"] = pd.Timestamp("2022-10-31").date()
    assert "the index runs to 2022-12-30, the firms only to" in online.retrain().stderr


def test_no_network_is_a_failure_without_a_run(online):
    assert online.retrain(closed_port()).returncode == 1
    assert "No network" in alerts(online.workspace)[0][1] and not catalogue.list_runs(online.workspace)


@pytest.mark.skipif(MPIEXEC is None, reason="no MPI is installed")
@pytest.mark.parametrize(("launcher", "flags"), [([], ["--ranks", "2"]), ([MPIEXEC, "-n", "2"], [])])
def test_several_ranks_raise_one_alert(copied, launcher, flags):
    copied.settings_file.write_text("[retrain]\n" + ALERT)
    (copied.store / "prices.parquet").write_bytes(b"spoilt")
    command = [*launcher, sys.executable, "-m", "app", "retrain", "--no-refresh", *flags, "--workspace", copied.root]
    result = subprocess.run(command, capture_output=True, text=True, timeout=600, check=False)
    assert (result.returncode, result.stderr.count("Error:")) == (1, 1), result.stderr
    ((_, reason, _),) = alerts(copied)
    assert "prices.parquet is damaged" in reason


def test_ranks_that_die_without_a_word_raise_the_alert(retrain, copied, monkeypatch):
    monkeypatch.setattr("pipeline.jobs.ranks.launcher.launch", lambda *_: 1)
    variables = dict(os.environ)
    assert retrain("--ranks", "2").returncode == 1
    assert "An MPI rank failed" in alerts(copied)[0][1] and dict(os.environ) == variables
