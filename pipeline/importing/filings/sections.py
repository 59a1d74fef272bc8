"""Items 7, 1A and 7A of a 10-K, in HTML or plain text."""

import logging
import re
import warnings
from bisect import bisect
from dataclasses import dataclass

import lxml.etree
import lxml.html

from pipeline.store.pointers import is_pointer, named_exhibit
from pipeline.store.schemas import SECTION_COLUMNS

__all__ = ["ReportCut", "cut_exhibit", "cut_report", "extract_sections", "is_pointer"]

BLOCKS = ("p", "div", "br", "tr", "li", "table", "hr", "center", "pre", "h1", "h2", "h3", "h4", "h5", "h6")
MARKUP = re.compile(r"<(?:html|body|div|p|font|span|td|br|h[1-6])[\s>/]", re.IGNORECASE)
SGML_TAG = re.compile(r"</?(?:page|table|caption|s|c|fn|f\d+|text|document)>", re.IGNORECASE)

HEADING = re.compile(
    r"^[ \t]*(?:part\s+[iv]+[\s,.:|\u2013\u2014-]*)?i ?t ?e ?ms?\s*(\d{1,2}) ?(?:\(?([a-c])\)?(?![a-z]))?"
    r"(?:\.?\s*(?:and|&)\s*\d{1,2}[a-c]?)?(?!\.?\d)[\s.:|\u2013\u2014-]*(?=(.{0,200}))",
    re.IGNORECASE | re.MULTILINE,
)
# How each item's title begins. A line that starts with "Item 8" and goes on otherwise is a cross-reference.
TITLES = {
    "1": "business|description|our business|general",
    "1A": "risk",
    "1B": "unresolved",
    "1C": "cyber",
    "2": "propert|description",
    "3": "legal",
    "4": "mine|submission|.?reserved|.?removed",
    "5": "market",
    "6": "selected|.?reserved|.?removed|five|consolidated selected",
    "7": "management|combined|md&a",
    "7A": "quantitative|qualitative|market|disclosures",
    "8": "financial|consolidated|audited|index",
    "9": "changes|disagreements",
    "9A": "controls",
    "9B": "other",
    "10": "directors|trustees",
    "11": "executive",
    "12": "security",
    "13": "certain",
    "14": "principal|exhibits|controls",
    "15": "exhibits",
}
ORDER = {item: position for position, item in enumerate(TITLES)}
CROSS_REFERENCE = re.compile(r"[\"\u201d]|\b(?:of|in|to) this\b|\b(?:for (?:a|more|further|additional)|above|below)\b")
DISCUSSION_TITLE = re.compile(
    r"^management.{0,2}s discussion and analysis[^.\d\n]{0,70}$", re.IGNORECASE | re.MULTILINE
)
AFTER_DISCUSSION = re.compile(
    r"^(?:report of independent|management.{0,2}s (?:annual )?report on internal control|notes to (?:the )?consolidated"
    r"|signatures$|exhibit index$)[^.\n]{0,80}$",
    re.IGNORECASE | re.MULTILINE,
)
SHORTEST_DISCUSSION = 5_000


@dataclass(frozen=True)
class Heading:
    item: str
    start: int


@dataclass(frozen=True)
class ReportCut:
    texts: dict[str, str]  # item_7, item_1a and item_7a; "" for one that is not there
    exhibit: str | None = None  # "EX-13", where Item 7 only points to an exhibit that the document lacks
    reason: str | None = None  # why Item 7 has no text of its own


def cut_report(document: str) -> ReportCut:
    """Cut a 10-K, and say why if it has no discussion."""
    texts = extract_sections(document)
    if not texts["item_7"]:
        return ReportCut(texts, reason="No Item 7 was found")
    if is_pointer(texts["item_7"]):
        return ReportCut(texts, named_exhibit(texts["item_7"]), "Item 7 only points to another document")
    return ReportCut(texts)


def cut_exhibit(document: str) -> str:
    """Return the discussion in an annual report to shareholders, or ""."""
    text = to_text(main_document(document))
    found = _under_title(text) if DISCUSSION_TITLE.search(text) else ""
    return found if len(found) >= SHORTEST_DISCUSSION else ""


def extract_sections(html: str) -> dict[str, str]:
    """Return the texts of a 10-K under the keys item_7, item_1a and item_7a; "" for one that is not there.

    Takes HTML, plain text or a complete submission. Each text starts with its heading.
    """
    report = main_document(html)
    text = to_text(report)
    sections = split_sections(text)
    discussion = sections["item_7"]
    # Some reports put the discussion in a later part, or have only an index of items.
    if (not discussion or is_pointer(discussion)) and DISCUSSION_TITLE.search(text):
        found = _ask_edgartools(report) if MARKUP.search(report) else ""
        found = found if len(found) >= SHORTEST_DISCUSSION else _under_title(text)
        if len(found) >= SHORTEST_DISCUSSION:
            sections["item_7"] = found
    return sections


