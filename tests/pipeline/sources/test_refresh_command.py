import signal
import socket

import pandas as pd
import pytest

from pipeline.sources.transport import web
from pipeline.store import Store
from pipeline.workspace.folder import Workspace
from tests.loopback import Reply, World, closed_port, trials


@pytest.fixture
def command(tenkcast, services, workspace):
    return lambda *flags: tenkcast("refresh", "--workspace", workspace.root, "--since", 2020, *flags)


def files(root):
    return {path: path.read_bytes() for path in root.rglob("*") if path.is_file()}


def point_at(url, services, monkeypatch, tmp_path):
    for name, value in services.environment(tmp_path, url).items():
        if name.endswith("_URL"):
            monkeypatch.setenv(name, value)


def test_the_summary_and_status_tell_of_a_failure_and_nothing_new_changes_no_byte(command, services, workspace):
    services.fail("chart/QAAB", Reply(500))
    result = command()
    assert result.returncode == 1 and "incomplete" in result.stderr
    assert "2 fetched, 0 already up to date, 1 failed" in result.stdout
    assert "2 from EDGAR-CORPUS, 2 from the SEC" in result.stdout
    assert "Yahoo, QAAB: HTTP 500." in result.stdout
    assert "Earnings 4 new dates" in result.stdout
    assert "Fetching the prices" in result.stderr
    services.heal()
    result = command()
    assert result.returncode == 0 and "Failed" not in result.stdout
    before = files(workspace.store)
    assert command().returncode == 0
    assert files(workspace.store) == before


def test_without_a_network_it_says_so_and_changes_nothing(command, services, workspace, monkeypatch, tmp_path):
    point_at(closed_port(), services, monkeypatch, tmp_path)
    result = command()
    assert result.returncode == 1 and result.stderr.startswith("Error: No network") and result.stderr.count("\n") == 1
    assert not workspace.root.exists()


def test_a_network_that_never_answers_is_no_network(command, services, workspace, monkeypatch, tmp_path):
    monkeypatch.setattr(web, "PROBE_SECONDS", 0.2)
    with socket.create_server(("127.0.0.1", 0)) as mute:
        point_at(f"http://127.0.0.1:{mute.getsockname()[1]}", services, monkeypatch, tmp_path)
        assert "No network" in command().stderr
    assert not workspace.root.exists()


def test_one_unreachable_source_leaves_the_others(refresh, monkeypatch):
    monkeypatch.setenv("TENKCAST_REFRESH_YAHOO_URL", closed_port())
    summary = refresh()
    assert [(failure.source, failure.ticker) for failure in summary.failures] == [("Yahoo", None)]
    assert not summary.prices_up_to_date and summary.filings.from_corpus == 2


def test_endpoints_and_firms_can_come_from_the_settings_file(command, services, workspace, store, monkeypatch):
    monkeypatch.delenv("TENKCAST_REFRESH_YAHOO_URL")
    workspace.root.mkdir()
    workspace.settings_file.write_text(f'[refresh]\ntickers = ["qaab"]\nyahoo_url = "{services.url}/yahoo/"')
    assert command().returncode == 0
    assert set(store.prices()["ticker"]) == {"QAAB", "^GSPC"}


@pytest.mark.parametrize(
    "flags",
    [
        ("--since", 1980),
        ("--since", 2199),
        ("--tickers", ","),
        ("--tickers", "A B C/../D"),
        ("--accept-shorter",),
        ("--check",),
    ],
)
def test_wrong_usage_is_refused_before_any_request(command, services, flags):
    assert command(*flags).returncode == 2
    assert not services.requests


def test_real_data_is_kept_out_of_a_simulated_workspace(command, services, workspace):
    with workspace.writing(simulated=True):
        pass
    assert "simulated" in command().stderr and not services.requests


def test_a_damaged_ledger_costs_only_downloads_and_a_newer_one_is_refused(command, workspace, store):
    command()
    filings = store.filings()
    (workspace.store / "refresh.json").write_text("{")
    assert command().returncode == 0 and store.filings().equals(filings)
    (workspace.store / "refresh.json").write_text('{"format": 2, "members": 1}')
    assert "Upgrade" in command().stderr


def test_a_proxy_a_read_only_home_and_ctrl_c_lose_nothing(services, workspace, store, tmp_path):
    # Nothing listens at the endpoints, so only the proxy can answer.
    environment = services.environment(tmp_path, closed_port()) | {"no_proxy": "", "NO_PROXY": ""}
    (tmp_path / "file").touch()  # below which not even root can make a folder
    unset = dict.fromkeys(("EDGAR_LOCAL_DATA_DIR", "EDGAR_CACHE_DIR", "HF_HOME", "XDG_CACHE_HOME"))
    environment |= unset | {"HOME": str(tmp_path / "file" / "home")}
    reached = services.hold("cdn/2020/test")
    process = trials.start(environment, "refresh", "--workspace", workspace.root, "--since", 2020)
    while not reached.wait(0.05):
        assert process.poll() is None, process.communicate()
    process.send_signal(signal.SIGINT)
    _, errors = process.communicate(timeout=trials.PATIENCE)
    assert process.returncode == 1 and "interrupted" in errors and "Traceback" not in errors
    assert {request.service for request in services.requests} == {"lists", "yahoo", "hub", "sec", "sec-data"}
    assert all(request.proxied for request in services.requests)
    assert store.filings()["source"].eq("sec").any() and store.filings()["source"].eq("edgar-corpus").any()
    assert len(store.prices()) == 3 * len(services.world.days) and len(store.earnings()) == 4


@pytest.mark.parametrize("world", [World(firms=6, start="2016-01-04", first_report=2020)])
def test_faults_and_kills_end_with_the_clean_store_and_train_runs_on_it(command, tenkcast, services, world, tmp_path):
    clean, rough = tmp_path / "workspace", tmp_path / "rough"
    assert command("--since", 2016).returncode == 0
    environment = services.environment(tmp_path)
    arguments = ("refresh", "--workspace", rough, "--since", 2016)
    services.flaky(0.5, "^/(?!hub)")  # the Hub's client pauses for seconds after a fault

    trials.kill_at(services, "chart/QAAE", 0, environment, *arguments)
    assert Store(Workspace(rough)).prices().empty
    services.requests.clear()
    # The newest reports come first, four at a time: when the sixth is asked for, two have been read.
    newest = sorted(world.filings(), key=lambda filing: (filing.filed, filing.accession), reverse=True)
    folders = [filing.accession.replace("-", "") for filing in newest]
    trials.kill_at(services, folders[5], 0, environment, *arguments)
    assert not services.asked("chart/QAA[A-D]")
    services.requests.clear()
    assert tenkcast(*arguments).returncode == 0
    assert not services.asked(f"chart/Q|submissions|{folders[0]}|{folders[1]}")

    assert len(services.injected) == 4
    assert trials.differences(clean, rough) == []
    trained = tenkcast("train", "--workspace", rough, "--topics", 5, "--models", "tsrga")
    assert trained.returncode == 0, trained.stderr
    assert tenkcast("forecast", "--workspace", rough, "--out", tmp_path / "forecast.csv").returncode == 0
    forecasts = pd.read_csv(tmp_path / "forecast.csv").query("model == 'tsrga'")
    assert len(forecasts) == 6 * 4 * 12 and forecasts["forecast"].notna().all()
