import subprocess
import sys

import pandas as pd
import pyarrow.parquet as pq
import pytest

from pipeline.errors import TenkcastError
from pipeline.store import Changes, parquet
from pipeline.store.matching import match_filings

TABLES = ("companies", "membership", "prices", "filings")


def fill(store):
    return [
        store.add_companies(pd.DataFrame({"ticker": ["brk.b", "DIS"], "name": ["B", "D"], "cik": [1067983, 1744489]})),
        store.add_membership(pd.DataFrame({"ticker": ["DIS"], "start_date": ["1996-01-02"], "end_date": [None]})),
        store.add_prices(
            pd.DataFrame({"ticker": "DIS", "date": ["2020-01-03", "2020-01-02"], "adj_close": [2.0, 1.0]})
        ),
        store.add_filings(pd.DataFrame({"cik": [1001039], "filing_date": ["2018-11-21"], "item_7": ["Parks grew."]})),
    ]


def test_an_empty_store_has_the_types_of_a_full_one_and_reading_writes_nothing(store):
    empty = [getattr(store, table)() for table in TABLES]
    assert not list(store.workspace.root.iterdir())
    fill(store)
    for table, frame in zip(TABLES, empty, strict=True):
        assert frame.empty
        assert frame.dtypes.to_dict() == getattr(store, table)().dtypes.to_dict()


def test_adding_twice_rewrites_no_file(store, on_disk):
    assert fill(store) == [Changes(2), Changes(1), Changes(2), Changes(1)]
    before = on_disk(store)
    assert not any(fill(store))
    assert on_disk(store) == before


def test_a_company_keeps_what_a_later_list_leaves_out(store):
    fill(store)
    changes = store.add_companies(pd.DataFrame({"ticker": ["BRK/B"], "sector": ["Financials"], "earlier_ciks": [[7]]}))
    assert changes == Changes(updated=1)
    assert store.companies().to_numpy().tolist()[0] == ["BRK-B", "B", "Financials", 1067983, [7]]
    assert store.companies()["earlier_ciks"][1] == [1001039]


def test_a_spell_replaces_only_those_it_overlaps(store):
    def spells(*rows):
        return pd.DataFrame(rows, columns=["ticker", "start_date", "end_date"])

    store.add_membership(
        spells(("A", "2000-01-03", "2005-01-03"), ("A", "2010-01-04", None), ("B", "2010-01-04", None))
    )
    store.add_membership(spells(("A", "2010-01-05", "2020-01-02")))
    assert store.membership().to_csv(index=False, header=False).split() == [
        "A,2000-01-03,2005-01-03",
        "A,2010-01-05,2020-01-02",
        "B,2010-01-04,",
    ]
    with pytest.raises(TenkcastError, match="before it joins"):
        store.add_membership(spells(("C", "2010-01-05", "2009-01-02")))


def test_filings_match_by_cik_then_earlier_cik_then_ticker(store):
    tickers = ["GOOG", "GOOGL", "CPAY", "NEW", "XOM"]
    store.add_companies(pd.DataFrame({"ticker": tickers, "cik": [1652044, 1652044, 11, 22, 34088]}))
    filings = pd.DataFrame(
        {
            "cik": pd.array([1288776, 11, 21, None, 99, 2115436], "Int64"),
            "ticker": [None, "FLT", "NEW", "ZZ", None, None],
        }
    )
    matched = match_filings(filings, store.companies())
    assert matched["company"].tolist() == ["GOOG", "GOOGL", "CPAY", "NEW", "ZZ", "XOM"]
    alone = pd.concat(match_filings(filings.iloc[[row]], store.companies()) for row in range(len(filings)))
    assert alone["company"].tolist() == matched["company"].tolist()


@pytest.mark.parametrize("damage", ["cut", "flipped", "foreign"])
def test_a_damaged_file_is_named(store, damage):
    fill(store)
    path = store.workspace.store / "prices.parquet"
    content = bytearray(path.read_bytes())
    column = pq.read_metadata(path).row_group(0).column(2)
    content[column.data_page_offset + column.total_compressed_size - 1] ^= 1
    path.write_bytes(content[:40] if damage == "cut" else content)
    if damage == "foreign":
        pd.DataFrame({"a": [1]}).to_parquet(path)
    with pytest.raises(TenkcastError, match=r"prices\.parquet is damaged"):
        store.prices()


def test_a_newer_format_is_refused(store, monkeypatch):
    with monkeypatch.context() as newer:
        newer.setattr(parquet, "FORMAT_VERSION", 2)
        fill(store)
    with pytest.raises(TenkcastError, match="Upgrade tenkcast"):
        store.filings()


def test_importing_again_restores_a_lost_pack(store):
    fill(store)
    (pack,) = (store.workspace.store / "texts").iterdir()
    pack.unlink()
    with pytest.raises(TenkcastError, match="is missing"):
        list(store.texts(store.filings()["digest"]))
    assert fill(store)[3]
    assert [text for _, text in store.texts(store.filings()["digest"])] == ["Parks grew."]


KILLED_WRITER = """
import os, sys, pandas as pd
from pipeline.store import Store
from pipeline.store import packs
from pipeline.workspace.folder import Workspace
def batches():
    yield pd.DataFrame({"cik": [5], "fiscal_year": [2019], "item_7": ["Never indexed."]})
    os._exit(9)
packs.PACK_CHARACTERS = 1
Store(Workspace(sys.argv[1])).add_filings(batches())
"""


def test_a_kill_leaves_the_store_whole_and_its_orphan_is_removed(store, on_disk):
    fill(store)
    before, index = on_disk(store), store.filings()
    assert subprocess.run([sys.executable, "-c", KILLED_WRITER, store.workspace.root]).returncode == 9
    assert len(on_disk(store)) == len(before) + 1
    pd.testing.assert_frame_equal(store.filings(), index)
    fill(store)
    assert on_disk(store) == before
