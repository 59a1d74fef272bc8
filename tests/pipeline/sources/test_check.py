import re
import shlex
from pathlib import Path

import pytest

import tenkcast as library
from tests.loopback import Reply, closed_port

MANUAL = Path(__file__).resolve().parents[3] / "docs" / "sources.md"


@pytest.fixture
def check(services, workspace):
    return lambda: {each.source: each for each in library.refresh(check=True, workspace=workspace).sources}


def test_each_source_gets_one_small_request_and_nothing_is_stored(tenkcast, services, workspace):
    result = tenkcast("refresh", "--check", "--workspace", workspace.root)
    assert result.returncode == 0 and result.stdout.count(" works ") == 6
    assert f"^GSPC was {services.world.prices['^GSPC']['adj_close'].iloc[-1]:,.2f} on 2022-12-30" in result.stdout
    patterns = ("constituents", "membership", "chart", "cdn", "submissions", "company_tickers")
    assert [len(services.asked(pattern)) for pattern in patterns] == [1] * 6
    assert services.real_bytes < 400_000 and not workspace.root.exists()


def test_each_failure_has_its_own_advice(tenkcast, services, workspace, monkeypatch, default_pauses):
    services.fail("constituents", Reply(body=b"<html>Sign in to the hotel's network</html>"))
    monkeypatch.setenv("TENKCAST_REFRESH_MEMBERSHIP_URL", closed_port())
    services.fail("chart", Reply(429))
    services.refuse_downloads()
    services.dislike_identity("^/sec/")
    result = tenkcast("refresh", "--check", "--workspace", workspace.root)
    assert result.returncode == 1 and services.clock.skipped == 0
    assert "Not working: S&P 500 list, Past members, Yahoo, EDGAR-CORPUS, SEC archive." in result.stderr
    advice = [line for line in result.stdout.splitlines() if line.startswith(" ")]
    expected = ["companies_url", "Check the connection", "quarter of an hour", "firewall", "real name and email"]
    assert all(words in line for words, line in zip(expected, advice, strict=True))


def test_a_reply_must_parse(check, services):
    services.fail("^/(?!yahoo/v1)", Reply(body=b'{"message": "welcome"}'))
    assert [each.status for each in check().values()] == ["fails"] * 6


def test_silent_sources_are_not_waited_for(check, services, monkeypatch):
    monkeypatch.setenv("TENKCAST_REFRESH_TIMEOUT_SECONDS", "0.001")
    services.hold("")
    assert all(each.status == "fails" and "connection" in each.advice for each in check().values())


def test_no_identity_and_a_stale_token_are_no_failures(check, services, logged_in, no_identity):
    services.refuse_tokens()
    found = check()
    assert found["EDGAR-CORPUS"].status == "works" and "refused your token" in found["EDGAR-CORPUS"].finding
    assert found["SEC listings"].status == "skipped" and "EDGAR_IDENTITY" in found["SEC listings"].advice
    assert not services.asked("^/sec")


def test_the_manuals_examples(tenkcast, world, workspace, store, monkeypatch, no_identity):
    world.add("AAPL", 320193), world.add("BRK.B", 1067983)
    monkeypatch.setenv("TENKCAST_WORKSPACE", str(workspace.root))
    blocks = dict(re.findall(r"^```(sh|python)\n(.*?)^```$", MANUAL.read_text(), flags=re.M | re.S))
    for program, *arguments in (shlex.split(line, comments=True) for line in blocks["sh"].splitlines()):
        if program == "export":
            monkeypatch.setenv(*arguments[0].split("="))
        else:  # from 2022, to be quick
            assert tenkcast(*arguments, *["--since", 2022] * (arguments == ["refresh"])).returncode == 0
    assert store.filings()["cik"].nunique() == 4
    exec(blocks["python"], names := {})
    assert names["check"].complete and names["summary"].complete and names["summary"].firms == 1
