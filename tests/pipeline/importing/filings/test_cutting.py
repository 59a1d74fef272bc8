import gzip
import json

import pytest

from pipeline.importing.filings import anchors, sections
from pipeline.importing.filings.cells import cut_cell
from pipeline.importing.filings.markup import to_text
from pipeline.importing.filings.sections import cut_exhibit, cut_report
from pipeline.importing.importer import import_files
from pipeline.store import Store
from pipeline.workspace.folder import Workspace
from tests.pipeline.importing.filings.invented_reports import (
    ACCOUNTS,
    AUDIT,
    BUSINESS,
    DISCUSSION,
    FORMATS,
    MARKET_RISK,
    RESULTS,
    RISKS,
    STATEMENTS,
    TABLE,
    TITLE,
    indexed,
    letters,
    misjudged,
    numbered,
    page,
    plain,
    submission,
)

HEADING = f"Item 7. {TITLE}"
BACK = ["See the pages above."]
TO_EXHIBIT = ["Pages 14 to 29 of our Annual Report to Shareholders are incorporated herein by reference."]
LETTER = ["To Our Shareholders", "Holders, we thank you."]


def retitled(heading, **bodies):
    return [heading if line == HEADING else line for line in numbered(bodies)]


def within(*lines):
    return numbered({"7": [*DISCUSSION[:4], *lines, *DISCUSSION[4:]]})


def restyled(title):
    return [title.format(line) if line.startswith("Consolidated") else line for line in STATEMENTS]


LAYOUTS = {
    "ordinary": numbered(),
    "index at the end": indexed([TITLE.upper(), *DISCUSSION]),
    "run-in title": indexed([f"{TITLE.upper()} (MD&A). The accounts follow the rules.", *DISCUSSION]),
    "risks in the middle": indexed([TITLE.upper(), *DISCUSSION[:11], "RISK FACTORS", *RISKS, *DISCUSSION[11:]]),
    "statements within": numbered({"7": DISCUSSION + STATEMENTS + AUDIT, "8": BACK}),
    "dated statements": numbered({"7": DISCUSSION + restyled("{} for the years ended December 31"), "8": BACK}),
    "named statements": numbered({"7": DISCUSSION + restyled("Rope Inc. and Subsidiaries {}"), "8": BACK}),
    "last of all": [*numbered({"7": ["See the appendix."]}), HEADING, *DISCUSSION],
    "audit first": numbered({"7": DISCUSSION + AUDIT + STATEMENTS, "8": BACK}),
    "later section": [*numbered({"7": ["See page F-2."], "8": BACK}), TITLE, *DISCUSSION, *STATEMENTS, *AUDIT],
    "after the statements": [*numbered({"7": ["See page F-40."], "8": BACK}), *AUDIT, *STATEMENTS, TITLE, *DISCUSSION],
    "in item 8": numbered({"7": ["This is included in Item 8."], "8": ["Financial Review", *DISCUSSION, *STATEMENTS]}),
    "no item 7a": numbered({"7A": None}),
    "mention": within(f"The sums are those under Item 8. {ACCOUNTS}, and are rounded."),
    "quoted mention": within(f'See Part II, "Item 7A. {MARKET_RISK}" for more.'),
    "statement as a subheading": within("Consolidated Balance Sheets", *RESULTS),
}


@pytest.mark.parametrize("saved", FORMATS)
@pytest.mark.parametrize("layout", LAYOUTS)
def test_the_discussion_alone_is_cut_from_a_file_or_a_cell(layout, saved):
    document = FORMATS[saved](LAYOUTS[layout])
    for cut in (cut_report(document), cut_cell(document)):
        assert (cut.reason, misjudged(cut.texts["item_7"])) == (None, [])


@pytest.mark.parametrize(
    "heading",
    [
        "Item No. {number}. {title}",
        "ITEM NO. {number} - {title}",
        "Item {number}\x97{title}",
        "Item {number} \x96 {title}",
        "Item {number}\u00e2\u20ac\u201d{title}",
        "Item\xa0{number}:\n{title}",
        "PART II, ITEM {number} | {title}",
        "I tem {number}) {title}",
        "Item {number}.",
    ],
)
@pytest.mark.parametrize("saved", [page, plain])
def test_spellings_of_the_headings(heading, saved):
    assert misjudged(cut_report(saved(numbered(heading=heading))).texts["item_7"]) == []


