import gzip
import json
import re
from collections import Counter
from datetime import date

import pandas as pd
import pytest

from pipeline.errors import TenkcastError
from pipeline.importing.decoding import tables
from pipeline.importing.filings.anchors import linked_discussion
from pipeline.importing.filings.sections import extract_sections, is_pointer
from pipeline.importing.importer import import_files

MDA = "Item 7. Management's Discussion and Analysis"
CONTENTS = ["Item 1. Business 3", "Item 1A. Risk Factors 9", f"{MDA} 20", "Item 8. Financial Statements 40"]
DISCUSSION = [
    MDA,
    "Sales rose, as described in",
    "Item 8 of this report, and in",
    "Item 1A. Risk Factors",
    f"{MDA} (continued)",
    "Costs fell.",
]
REPORT = [
    "FORM 10-K",
    "For the fiscal year ended September 28, 2024",
    *CONTENTS,
    "Item 1. Business",
    "We sell. " * 200,
    "ITEM 1A: RISK FACTORS",
    "Much can go wrong.",
    "Item 2. Properties",
    *DISCUSSION,
    "Item 7A. Quantitative and Qualitative Disclosures",
    "Rates may move.",
    "Item 8. Financial Statements",
]
PAGE = "<html><body>" + "".join(f"<p>{line}</p>" for line in REPORT) + "</body></html>"
SUBMISSION = (
    "<SEC-HEADER>\nACCESSION NUMBER:\t0000000007-24-000001\nCONFORMED SUBMISSION TYPE:\t10-K\n"
    "FILED AS OF DATE:\t20241101\nCENTRAL INDEX KEY:\t0000000007\n</SEC-HEADER>\n<DOCUMENT>\n<TYPE>10-K\n<TEXT>\n"
    + "\n<PAGE>\n".join(REPORT)
    + f"\n</TEXT>\n</DOCUMENT>\n<DOCUMENT>\n<TYPE>EX-10\n<TEXT>\n{MDA}\n{'Other. ' * 99}</TEXT>"
)


def discussions(store):
    index = store.filings().query("section == '7'")
    index["text"] = index["digest"].map(dict(store.texts(index["digest"])))
    return index[["cik", "ticker", "filing_date", "fiscal_year", "text"]]


def facts(store):
    return discussions(store).drop(columns="text").to_csv(index=False, header=False).split()


@pytest.mark.parametrize("document", [PAGE, "\r\n\r\n".join(REPORT), SUBMISSION], ids=["html", "text", "submission"])
def test_sections_skip_the_contents_and_run_past_references(document):
    assert extract_sections(document) == {
        "item_7": "\n".join(DISCUSSION),
        "item_1a": "ITEM 1A: RISK FACTORS\nMuch can go wrong.",
        "item_7a": "Item 7A. Quantitative and Qualitative Disclosures\nRates may move.",
    }


def test_markup_neither_glues_nor_splits_words():
    page = (
        "<table><tr><td><p>Item&nbsp;7.</p></td><td><p>Management&#8217;s\nDiscussion</p></td></tr></table>"
        "<div>Rev<b>enue</b> &lt; cost<!-- hidden --></div><div>Net<br>income\x0c</div><script>x</script>"
    )
    assert extract_sections(page)["item_7"] == "Item 7. Management\u2019s Discussion\nRevenue < cost\nNet\nincome"


def test_a_discussion_in_a_later_part_is_followed():
    body = "".join(f"<p>In segment {n}, revenue rose as more stores opened and prices held.</p>" for n in range(200))
    page = PAGE.replace("".join(f"<p>{line}</p>" for line in DISCUSSION), f"<p>{MDA}</p><p>See pages 50-90.</p>")
    title = "Management's Discussion and Analysis of Financial Condition and Results of Operations"
    later = (
        f"<p>Item 15. Exhibits</p><p>{title}</p>{body}<p>Report of Independent Registered Public Accounting Firm</p>"
    )
    text = extract_sections(page.replace("</body>", later + "<p>We audited.</p></body>"))["item_7"]
    assert "segment 0," in text and "segment 199," in text and "We audited" not in text


