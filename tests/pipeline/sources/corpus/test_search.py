import json
from dataclasses import replace
from datetime import date

import pytest

from pipeline.workspace.folder import Workspace
from tests.loopback import CUT, Filing, Reply, World, closed_port
from tests.loopback.server import IDENTITY
from tests.loopback.trials import differences


@pytest.fixture
def world():
    """Three firms, so that each split has one."""
    return World(firms=3, start="2021-05-03", end="2021-06-30", first_report=2020)


def item_7(store):
    return store.filings().query("section == '7'").set_index("cik")


def test_keeps_our_firms_items_from_all_splits_with_the_secs_dates(refresh, services, world, store):
    world.firms["QAAA"].filings[0].item_7 = "Our café\u2019s revenue \u2028 rose. " * 200
    summary = refresh()
    assert (summary.filings.from_corpus, summary.filings.from_sec) == (3, 0)
    filings = store.filings()
    texts = dict(store.texts(filings["digest"]))
    assert {
        (row.accession, row.filing_date.date(), row.section, texts[row.digest]) for row in filings.itertuples()
    } == {
        (filing.accession, filing.filed, section, text.strip())
        for filing in world.filings()
        for section, text in filing.sections().items()
    }
    assert set(filings["fiscal_year"]) == {2020} and set(filings["filing_year"]) == {2021}
    refresh()
    assert not services.asked("^/hub")


def test_says_how_much_before_downloading(refresh, services, world, progress, no_identity):
    world.stranger_characters = 100_000
    refresh()
    size = sum(len(services.corpus_file(2020, split)) for split in range(3))
    note, requests_before = list(progress.notes.items())[-1]
    assert f"{size / 1e6:.1f} MB for 2020" in note
    assert not any(request.matches("resolve") for request in services.requests[:requests_before])


def test_without_an_identity_it_does_the_rest_and_dates_it_later(refresh, services, world, store, no_identity):
    summary = refresh()
    assert summary.complete and any("EDGAR_IDENTITY" in note for note in summary.notes)
    assert not [request for request in services.requests if request.service.startswith("sec")]
    assert item_7(store)["filing_date"].isna().all() and item_7(store)["fiscal_year"].tolist() == [2020] * 3
    undated = store.filings()
    assert refresh(identity=IDENTITY).filings.dated == 3
    assert not services.asked("^/hub|Archives")
    assert item_7(store)["filing_date"].dt.date.tolist() == [filing.filed for filing in world.filings()]
    assert store.filings()["digest"].equals(undated["digest"])


def test_a_day_without_the_sec_does_not_cost_the_corpus_again(refresh, services, world, monkeypatch):
    world.firms["QAAC"].filings.clear()  # listed since; the corpus was never searched for it
    refresh()
    monkeypatch.setenv("TENKCAST_REFRESH_SEC_DATA_URL", closed_port())
    assert [failure.source for failure in refresh().failures] == ["SEC"]
    assert not services.asked("^/hub")


def test_the_sec_fills_the_corpuss_gaps(refresh, services, world, store):
    absent, blank, _ = world.filings()
    absent.in_corpus, blank.corpus_item_7 = False, ""
    assert refresh().filings.from_sec == 2
    assert item_7(store)["status"].tolist() == ["text"] * 3
    refresh()
    assert not services.asked("^/hub|Archives")


def test_a_row_that_may_be_an_amendment_or_another_period_is_not_trusted(refresh, world, store):
    amended, two_periods = world.firms["QAAA"], world.firms["QAAB"]
    original = amended.filings[0]
    amended.filings.append(replace(original, form="10-K/A", filed=date(2021, 6, 1), item_7="Restated. " * 900))
    original.in_corpus = False
    two_periods.filings.append(Filing(two_periods.cik, date(2020, 1, 2), date(2020, 2, 20), in_corpus=False))
    refresh()
    assert item_7(store)["source"].tolist() == ["sec", "sec", "sec", "edgar-corpus"]
    assert not any("Restated" in text for _, text in store.texts(store.filings()["digest"]))


