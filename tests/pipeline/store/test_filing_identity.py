import itertools

import pandas as pd
import pytest

from pipeline.errors import TenkcastError
from pipeline.store import Changes, packs
from pipeline.store.pointers import is_pointer

CORPUS = {"cik": 7, "fiscal_year": 2019, "source": "corpus", "item_7": "Sales rose.", "item_1a": "Risks abound."}
DATED = {"cik": 7, "filing_date": "2020-02-20", "ticker": "X", "source": "table", "item_7": "Sales rose a lot."}


def add(store, *rows):
    return store.add_filings(pd.DataFrame(list(rows)))


def texts(store):
    index = store.filings()
    return index["digest"].map(dict(store.texts(index["digest"]))).tolist()


def test_one_filing_from_three_sources_is_the_same_in_any_order(new_store):
    by_year = {"ticker": "X", "filing_year": 2020, "item_7": "Sales rose."}
    indexes = []
    for rows in itertools.permutations([CORPUS, DATED, by_year]):
        store = new_store()
        for row in rows:
            add(store, row)
        assert texts(store) == ["Risks abound.", "Sales rose a lot."]
        indexes.append(store.filings().to_csv(index=False))
    assert len(set(indexes)) == 1
    assert "7,X,2020-02-20,2020,2019,,table,1A,text" in indexes[0]


def test_a_row_without_text_dates_a_stored_filing(store):
    add(store, CORPUS)
    assert add(store, {"cik": 7, "fiscal_year": 2019, "filing_date": "2020-03-02", "accession": "a"}) == Changes(0, 1)
    assert store.filings()["filing_date"].tolist() == [pd.Timestamp("2020-03-02")] * 2
    assert texts(store) == ["Risks abound.", "Sales rose."]


@pytest.mark.parametrize(("period_end", "fiscal_year"), [("December 31, 2019", 2019), ("February 1, 2020", 2020)])
def test_a_march_filing_joins_the_fiscal_year_that_its_text_describes(store, period_end, fiscal_year):
    add(store, CORPUS, CORPUS | {"fiscal_year": 2020, "item_7": "Sales fell."})
    add(store, DATED | {"filing_date": "2020-03-20", "item_7": f"At {period_end}, cash was ample. " * 3})
    index = store.filings()
    assert set(index.loc[index["filing_date"].notna(), "fiscal_year"]) == {fiscal_year}
    assert (index["section"] == "7").sum() == 2


def test_two_filings_of_one_year_stay_apart(store):
    assert add(store, DATED, DATED | {"filing_date": "2020-12-18"}, DATED | {"cik": 8, "ticker": "Y"}) == Changes(3)


def test_text_beats_a_pointer_and_a_conflict_is_named_once(store):
    add(store, DATED | {"item_7": "See Exhibit 13, which is incorporated by reference."})
    assert store.filings()["status"].tolist() == ["pointer"]
    assert add(store, CORPUS) == Changes(updated=1)
    assert "Sales rose." in texts(store)
    assert "Conflicting texts" in add(store, DATED).notes[0]
    assert add(store, DATED | {"filing_date": "2021-02-19", "item_7": "A new year."}) == Changes(added=1)


def test_adding_leaves_earlier_packs_alone_and_a_failure_leaves_nothing(store, on_disk, monkeypatch):
    monkeypatch.setattr(packs, "PACK_CHARACTERS", 1)
    add(store, CORPUS)
    before = on_disk(store)
    with pytest.raises(TenkcastError, match="no date or year"):
        store.add_filings(pd.DataFrame([row]) for row in (DATED, {"cik": 9, "item_7": "Undated."}))
    assert on_disk(store) == before
    add(store, DATED)
    assert {path.name for path, _ in before.items() - on_disk(store).items()} == {"filings.parquet"}


HEADING = "Item 7. Management's Discussion and Analysis of Financial Condition and Results of Operations\n"
SUBSIDIARY = (
    "Omitted for Acme {} under the reduced disclosure format. A narrative analysis of its results takes its place, and "
    "is incorporated herein by reference to the material in the annual report. Comparisons with earlier years were "
    "given in last year's filing. "
)
DISCUSSION = "Revenue rose by a tenth as more stores opened and prices held firm in all regions. "


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("Refer to pages 6 through 42 of the Annual Report to Stockholders.", True),
        ("This is furnished by incorporation by reference of pages 14 and 15.", True),
        ("The discussion appears on pages 50-161. It should be read with the financial statements.", True),
        ("Reference is made to the Financial Section of this report.", True),
        ("Not applicable.", True),
        ("".join(SUBSIDIARY.format(unit) for unit in ("East", "West", "North", "South", "Texas")), True),
        (DISCUSSION, False),
        (DISCUSSION * 12 + "See Item 8 for details.", False),
        (DISCUSSION * 200 + "Note 1 is incorporated herein by reference.", False),
    ],
)
def test_pointers_are_told_from_discussions(text, expected):
    assert is_pointer(HEADING + text) is expected