@pytest.mark.parametrize(
    ("name", "content", "hints", "expected"),
    [
        ("aapl-10-k-2024-11-01.html.gz", gzip.compress(PAGE.encode()), {}, ",AAPL,2024-11-01,2024"),
        ("aapl-20240928.htm", PAGE, {}, ",AAPL,,2024"),
        ("AAPL_2024-09-28.txt", "In the year ended September 28, 2024, sales rose.", {}, ",AAPL,,2024"),
        ("AAPL_2024-11-01.txt", "Sales rose.", {}, ",AAPL,2024-11-01,"),
        ("320193_2019.txt", "Sales rose.", {}, "320193,,,2019"),
        ("full-submission.txt", SUBMISSION, {}, "7,,2024-11-01,2024"),
        ("report.htm", PAGE, {"ticker": "X", "filing_date": date(2024, 10, 30)}, ",X,2024-10-30,2024"),
        (
            "2020.jsonl",
            '{"filename": "7_2020.htm", "cik": "7", "year": "2020", "section_7": "Up."}\n\n',
            {},
            "7,,,2020",
        ),
        ("table.csv", 'Symbol;Date Filed;Year;MD&A\nna;25.02.2020;2020;"Up;\nand up."\n', {}, ",NA,2020-02-25,"),
    ],
    ids=lambda value: value[:24] if isinstance(value, str) else "",
)
def test_who_filed_and_when(load, store, name, content, hints, expected):
    load("filings", name, content, **hints)
    assert facts(store) == [expected]
    assert store.filings()["status"].eq("text").all()


def test_an_amendment_is_left_out(load, store):
    original = {"cik": "7", "filing_type": "10-K", "filing_date": "2020-02-20", "item_7": "Original."}
    amendment = original | {"filing_type": "10-K/A", "item_7": "Amended and longer."}
    assert "amendments" in load("filings", "both.json", json.dumps([original, amendment], indent=2))
    assert discussions(store)["text"].tolist() == ["Original."]
    with pytest.raises(TenkcastError, match="amendments"):
        load("filings", "X_2024.htm", PAGE.replace("FORM 10-K", "FORM 10-K/A"))


def test_a_table_with_a_row_for_each_section(load, store):
    load("filings", "t.csv", "cik,fiscal_year,section,text\n7,2020,Item 1A,Risks.\n7,2020,7,Sales.\n7,2020,2,Land.\n")
    assert store.filings()["section"].tolist() == ["1A", "7"]
    assert discussions(store)["text"].tolist() == ["Sales."]


def test_a_late_row_settles_the_date_order_of_earlier_chunks(load, store, monkeypatch):
    monkeypatch.setattr(tables, "CHUNK_CHARACTERS", 0)
    load("filings", "t.csv", "cik,filing_date,item_7\n1,02/03/2020,a\n2,04/04/2020,b\n3,25/02/2020,c\n4,01/03/2020,d\n")
    assert facts(store) == ["1,,2020-03-02,", "2,,2020-04-04,", "3,,2020-02-25,", "4,,2020-03-01,"]


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("report.htm", PAGE, "Add --ticker"),
        ("AAPL.txt", "Sales rose.", "Add --filing-date"),
        ("AAPL_2020.htm", "<html><body><p>Request rate exceeded</p></body></html>", "has no Item 7"),
        ("AAPL_2020.pdf", "%PDF-1.7", "not text"),
        ("t.jsonl", '{"cik": 7, "year": 2020, "section_7": "a"}\n{"cik": 8, "ye', "line 2: not valid JSON"),
        ("t.csv", "cik,filing_date\n7,2020-02-20\n", "no item_7 column"),
        ("t.csv", "cik,filing_date,item_7\n7,,Up.\n", "line 2: the filing has no date or year"),
    ],
    ids=lambda value: value[:24],
)
def test_a_bad_filing_is_refused_with_its_cause(load, store, name, content, message):
    with pytest.raises(TenkcastError, match=message):
        load("filings", name, content)
    assert store.filings().empty


@pytest.mark.parametrize("name", ["aapl-10-k-2024-11-01", "nflx-10-k-2025-01-27", "unp-10-k-2025-02-07"])
def test_real_discussions_have_the_words_that_edgartools_finds(shared, name):
    page = gzip.decompress((shared / "formats" / "filings" / f"{name}.html.gz").read_bytes()).decode()
    ours, theirs = extract_sections(page)["item_7"], linked_discussion(page)
    assert ours.startswith("Item 7.") and not is_pointer(ours)
    paragraphs = [" ".join(line.split()) for line in theirs.splitlines() if len(line) > 300 and "   " not in line]
    letters = re.sub(r"[^a-z]", "", ours)
    assert len(paragraphs) > 10
    assert all(re.sub(r"[^a-z]", "", paragraph) in letters for paragraph in paragraphs)
    words, reference = (Counter(re.findall(r"[a-z]{3,}", text)) for text in (ours, theirs))
    assert words.total() == pytest.approx(reference.total(), rel=0.02)


def test_the_real_folder(shared, store):
    assert import_files(store, "filings", [shared / "formats" / "filings"]).changes.added == 11
    index = store.filings().query("section == '7'").set_index("cik")
    assert index.index[index["status"] != "text"].tolist() == [51143, 72971, 104169]
    assert set(index["status"]) == {"text", "pointer"}
    assert index.loc[320193, ["ticker", "filing_date"]].tolist() == ["AAPL", pd.Timestamp("2024-11-01")]
    assert index.loc[5272, "fiscal_year"] == 2019 and pd.isna(index.loc[5272, "filing_year"])
