import os
import socket

import pytest

from app.commands import dashboard
from dashboards import server
from tests.dashboards.browsing import free_port


@pytest.fixture
def launched(monkeypatch):
    """The (command, environment) of the servers that would have replaced this process."""
    calls = []
    monkeypatch.setattr(os, "execve", lambda _, command, environment: calls.append((command, environment)))
    return calls


def test_it_listens_on_loopback_and_passes_the_workspace(tenkcast, launched, tmp_path):
    assert tenkcast("dashboard", "--workspace", tmp_path).returncode == 0
    [(command, environment)] = launched
    assert command[1:5] == ["-P", "-m", "dashboards.server", "127.0.0.1"]
    assert environment["TENKCAST_WORKSPACE"] == str(tmp_path)


def test_flags_outrank_the_settings_file(tenkcast, launched, tmp_path):
    in_file, by_flag = free_port(), free_port()
    (tmp_path / "tenkcast.toml").write_text(f'[dashboard]\nhost = "localhost"\nport = {in_file}\n')
    tenkcast("dashboard", "--workspace", tmp_path)
    tenkcast("dashboard", "--workspace", tmp_path, "--port", by_flag)
    assert [command[-2:] for command, _ in launched] == [["127.0.0.1", str(port)] for port in (in_file, by_flag)]


def test_a_busy_port_is_refused_if_named_and_passed_over_if_not(tenkcast, launched, tmp_path, monkeypatch):
    with socket.create_server(("127.0.0.1", 0)) as other:
        busy, free = other.getsockname()[1], free_port()
        result = tenkcast("dashboard", "--workspace", tmp_path, "--port", busy)
        assert result.returncode == 1 and f"Port {busy} is in use" in result.stderr and not launched
        monkeypatch.setattr(dashboard, "USUAL_PORTS", [busy, free])
        assert dashboard.free_address("127.0.0.1", None) == ("127.0.0.1", free)


def test_an_impossible_port_is_wrong_usage(tenkcast, launched, tmp_path):
    result = tenkcast("dashboard", "--workspace", tmp_path, "--port", 70000)
    assert result.returncode == 2 and "--port cannot be 70000" in result.stderr


def test_an_open_address_gets_a_warning(tenkcast, launched, tmp_path, monkeypatch):
    monkeypatch.setattr(dashboard, "free_address", lambda host, port: (host, 8501))  # nothing is bound
    assert "no login" in tenkcast("dashboard", "--workspace", tmp_path, "--host", "0.0.0.0").stderr


def test_streamlit_knows_every_flag_and_is_told_to_keep_quiet():
    from streamlit.web.cli import main_run

    with main_run.make_context("run", ["main.py", *server.flags("127.0.0.1", 8600)]) as context:
        options = context.params
    assert options["browser_gatherUsageStats"] is False and options["server_showEmailPrompt"] is False
    assert (options["server_address"], options["server_port"]) == ("127.0.0.1", 8600)
    assert options["server_allowedHosts"] == ("localhost", "127.0.0.1")


def test_a_foreign_origin_is_refused_without_an_address_lookup(monkeypatch):
    from streamlit import net_util
    from streamlit.web.server.server_util import is_url_from_allowed_origins

    lookups = []
    for name in ("get_external_ip", "get_internal_ip"):
        monkeypatch.setattr(net_util, name, lambda: lookups.append("asked"))
    assert not is_url_from_allowed_origins("http://elsewhere.invalid") and len(lookups) == 2
    server.forbid_lookups()
    assert not is_url_from_allowed_origins("http://elsewhere.invalid") and len(lookups) == 2


def test_the_server_opens_no_socket_to_judge_an_origin(monkeypatch):
    """This fails if Streamlit finds another way to look up addresses, or if `serve` stops patching it."""
    from streamlit import net_util
    from streamlit.web.server.server_util import is_url_from_allowed_origins

    for name in ("get_external_ip", "get_internal_ip"):
        monkeypatch.setattr(net_util, name, lambda: pytest.fail("an address was looked up"))
    for name in ("socket", "getaddrinfo", "gethostbyname"):
        monkeypatch.setattr(socket, name, lambda *_, **__: pytest.fail("a socket was asked for"))
    verdicts = []
    monkeypatch.setattr(server, "_read_ahead", lambda: None)
    monkeypatch.setattr(server, "_announce", lambda *_: None)
    monkeypatch.setattr(
        server.cli, "main", lambda *_, **__: verdicts.append(is_url_from_allowed_origins("http://a.invalid"))
    )
    server.serve("127.0.0.1", 8600)
    assert verdicts == [False]
