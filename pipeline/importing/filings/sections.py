"""Items 7, 1A and 7A of a 10-K, in HTML, Markdown or plain text.

Item 7 is looked for between item headings, under its bare title, in the exhibit that it points to, and last by
edgartools. Each find is judged by what it holds. Where none passes, there is no text, and a reason.
"""

from collections.abc import Iterator
from dataclasses import dataclass

from pipeline.importing.filings.anchors import linked_discussion
from pipeline.importing.filings.markup import to_text
from pipeline.importing.filings.spans import OutlinedText, item_span, under_title
from pipeline.importing.filings.submissions import exhibits, main_document
from pipeline.store.pointers import is_index_row, is_pointer, named_exhibit
from pipeline.store.quality.discussions import flaw_of, has_cover
from pipeline.store.schemas import SECTION_COLUMNS
from pipeline.terms.form10k.contents import reads_as_discussion
from pipeline.terms.form10k.outline import is_run_together, outline
from pipeline.terms.form10k.titles import ITEM_ORDER

__all__ = ["ReportCut", "cut_exhibit", "cut_report", "extract_sections", "is_pointer"]

NOT_FOUND = "No Item 7 was found"
POINTS_ELSEWHERE = "Item 7 only points to another place, so no text was stored"
POINTS_TO_EXHIBIT = (
    "Item 7 only points to an exhibit, so no text was stored (the complete submission, a .txt file on EDGAR, has it)"
)
ONLY_INDEXED = "Item 7 is only a row of an index, and no discussion was found under a title, so no text was stored"
BREAKS_OFF = "The report breaks off inside Item 7, so no text was stored (download it again)"
MIXED = "Item 7 could not be told from the rest of the whole report, so no text was stored"

SHORT_ITEM = 8_000  # characters; below this, an Item 7 may be a mere preface to a discussion elsewhere
# A later kind of title counts only in a report that has none of the earlier ones.
TITLE_KINDS = (("discussion",), ("review",), ("results",))


@dataclass(frozen=True)
class ReportCut:
    texts: dict[str, str]  # item_7, item_1a and item_7a; "" for one that is not there
    exhibit: str | None = None  # "EX-13", where Item 7 only points to an exhibit that the document lacks
    reason: str | None = None  # why Item 7 has no text of its own


def extract_sections(html: str) -> dict[str, str]:
    """Return the texts of a 10-K under the keys item_7, item_1a and item_7a; "" for one that is not there.

    Takes HTML, Markdown, plain text or a complete submission. Each text starts with its heading.
    """
    return cut_report(html).texts


def cut_report(document: str, text: str | None = None) -> ReportCut:
    """Cut a 10-K, and say why if it has no discussion. `text` is that of its main document, if already at hand."""
    page = main_document(document)
    report = _read(to_text(page) if text is None else text)
    texts = {name: report.text[slice(*item_span(report, item))].strip() for item, name in SECTION_COLUMNS.items()}
    item, reason = _numbered(report, is_closed="</html" in page[-5_000:].lower())
    if reason or len(item) < SHORT_ITEM:
        others = _elsewhere(report, document, item, reason)
        if found := next((other for other in others if len(other) > 2 * len(item) * (not reason)), ""):
            item, reason = found, None
    if reason in (NOT_FOUND, ONLY_INDEXED) and "discussion" in report.text.lower():
        linked = _read(to_text(linked_discussion(page)))
        found = linked.text[: linked.before_statements(0, len(linked.text))].strip()
        if _is_sound(found) and not any(heading.kind == "risks" for heading in linked.headings):
            item, reason = found, None
    exhibit = named_exhibit(item) if reason == POINTS_ELSEWHERE else None
    return ReportCut(texts | {"item_7": item}, exhibit, POINTS_TO_EXHIBIT if exhibit else reason)


def cut_exhibit(document: str, pointer: str = "") -> str:
    """Return the discussion in an annual report to shareholders, or "" if it has none beyond doubt.

    The `pointer` to it may quote a caption, which is tried where the discussion has none of its usual titles.
    """
    report = _read(to_text(main_document(document))).with_captions(pointer)
    item, reason = _numbered(report)
    return item if not reason and _is_sound(item) else next(_titled(report, TITLE_KINDS), "")


def _read(text: str) -> OutlinedText:
    """Where no heading opens a line, as in text taken from a PDF, headings are looked for within lines."""
    headings = outline(text)
    if not is_run_together(text) and not any(heading.kind in ("7", "discussion") for heading in headings):
        within_lines = outline(text, run_together=True)
        if {"7", "8"} <= {heading.kind for heading in within_lines}:
            headings = within_lines
    return OutlinedText(text, headings)


def _numbered(report: OutlinedText, is_closed: bool = False) -> tuple[str, str | None]:
    """Return what stands under the heading of Item 7, and what is wrong with it. Only a pointer is kept if wrong."""
    start, stop = item_span(report, "7")
    if start == stop:
        return "", NOT_FOUND
    item = report.text[start : report.before_statements(start, stop)].strip()
    if stop == len(report.text) and not is_pointer(item):
        # No later item has a heading: the last parts have bare titles, or Item 7 comes last, or the rest is missing.
        before = {ITEM_ORDER.get(heading.kind, -1) for heading in report.between(0, start) if not heading.listed} - {-1}
        if len(before) > 2 or has_cover(report.text):
            item = under_title(OutlinedText(report.text, report.between(start, stop)), ("7",)) or item
        if not is_closed and len(before) > 2 and max(before) < ITEM_ORDER["8"] and report.text.endswith(item):
            return "", BREAKS_OFF
    reasons = {None: None, "pointer": POINTS_ELSEWHERE, "index_row": ONLY_INDEXED}
    reason = reasons.get(flaw_of(item), MIXED)
    return "" if reason == MIXED else item, reason


def _elsewhere(report: OutlinedText, document: str, item: str, reason: str | None) -> Iterator[str]:
    """Yield the discussions that stand outside the heading of Item 7, the likeliest first."""
    if reason == BREAKS_OFF:
        return
    named = named_exhibit(item)
    attached = (
        max((cut_exhibit(exhibit, item) for exhibit in exhibits(document, kind)), key=len, default="")
        for kind in dict.fromkeys([named or "EX-13", "EX-13"])
    )
    if named:
        yield from filter(None, attached)
    if is_index_row(item):
        # The headings of Items 7 and 7A, one above the other, with the text of both below.
        start, stop = item_span(report, "7")
        below, end = item_span(report, "7A")
        joint = report.text[start : report.before_statements(below, end)].strip()
        if stop == below and _is_sound(joint):
            yield joint
    yield from _titled(report.with_captions(item), TITLE_KINDS[:2]) if reason else _titled(report, TITLE_KINDS[:1])
    yield from filter(None, attached)
    if reason == NOT_FOUND:
        untitled, flaw = _numbered(report.by_numbers_alone())
        if not flaw and _is_sound(untitled):
            yield untitled


def _titled(report: OutlinedText, kinds: tuple[tuple[str, ...], ...]) -> Iterator[str]:
    return (found for kind in kinds if (found := under_title(report, kind)) and not flaw_of(found))


def _is_sound(text: str) -> bool:
    return reads_as_discussion(text) and flaw_of(text) is None
