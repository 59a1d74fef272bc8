import gzip
import json

import pandas as pd
import pytest

from pipeline.errors import TenkcastError
from pipeline.importing.filings import discussion
from pipeline.importing.filings.discussion import read_discussion
from tests.pipeline.importing.filings.invented_reports import (
    AUDIT,
    BUSINESS,
    COVER,
    DISCUSSION,
    RESULTS,
    RISKS,
    STATEMENTS,
    TITLE,
    markdown,
    misjudged,
    numbered,
    page,
    plain,
    submission,
)

POINTING = page(numbered({"7": ["The discussion in Exhibit 13 is incorporated herein by reference."]}))
PROSPECTUS = [
    *("Prospectus Summary 1", "Risk Factors 9", f"{TITLE} 50", "Business 80", "Index to Financial Statements F-1"),
    *("PROSPECTUS SUMMARY", *BUSINESS, f'Read "{TITLE}" as well.', "RISK FACTORS", *RISKS, TITLE.upper(), *DISCUSSION),
    *("BUSINESS", *BUSINESS, "MANAGEMENT", "Holders elect the board.", *AUDIT, *STATEMENTS),
]
FORM_10 = [COVER[0], "FORM 10", "Item 1. Business", *BUSINESS, "Item 2. Financial Information", TITLE, *DISCUSSION]
FORM_10 += ["Item 3. Properties", "Holders own the yards.", "Item 7. Certain Relationships", "None.", *STATEMENTS]
FORM_10_COVER = [COVER[0], "FORM 10", "Item 2. Financial Information", "See the information statement, Exhibit 99.1."]
FILES = {
    "report.htm.gz": gzip.compress(page(numbered()).encode()),
    "report.txt": plain(numbered()).encode("utf-16"),
    "report.md": markdown(numbered()).encode(),
    "full.txt": submission(POINTING, EX_13=page([TITLE, *DISCUSSION, *AUDIT])).encode(),
    "ex13.htm": page(["To Our Shareholders", "Holders, thanks.", "Financial Review", *DISCUSSION, *AUDIT]).encode(),
    "s1.htm": page([COVER[0], "FORM S-1", *PROSPECTUS]).encode(),
    "prospectus.txt": plain(PROSPECTUS).encode(),
    "form10.htm": page(FORM_10).encode(),
    "form10.txt": submission(page(FORM_10_COVER), EX_99_1=page(PROSPECTUS)).replace(">10-K", ">10-12B").encode(),
    "untitled.html": page([*DISCUSSION, *RESULTS]).encode(),
    "record.json": json.dumps({"content": plain(numbered())}).encode(),
    "row.csv": pd.DataFrame({"text": [page(numbered())]}).to_csv(index=False).encode(),
    "sections.parquet": pd.DataFrame({"section": ["1A", "7"], "text": [plain(RISKS), plain(DISCUSSION)]}).to_parquet(),
}


@pytest.mark.parametrize("name", FILES)
def test_the_discussion_of_any_document_needs_no_ticker_or_date(name, tmp_path):
    (tmp_path / name).write_bytes(FILES[name])
    text = read_discussion(tmp_path / name)
    assert misjudged(text) == []
    assert read_discussion(FILES[name], name) == text


def test_plain_text_comes_back_as_it_is():
    assert read_discussion(b"Wir drehen Seile.\n\n  Seit 1890.", "a.txt") == "Wir drehen Seile.\n\n  Seit 1890."


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("a.txt", b" \n", "a.txt is empty"),
        ("a.htm", b"<html><body></body></html>", "a.htm is empty"),
        ("a.pdf", b"%PDF-1.7", "is a PDF"),
        ("a.docx", b"PK\x03\x04", "word processor"),
        ("a.png", bytes(range(256)), "not text"),
        ("a.csv", b"cik,text\n1,Up.\n2,Down.\n", "several filings"),
        ("a.csv", b"date,close\n2020-01-02,3\n", "no item_7 column"),
        ("a.htm", POINTING.encode(), "only points to an exhibit. Give the complete submission, or its EX-13"),
        ("a.htm", page([*COVER, *BUSINESS]).encode(), "no management's discussion"),
        ("a.txt", b"x" * 200_001, "over the limit"),
        ("a.txt.gz", gzip.compress(b"x" * 200_001), "more than the limit"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_holds_no_single_discussion_is_refused(name, content, message, monkeypatch):
    monkeypatch.setattr(discussion, "LARGEST_FILING", 200_000)
    with pytest.raises(TenkcastError, match=message):
        read_discussion(content, name)
