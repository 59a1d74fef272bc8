from datetime import date

import pytest

from pipeline.sources.sec.client import Sec
from pipeline.sources.transport.environment import with_environment
from pipeline.sources.transport.retry import ServiceDown
from pipeline.workspace.settings import RefreshSettings
from tests.loopback import Reply
from tests.loopback.edgar import THROTTLED, sec_page

CIK, SINCE = 9_000_001, date(2020, 1, 1)


@pytest.fixture
def sec(services, progress, default_pauses, monkeypatch):
    monkeypatch.setenv("TENKCAST_REFRESH_IDENTITY", "Zoë Test zoe@example.com")
    client = Sec(with_environment(RefreshSettings()), progress)
    yield client
    client.close()


@pytest.mark.parametrize("status", [429, 403])
@pytest.mark.parametrize("refusing", ["submissions", "company_tickers"])
def test_nothing_is_sent_during_a_block(sec, services, progress, status, refusing):
    sec.submissions(CIK, SINCE)
    services.fail(refusing, sec_page(status, THROTTLED), times=1)
    assert sec.submissions(CIK, SINCE).reports and sec.filers()
    refused, following = services.asked(refusing)[-2:]
    assert following.time - refused.time >= 610
    assert "The SEC is limiting requests: going on in 10:10" in progress.notes


@pytest.mark.parametrize("title", [THROTTLED, "Your Request Originates from an Undeclared Automated Tool"])
def test_a_disliked_identity_is_no_block_to_sit_out(refresh, services, default_pauses, title):
    services.fail("^/sec", sec_page(403, title))
    summary = refresh(["QAAA"], corpus=False)
    assert len(services.asked("^/sec")) == 1 and services.clock.skipped < 1
    assert "EDGAR_IDENTITY" in summary.failures[0].reason and summary.prices_up_to_date


def test_a_host_that_never_answers_gets_one_block(sec, services):
    services.dislike_identity("^/sec/")
    sec.submissions(CIK, SINCE)
    with pytest.raises(ServiceDown, match="identity"):
        sec.filers()
    assert len(services.asked("^/sec/")) == 2


def test_every_request_is_identified_compressed_and_within_the_rate(sec, services):
    start = services.clock.now()
    for _ in range(9):
        sec.submissions(CIK, SINCE)
    assert {request.headers["user-agent"] for request in services.requests} == {
        "Zoë Test zoe@example.com".encode().decode("latin-1")
    }
    assert all("gzip" in request.headers["accept-encoding"] for request in services.requests)
    assert all(request.time - start >= number / 8 for number, request in enumerate(services.requests))


def test_reads_the_real_submissions(sec, services, shared):
    services.fail("CIK0001318605.json", Reply(body=(shared / "formats/services/sec_submissions.json").read_bytes()))
    found = sec.submissions(1318605, date(2021, 1, 1))
    assert [(report.form, str(report.filed), report.fiscal_year, report.document) for report in found.reports[:4]] == [
        ("10-K/A", "2022-05-02", 2021, "tsla-10ka_20211231.htm"),
        ("10-K", "2022-02-07", 2021, "tsla-20211231.htm"),
        ("10-K/A", "2021-04-30", 2020, "tsla-10ka_20201231.htm"),
        ("10-K", "2021-02-08", 2020, "tsla-10k_20201231.htm"),
    ]
    lines = (shared / "sp500/earnings.csv").read_text().splitlines()
    released = {date.fromisoformat(line[5:]) for line in lines if line.startswith("TSLA,") and line[5:] >= "2016"}
    assert len(released) == 24 and released <= set(found.earnings)
