import gzip
import json
from dataclasses import replace
from datetime import date
from functools import partial

import pandas as pd
import pytest

from tests.loopback import CUT, DROP, Filing, Reply, World
from tests.loopback.edgar import sec_page
from tests.loopback.world import POINTER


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
    assert not services.asked(r"\.txt")
    refresh(["QAAA"])
    assert not services.asked("Archives")


def test_the_exhibit_that_a_pointer_names_is_fetched_alone(refresh, services, world, store):
    usual, numbered, other, unindexed = filings = world.filings()
    usual.exhibit, numbered.exhibit, other.exhibit, unindexed.exhibit = "EX-13", "EX-13.1", "EX-99.1", "EX-13"
    other.item_7 = "The information required by this item is incorporated by reference to Exhibit 99.1."
    services.fail(f"{unindexed.accession}-index", Reply(404))
    assert refresh().complete
    for filing in filings:
        assert text(store, filing.accession).splitlines()[1:] == filing.discussion()
    assert [request.path.rpartition("/")[2] for request in services.asked(r"\.txt")] == [f"{unindexed.accession}.txt"]
    assert not services.asked(r"ex21|\.pdf")
    assert len(store.filings().query("section == '1A' and status == 'text'")) == 4


def test_an_exhibit_that_failed_is_asked_for_next_time(refresh, services, world, store):
    world.firms["QAAA"].filings[0].exhibit = "EX-13"
    services.fail("annual.htm", Reply(500))
    assert not refresh(["QAAA"], attempts=1).complete
    services.heal()
    assert refresh(["QAAA"]).complete and item_7(store)["status"].tolist() == ["text", "text"]


def test_what_the_release_left_without_a_sound_text_gets_one_more_look(refresh, services, world, workspace, store):
    pointing, hopeless, empty, overrun = world.filings()
    pointing.exhibit, hopeless.item_7 = "EX-13", POINTER
    statements = "\nReport of Independent Registered Public Accounting Firm\n" + "We have audited the accounts. " * 200
    texts = [POINTER, POINTER, "", "\n".join(overrun.discussion()) + statements]
    facts = [(filing.cik, filing.filed, filing.accession, "sec") for filing in world.filings()]
    store.add_filings(pd.DataFrame(facts, columns=["cik", "filing_date", "accession", "source"]).assign(item_7=texts))
    ledger = {
        "format": 1,
        "members": ["QAAA", "QAAB"],
        "named": [],
        "prices_from": {"OLD": "2005-01-01"},
        "corpus": {"2020": {"searched": [9_000_001], "searching": [], "offsets": {}}},
        "without_item_7": [empty.accession],
        "unfinished_since": None,
    }
    (workspace.store / "refresh.json").write_text(json.dumps(ledger))
    assert refresh().filings.recovered == 2
    assert item_7(store)["status"].tolist() == ["text", "pointer", "text", "text"]
    assert "audited" not in text(store, overrun.accession)
    kept = json.loads((workspace.store / "refresh.json").read_text())
    assert kept["corpus"] == ledger["corpus"] and "OLD" in kept["prices_from"]
    refresh()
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


@pytest.mark.parametrize("damage", [b'{"texts": {"item_7": "cut sh', b'{"item_7": "as the release cut it"}'])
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


def test_real_reports_come_out_as_text_or_as_pointers(refresh, world, store, shared):
    names = ["aapl-10-k-2024-11-01", "ibm-10-k-2025-02-25", "wfc-10-k-2025-02-25"]
    filings = world.filings()[:3]
    for filing, name in zip(filings, names, strict=True):
        filing.html = gzip.decompress((shared / f"formats/filings/{name}.html.gz").read_bytes())
    refresh()
    assert [item_7(store).loc[filing.accession, "status"] for filing in filings] == ["text", "pointer", "pointer"]
    assert "Products and Services Performance" in text(store, filings[0].accession)
