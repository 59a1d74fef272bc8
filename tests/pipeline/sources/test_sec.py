import gzip
from dataclasses import replace
from datetime import date
from functools import partial

import pandas as pd
import pytest

from pipeline.progress import SILENT
from pipeline.sources.transport.environment import with_environment
from pipeline.workspace.settings import RefreshSettings
from tests.loopback import CUT, DROP, Filing, Reply, World
from tests.loopback.replies import sec_page

POINTER = "The information required by this item is incorporated by reference to pages 6 to 40 of the Annual Report."
THROTTLED = "Request Rate Threshold Exceeded"


@pytest.fixture
def refresh(refresh):
    return partial(refresh, corpus=False)


def item_7(store):
    return store.filings().query("section == '7'").set_index("accession")


def text(store, accession):
    return next(store.texts([item_7(store).loc[accession, "digest"]]))[1]


@pytest.mark.parametrize("world", [World(firms=1, start="2022-12-01", first_report=2012)])
def test_follows_older_pages_as_far_as_needed_and_only_once(refresh, services, world, store):
    refresh(since=2016)
    wanted = [filing for filing in world.filings() if filing.filed.year >= 2016]
    assert item_7(store)["filing_date"].dt.date.to_dict() == {filing.accession: filing.filed for filing in wanted}
    assert len(services.asked("submissions-00")) == 2  # of three
    assert all(filing.sections()["7"] in text(store, filing.accession) for filing in wanted)
    refresh(since=2016)
    assert len(services.asked("^/sec")) == 1
    refresh(since=2014)
    assert len(services.asked("Archives")) == 2


def test_a_new_report_is_all_that_a_later_refresh_fetches(refresh, services, world, store, monkeypatch):
    world.end = pd.Timestamp("2022-01-31")
    monkeypatch.setattr("pipeline.sources.job.now", lambda: world.end.tz_localize("UTC").to_pydatetime())
    refresh()
    world.end = pd.Timestamp("2022-02-17")
    assert refresh().filings.from_sec == len(services.asked("Archives")) == 1
    assert len(item_7(store)) == len(world.filings()) == 3


def test_an_amendment_never_replaces_the_original(refresh, services, world, store):
    original = world.firms["QAAA"].filings[0]
    amendment = replace(original, form="10-K/A", filed=date(2021, 9, 1), item_7="Restated. " * 900)
    world.firms["QAAA"].filings.append(amendment)
    refresh()
    assert amendment.accession not in item_7(store).index
    assert original.sections()["7"] in text(store, original.accession)


def test_a_predecessor_counts_until_its_successor_files(refresh, world, store):
    firm = world.add("APA", 1841666)
    firm.filings = [
        Filing(cik, date(year, 12, 31), date(year + 1, 2, day))
        for cik, year, day in [(6769, 2020, 25), (6769, 2021, 21), (1841666, 2021, 22)]
    ]
    refresh(["APA"])
    assert item_7(store)[["cik", "fiscal_year"]].to_numpy().tolist() == [[6769, 2020], [1841666, 2021]]


def test_share_classes_share_their_requests(refresh, services, world):
    world.add("QAAA.B", world.firms["QAAA"].cik)
    refresh(["QAAA", "QAAA.B"])
    assert (len(services.asked("submissions")), len(services.asked("Archives"))) == (1, 2)


def test_pointers_and_missing_items_are_recorded_and_not_fetched_again(refresh, services, world, store):
    first, second = world.firms["QAAA"].filings[:2]
    first.item_7, second.html = POINTER, b"<html><body><p>A cover page and no more.</p></body></html>"
    summary = refresh(["QAAA"])
    assert item_7(store)["status"].tolist() == ["pointer", "empty"]
    assert (summary.filings.pointers, summary.filings.without_item_7) == (1, 1)
    refresh(["QAAA"])
    assert not services.asked("Archives")


def test_the_whole_submission_stands_in_for_a_missing_document(refresh, services, world, store):
    unnamed, misnamed = world.firms["QAAA"].filings[:2]
    unnamed.document, misnamed.document = "", "wrong.htm"
    services.fail("wrong.htm", Reply(404))
    assert refresh(["QAAA"]).complete
    assert all(filing.sections()["7"] in text(store, filing.accession) for filing in (unnamed, misnamed))


def test_an_imported_report_is_not_fetched(refresh, services, world, store):
    filing = world.firms["QAAA"].filings[0]
    store.add_filings(pd.DataFrame([{"ticker": "QAAA", "filing_date": filing.filed, "item_7": filing.sections()["7"]}]))
    assert refresh(["QAAA"]).filings.from_sec == len(services.asked("Archives")) == 1


