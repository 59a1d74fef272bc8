import json
import shutil

import pandas as pd
import pytest

from pipeline.importing.filings.cells import cut_cells
from pipeline.jobs.status import status_report
from pipeline.store import filings as stored_filings
from pipeline.store import packs
from pipeline.store.pointers import named_exhibit
from pipeline.store.quality.discussions import flaw_of
from pipeline.store.quality.texts import suspect_texts
from tests.pipeline.importing.filings.invented_reports import (
    AUDIT,
    COVER,
    DISCUSSION,
    FORMATS,
    STATEMENTS,
    TITLE,
    indexed,
    misjudged,
    numbered,
    plain,
)

HEADING = f"Item 7. {TITLE}"
SOUND = plain([HEADING, *DISCUSSION])
FLAWED = {
    "index_row": f"{HEADING}:\nLiquidity and capital resources Pages 5-6, 42-44\nCritical accounting estimates Page 44",
    "pointer": f"{HEADING}\nThe response to this item is submitted as a separate section of this report.",
    "whole_report": plain(numbered()),
    "overrun": plain([HEADING, *DISCUSSION, *STATEMENTS, *AUDIT]),
}


def filing(text):
    return pd.DataFrame({"cik": [7], "filing_date": ["2022-02-25"], "item_7": [text]})


def item_7(store):
    (row,) = store.filings().query("section == '7'").itertuples()
    return row.status, dict(store.texts([row.digest]))[row.digest]


@pytest.fixture
def add_unjudged(store, monkeypatch):
    """Store a text as older releases did."""

    def add(text):
        with monkeypatch.context() as older:
            older.setattr(stored_filings, "is_pointer", lambda text: False)
            older.setattr(packs.PackWriter, "flaw", lambda self, digest: None)
            store.add_filings(filing(text))
        shutil.rmtree(store.workspace.cache, ignore_errors=True)

    return add


@pytest.mark.parametrize(
    ("text", "flaw"),
    [
        *((text, flaw) for flaw, text in FLAWED.items()),
        (f"{HEADING} 7-23", "index_row"),
        (f"Item 7 {TITLE} Page 8", "index_row"),
        (HEADING, "index_row"),
        (f"{HEADING}\nThe discussion follows the signatures.", "pointer"),
        (FORMATS["glued"](indexed([TITLE.upper(), *DISCUSSION])), "whole_report"),
        (plain(numbered()[len(COVER) + 10 :]), "whole_report"),
        (plain([HEADING, "Item 8. Financial Statements", *numbered()[len(COVER) + 10 :]]), "whole_report"),
        (SOUND, None),
        (f"{HEADING}\nSales rose 5% in 2021.", None),
        (f"{SOUND}\nSee the Report of Independent Registered Public Accounting Firm in Item 8.", None),
        (f"{SOUND}\nItem 7A. Quantitative and Qualitative Disclosures About Market Risk\nWe owe little.", None),
        (plain(DISCUSSION[:6]) + " It is filed with the Securities and Exchange Commission, Washington.", None),
    ],
    ids=lambda value: str(value)[-20:],
)
def test_flaws(text, flaw):
    assert flaw_of(text) == flaw


@pytest.mark.parametrize(
    ("pointer", "exhibit"),
    [
        ("See pages 6 to 42 of the 2024 Annual Report\nto Stockholders.", "EX-13"),
        ("See Exhibit 13.1 to this Annual Report on Form 10-K.", "EX-13.1"),
        ("See Exhibit (99).", "EX-99"),
        ("See page 48 of this Annual Report.", None),
        ("See page F-2 of our Annual Report on Form 10-K.", None),
    ],
)
def test_the_exhibit_that_a_pointer_names(pointer, exhibit):
    assert named_exhibit(pointer) == exhibit


def test_a_table_keeps_sound_texts_and_has_whole_reports_cut(load, store):
    texts = {"A": SOUND + " \xa0 *x*", "B": FLAWED["whole_report"], "C": FLAWED["index_row"], "D": plain(COVER * 9)}
    rows = [{"ticker": ticker, "filing_date": "2022-02-25", "content": text} for ticker, text in texts.items()]
    notes = load("filings", "t.json", json.dumps(rows))
    index = store.filings().set_index(["ticker", "section"])
    stored = index["digest"].map(dict(store.texts(index["digest"])))
    assert stored["A", "7"] == texts["A"] and misjudged(stored["B", "7"]) == [] and "Hemp may rot" in stored["B", "1A"]
    assert index.xs("7", level="section")["status"].tolist() == ["text", "text", "pointer", "empty"]
    assert "cut out: B 2022-02-25" in notes and "row of an index" in notes and "whole report" in notes


@pytest.mark.parametrize("flaw", FLAWED)
@pytest.mark.parametrize("sound_first", [False, True])
def test_a_sound_text_replaces_a_flawed_one_in_either_order(store, add_unjudged, flaw, sound_first):
    if not sound_first:
        add_unjudged(FLAWED[flaw])
    store.add_filings(filing(SOUND))
    if sound_first:
        store.add_filings(filing(FLAWED[flaw]))
    assert item_7(store) == ("text", SOUND)
    assert suspect_texts(store).empty


def test_an_index_row_stored_as_text_becomes_a_pointer_when_it_arrives_again(store, add_unjudged):
    add_unjudged(FLAWED["index_row"])
    store.add_filings(filing(FLAWED["index_row"]))
    assert item_7(store)[0] == "pointer"
    assert status_report(store).filings_without_text == 1


@pytest.mark.parametrize("flaw", FLAWED)
def test_status_flags_what_an_older_release_stored(store, add_unjudged, flaw):
    add_unjudged(FLAWED[flaw])
    store.add_companies(pd.DataFrame({"ticker": ["ROPE"], "cik": [7]}))
    assert suspect_texts(store)["flaw"].tolist() == [flaw]
    assert [(flag.kind, flag.ticker, flag.start) for flag in status_report(store).flags] == [
        ("suspect_text", "ROPE", "2022-02-25")
    ]
    assert not store.workspace.cache.exists()


def test_texts_are_judged_once_unless_the_note_is_damaged(store, monkeypatch):
    store.add_filings(filing(FLAWED["whole_report"]))
    with monkeypatch.context() as unread:
        unread.setattr(packs, "flaws_of", None)
        assert len(suspect_texts(store)) == 1
    (note,) = (store.workspace.cache / packs.NOTES).iterdir()
    note.write_text('{"judge": 1, "flaws": 3}')
    assert len(suspect_texts(store)) == 1


def test_of_the_real_texts_only_those_with_statements_are_cut(shared):
    real = pd.read_parquet(shared / "sp500" / "filings.parquet")
    cuts = cut_cells(real["item_7"])
    assert real["ticker"].iloc[list(cuts)].value_counts().to_dict() == {"PEP": 17, "HIG": 1}
    for at, cut in cuts.items():
        text = cut.texts["item_7"]
        assert real["item_7"].iloc[at].startswith(text) and len(text) > 80_000 and "We have audited" not in text