@pytest.mark.parametrize(
    "heading",
    [
        f"Items 7 and 7A. {TITLE} and {MARKET_RISK}",
        f"Item 7 and Item 7A. {TITLE}; {MARKET_RISK}",
        f"Items 7. and 7A. {TITLE}, {MARKET_RISK}",
        f"ITEM 7/7A. {TITLE.upper()}",
        f"Items 6, 7 and 7(A). Selected Financial Data, {TITLE}",
        f"Item 7. {TITLE} and Item 7A. {MARKET_RISK}",
        f"{HEADING}\nItem 7A. {MARKET_RISK}",
        f"ITEM VII. {TITLE}",
        "Item 7. Management\x92s discussion and analysis of the company's results",
        "Item 6. Management's Discussion and Analysis or Plan of Operation",
    ],
)
def test_combined_and_unusual_headings(heading):
    assert misjudged(cut_report(plain(retitled(heading, **{"7A": None}))).texts["item_7"]) == []


@pytest.mark.parametrize(
    "mention",
    [
        f"The sums are those that we print under\nItem 8. {ACCOUNTS}.",
        f"They are rounded.\nItem 8. {ACCOUNTS} has the exact sums.",
        f"They are rounded; see Part II,\nItem 8. {ACCOUNTS}\nfor the exact sums.",
        f"More is to be had here:\nItem 8. {ACCOUNTS}",
        f"Read this with our statements in\nItem 7A. {MARKET_RISK}",
        "Our debts are listed in Note 5 of the\nNotes to Consolidated Financial Statements\n1. Summary tables follow.",
        f"Table of Contents\nIndex to Financial Statements\n{HEADING} (continued)",
    ],
)
@pytest.mark.parametrize("item_7a", [["We owe little."], None])
def test_a_mention_ends_nothing(mention, item_7a):
    lines = numbered({"7": [*DISCUSSION[:4], mention, *DISCUSSION[4:]], "7A": item_7a})
    assert misjudged(cut_report("\n".join(lines)).texts["item_7"]) == []


@pytest.mark.parametrize(
    "exhibit",
    [
        [*LETTER, TITLE, *DISCUSSION, *AUDIT, *STATEMENTS],
        [f"{TITLE} 43", "Notes to Financial Statements 11", *STATEMENTS, *AUDIT, TITLE, *DISCUSSION, *LETTER],
        [*LETTER, "Financial Review", *DISCUSSION, "Risk Factors", *RISKS, *STATEMENTS],
        ["MANAGEMENT DISCUSSION", *DISCUSSION, "Report of Management", "Holders may trust us.", *AUDIT],
    ],
)
def test_a_pointer_is_followed_to_its_exhibit(exhibit):
    main = page(numbered({"7": TO_EXHIBIT, "8": TO_EXHIBIT}))
    alone = cut_report(main)
    assert (alone.exhibit, alone.reason) == ("EX-13", sections.POINTS_TO_EXHIBIT)
    assert misjudged(cut_exhibit(page(exhibit))) == []
    whole = submission(main, EX_10=plain([TITLE, *RESULTS * 9]), EX_13_1=plain(STATEMENTS), EX_13_2=page(exhibit))
    for cut in (cut_report(whole), cut_cell(whole)):
        assert (cut.exhibit, cut.reason, misjudged(cut.texts["item_7"])) == (None, None, [])


def test_a_pointer_may_name_another_exhibit_and_its_own_caption():
    main = plain(numbered({"7": ['See "The Year at Our Yards" in Exhibit 99.1, which is incorporated by reference.']}))
    assert cut_report(main).exhibit == "EX-99.1"
    exhibit = plain([*LETTER, "The Year at Our Yards", *DISCUSSION, *AUDIT])
    assert misjudged(cut_report(submission(main, EX_99_1=exhibit)).texts["item_7"]) == []