def main_document(submission: str) -> str:
    """Return the report itself from a complete submission, which has its exhibits after it."""
    opening = re.search(r"<DOCUMENT>\s*<TYPE>.{0,1000}?<TEXT>", submission[:200_000], re.DOTALL)
    if opening is None:
        return submission
    end = submission.find("</TEXT>", opening.end())
    return submission[opening.end() : end if end >= 0 else None]


def to_text(document: str) -> str:
    """Return what a reader sees: a line for each paragraph or table row, and never two words glued together."""
    if not MARKUP.search(document):
        text = SGML_TAG.sub(" ", document)
    else:
        parser = lxml.html.HTMLParser(encoding="utf-8", remove_comments=True, remove_pis=True, huge_tree=True)
        root = lxml.etree.fromstring(document.encode(errors="replace"), parser)
        if root is None:
            return ""
        for element in list(root.iter("head", "script", "style", "ix:header")):
            element.clear(keep_tail=True)
        preformatted = {element for block in root.iter("pre") for element in block.iter()}
        in_rows = {element for row in root.iter("tr") if len(row) > 1 for element in row.iterdescendants("p", "div")}
        for element in root.iter():
            text, tail = element.text or "", element.tail or ""
            if element not in preformatted:
                text, tail = text.replace("\n", " "), tail.replace("\n", " ")
            is_cell = element.tag in ("td", "th") or (element in in_rows and len(element.getparent()) == 1)
            edge = " " if is_cell else "\n" if element.tag in BLOCKS else ""
            element.text, element.tail = _storable(edge + text), _storable(edge + tail)
        text = "".join(root.itertext())
    lines = (" ".join(line.split()) for line in text.replace("\u200b", "").splitlines())
    return "\n".join(line for line in lines if line)


def split_sections(text: str) -> dict[str, str]:
    """Cut plain text at its item headings.

    An item runs to the next heading of a later item. The table of contents, page headers and stray references make
    several such spans; the right one is the longest that does not run across other items.
    """
    headings = find_headings(text)
    return {column: _longest_span(text, headings, item) for item, column in SECTION_COLUMNS.items()}


def find_headings(text: str) -> list[Heading]:
    headings = []
    for match in HEADING.finditer(text):
        item, title = match[1] + (match[2] or "").upper(), match[3]
        titled = item in TITLES and re.match(TITLES[item], title, re.IGNORECASE)
        if titled and match[0].lstrip()[0].isupper() and not CROSS_REFERENCE.search(title[:120]):
            headings.append(Heading(item, match.start()))
    return headings


def _longest_span(text: str, headings: list[Heading], item: str) -> str:
    best = (0, 0)
    start: int | None = None
    earlier: set[str] = set()
    for heading in [*headings, Heading("15", len(text))]:
        if heading.item == item:
            start, earlier = heading.start if start is None or len(earlier) > 1 else start, set()
        elif ORDER[heading.item] < ORDER[item]:
            earlier.add(heading.item)
        elif start is not None:
            if len(earlier) < 2 and heading.start - start > best[1] - best[0]:
                best = (start, heading.start)
            start, earlier = None, set()
    return text[best[0] : best[1]].strip()


def _under_title(text: str) -> str:
    """Return the longest passage from the discussion's bare title to the next item or the audited statements."""
    ends = [heading.start for heading in find_headings(text)] + [end.start() for end in AFTER_DISCUSSION.finditer(text)]
    ends = [*sorted(ends), len(text)]
    spans = [(title.start(), ends[bisect(ends, title.start())]) for title in DISCUSSION_TITLE.finditer(text)]
    start, stop = max(spans, key=lambda span: span[1] - span[0])
    return text[start:stop].strip()


def _storable(text: str) -> str:
    """lxml reads control characters, but refuses to be given them back."""
    return text if text.isprintable() else re.sub("[\x00-\x09\x0b-\x1f\ufffe\uffff]", " ", text)


def _ask_edgartools(html: str) -> str:
    from edgar.documents import ParserConfig, parse_html
    from edgar.documents.exceptions import ParsingError

    logging.getLogger("edgar.documents").setLevel(logging.ERROR)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            section = parse_html(html, ParserConfig(form="10-K")).sections.get_item("7")
            return str(section.text()).strip() if section else ""
        except ParsingError:
            return ""