def test_a_broken_download_goes_on_from_where_it_broke(
    refresh, services, world, workspace, tmp_path, monkeypatch, no_identity
):
    from pipeline.sources.refresh import refresh as refresh_another
    from pipeline.workspace.settings import RefreshSettings, Settings

    monkeypatch.setattr("pipeline.sources.corpus.client.BLOCK", 20_000)
    world.strangers = 100
    for firm in world.firms.values():
        firm.filings[0].item_7 = "Our café\u2019s revenue rose. " * 200
    services.fail("cdn/2020/validate", CUT, after=6)
    summary = refresh(attempts=2)
    assert [failure.source for failure in summary.failures] == ["EDGAR-CORPUS"]
    services.heal()
    assert refresh().complete
    assert not services.asked("cdn/2020/train")
    assert int(services.asked("cdn/2020/validate")[0].headers["range"][6:].split("-")[0]) > 80_000
    refresh_another(Workspace(tmp_path / "clean"), Settings(refresh=RefreshSettings(since=2020)))
    assert differences(workspace.root, tmp_path / "clean") == []


def test_429s_500s_and_broken_connections_lose_nothing(refresh, services, store):
    services.flaky(1, "^/hub")
    assert refresh().filings.from_corpus == 3
    assert len(services.injected) == 4 and item_7(store)["status"].tolist() == ["text"] * 3


def test_an_interrupted_small_search_does_not_narrow_a_later_one(refresh, services, store, no_identity):
    services.fail("cdn/2020/test", Reply(500))
    assert not refresh(["QAAA"], attempts=1).complete
    services.heal()
    assert refresh().complete and len(item_7(store)) == 3


def test_one_new_member_does_not_cost_the_whole_corpus_again(refresh, services, world, monkeypatch, no_identity):
    monkeypatch.setattr("pipeline.sources.filings.choice.BYTES_WORTH_A_REPORT", 1000)
    world.firms["QAAC"].member = False
    assert refresh().filings.from_corpus == 2
    world.firms["QAAC"].member = True
    assert any("not downloaded again" in note for note in refresh().notes)
    assert not services.asked("resolve")
    assert refresh(["QAAC"]).filings.from_corpus == 1


@pytest.mark.parametrize("refusing", ["^/hub", "resolve"])
def test_a_stale_token_is_dropped(refresh, services, logged_in, no_identity, refusing):
    services.refuse_tokens(refusing)
    summary = refresh(attempts=1)
    assert not summary.failures and summary.filings.from_corpus == 3
    assert sum("refused your token" in note for note in summary.notes) == 1


def test_a_mirror_never_gets_the_token(refresh, services, monkeypatch):
    monkeypatch.setenv("HF_TOKEN", "hf_made_up")
    assert refresh(["QAAA"]).filings.from_corpus == 1
    assert not any("authorization" in request.headers for request in services.requests)


def test_a_row_that_runs_on_into_the_statements_is_cut(refresh, world, store, no_identity):
    filing = world.filings()[0]
    discussion = "\n".join(filing.discussion())
    statements = "Report of Independent Registered Public Accounting Firm\n" + "We have audited the accounts. " * 200
    filing.corpus_item_7 = f"{discussion}\n{statements}"
    refresh(["QAAA"])
    assert next(store.texts(item_7(store)["digest"]))[1] == discussion


def test_a_repository_that_is_gone_is_explained(refresh, no_identity):
    [failure] = refresh(corpus_repository="nobody/nothing").failures
    assert "corpus_repository" in failure.reason


def test_a_file_that_is_not_the_corpus_is_refused(refresh, services, no_identity):
    services.corpus_file = lambda year, split: b"version 1 of a pointer to a large file\n"
    [failure] = refresh().failures
    assert "not EDGAR-CORPUS" in failure.reason


def test_reads_a_real_row(refresh, services, world, store, shared, no_identity):
    row = (shared / "formats/filings/edgar_corpus_aig_2019.jsonl").read_bytes()
    services.corpus_file = lambda year, split: row if (year, split) == (2019, 1) else world.corpus_file(year, split)
    world.add("AIG", 5272).filings.clear()
    refresh(["AIG"], since=2019)
    sections = store.filings().set_index("section")
    assert sections["status"].to_dict() == {"7": "text", "1A": "text", "7A": "pointer"}
    assert next(store.texts([sections.loc["7", "digest"]]))[1] == json.loads(row)["section_7"].strip()