@pytest.mark.parametrize(
    ("lines", "reason"),
    [
        (indexed([]), sections.ONLY_INDEXED),
        (indexed([TITLE.upper(), *BUSINESS * 2]), sections.ONLY_INDEXED),
        (indexed([TITLE.upper(), *TABLE * 60]), sections.ONLY_INDEXED),
        (numbered({"7": ["See page F-2 of this Annual Report on Form 10-K."]}), sections.POINTS_ELSEWHERE),
        (numbered({"7": [*TO_EXHIBIT, "Forward-Looking Statements", *RISKS * 3]}), sections.POINTS_TO_EXHIBIT),
        (numbered()[: numbered().index("Liquidity and Capital Resources")], sections.BREAKS_OFF),
    ],
)
def test_in_doubt_there_is_no_text_and_a_reason(load, store, lines, reason):
    assert reason in load("filings", "X-2022-02-25.txt", plain(lines))
    assert store.filings().query("section == '7'")["status"].item() != "text"


def test_edgartools_finds_a_discussion_whose_headings_are_pictures():
    titles = {"1": "Business", "1A": "Risk Factors", "7": TITLE, "7A": MARKET_RISK, "8": ACCOUNTS}
    bodies = {"1": BUSINESS, "1A": RISKS, "7": DISCUSSION, "7A": ["We owe little."], "8": AUDIT + STATEMENTS}
    rows = (f'<tr><td><a href="#i{n}">Item {n}.</a></td><td>{title}</td><td>9</td></tr>' for n, title in titles.items())
    parts = (f'<div id="i{n}"><img src="{n}.png"/></div><p>{"</p><p>".join(body)}</p>' for n, body in bodies.items())
    document = f"<html><body><table>{''.join(rows)}</table>{''.join(parts)}</body></html>"
    assert misjudged(cut_report(document).texts["item_7"]) == []
    assert anchors.linked_discussion(document.replace("<p>", "<p>" + "<font>" * 9)) == ""


@pytest.mark.parametrize(
    ("document", "text"),
    [
        ("<html><title>x</title><p>a<!-- b --><script>c<p></script>d<p>e", "ad\ne"),
        (
            "<p>a<!-- never closed <p>b &lt;p&gt; 1 < 2 &#151; &#" + "9" * 5000 + ";",
            "a<!-- never closed\nb <p> 1 < 2 \u2014",
        ),
        ("<table><tr><td><p>a</p><td><div>b</div><tr><td><p>c</p><p>d</p></table>", "a b\nc\nd"),
        ("<html><p>a</p></html><html><pre>b\nc</pre>d\ne</html>", "a\nb\nc\nd e"),
        (
            "# [Item 7](#i7)\\. _Sales_\n\n| a | b |\n|---|---|\nnet_sales<br>**up**",
            "Item 7. Sales\na b\nnet_sales\nup",
        ),
    ],
)
def test_what_a_reader_sees(document, text):
    assert to_text(document) == text


def test_the_shared_cases(shared, tmp_path):

    cases = json.loads((shared / "cases" / "expected.json").read_text(encoding="utf-8"))
    for name in (name for name in cases if name.startswith("filings/")):
        store, right = Store(Workspace(tmp_path / name)), cases[name]["right"][0]
        import_files(store, "filings", [shared / "cases" / name])
        digests = store.filings().query("section == '7' and status == 'text'")["digest"]
        text = letters("".join(text for _, text in store.texts(digests)))
        assert bool(text) == ("holds" in right), name
        assert all(letters(phrase) in text for phrase in right.get("holds", [])), name
        assert not any(letters(phrase) in text for phrase in right.get("lacks", [])), name


@pytest.mark.parametrize("name", ["INTC_0000050863-24-000010", "MCD_0000063908-24-000072", "PEP_0000077476-24-000008"])
def test_a_real_report_without_its_lines_gives_the_same_words(shared, name):
    text = to_text(gzip.decompress((shared / "cases" / "filings" / f"real_{name}.html.gz").read_bytes()).decode())
    flat = cut_cell(" ".join(text.split())).texts["item_7"]
    assert letters(flat) == letters(cut_report(text).texts["item_7"])