@pytest.mark.parametrize("damage", [b'{"item_7": "cut sh', b"[]", b"{}"])
def test_a_damaged_download_in_the_cache_is_fetched_again(refresh, world, workspace, store, damage):
    filing = world.firms["QAAA"].filings[0]
    waiting = workspace.cache / "refresh" / "reports" / f"{filing.accession}.json"
    waiting.parent.mkdir(parents=True)
    waiting.write_bytes(damage)
    assert refresh(["QAAA"]).complete
    assert filing.sections()["7"] in text(store, filing.accession)


def test_passing_faults_are_retried(refresh, services, store):
    for fault in [Reply(500), DROP, CUT, sec_page(200, "Maintenance"), Reply(200, b"")]:
        services.fail("submissions", fault, times=1)
        services.fail("Archives", fault, times=1)
    assert refresh(["QAAA"], attempts=6).complete
    assert item_7(store)["status"].tolist() == ["text", "text"]


def test_one_firms_failure_leaves_the_others_and_is_mended_next_time(refresh, services, store):
    services.fail("Archives/edgar/data/9000001", Reply(500))
    summary = refresh()
    assert {(failure.source, failure.ticker) for failure in summary.failures} == {("SEC", "QAAA")}
    assert set(item_7(store)["cik"]) == {9_000_002}
    services.heal()
    assert refresh().filings.from_sec == len(services.asked("Archives")) == 2


@pytest.mark.parametrize("refusal", [sec_page(429, THROTTLED), sec_page(403, THROTTLED)])
def test_nothing_is_sent_during_a_block(refresh, services, monkeypatch, refusal):
    monkeypatch.setenv("TENKCAST_REFRESH_SEC_BLOCK_SECONDS", "0.4")
    services.fail("submissions", refusal, times=1)
    assert refresh(["QAAA"]).complete
    refused, following = services.asked("^/sec")[:2]
    assert following.time - refused.time >= 0.4


def test_a_refused_identity_ends_the_secs_part(refresh, services):
    services.fail("^/sec", sec_page(403, "Your Request Originates from an Undeclared Automated Tool"))
    summary = refresh(["QAAA"])
    assert len(services.asked("^/sec")) == 1
    assert "EDGAR_IDENTITY" in summary.failures[0].reason and summary.prices_up_to_date


def test_every_request_is_identified_and_within_the_rate(refresh, services, monkeypatch):
    monkeypatch.setenv("TENKCAST_REFRESH_IDENTITY", "Zoë Test zoe@example.com")
    monkeypatch.setenv("TENKCAST_REFRESH_SEC_REQUESTS_PER_SECOND", "2")
    assert refresh().complete
    agents = {request.headers["user-agent"] for request in services.requests if request.service.startswith("sec")}
    assert agents == {"Zoë Test zoe@example.com".encode().decode("latin-1")}
    last_price, requests = services.asked("chart")[-1], services.asked("^/sec")
    # Measured from a moment before the first of them, so that a busy machine can only lengthen it.
    assert len(requests) == 6 and requests[-1].time - last_price.time >= 2


def test_reads_the_real_submissions(services, shared):
    from pipeline.sources.sec.client import Sec

    services.fail("CIK0001318605.json", Reply(body=(shared / "formats/services/sec_submissions.json").read_bytes()))
    reports = Sec(with_environment(RefreshSettings()), SILENT).reports(1318605, date(2021, 1, 1))
    assert [(report.form, str(report.filed), report.fiscal_year, report.document) for report in reports[:4]] == [
        ("10-K/A", "2022-05-02", 2021, "tsla-10ka_20211231.htm"),
        ("10-K", "2022-02-07", 2021, "tsla-20211231.htm"),
        ("10-K/A", "2021-04-30", 2020, "tsla-10ka_20201231.htm"),
        ("10-K", "2021-02-08", 2020, "tsla-10k_20201231.htm"),
    ]


def test_real_reports_come_out_as_text_or_as_pointers(refresh, world, store, shared):
    names = ["aapl-10-k-2024-11-01", "ibm-10-k-2025-02-25", "wfc-10-k-2025-02-25"]
    filings = world.filings()[:3]
    for filing, name in zip(filings, names, strict=True):
        filing.html = gzip.decompress((shared / f"formats/filings/{name}.html.gz").read_bytes())
    refresh()
    assert [item_7(store).loc[filing.accession, "status"] for filing in filings] == ["text", "pointer", "pointer"]
    assert "Products and Services Performance" in text(store, filings[0].accession)
