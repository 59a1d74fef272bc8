"""Text that is handed over as Item 7 already: a table's cell, a JSON field, a file of its own."""

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from pipeline.importing.filings.markup import MARKUP, is_markdown, to_text
from pipeline.importing.filings.sections import MIXED, NOT_FOUND, ONLY_INDEXED, POINTS_ELSEWHERE, ReportCut, cut_report
from pipeline.importing.filings.submissions import main_document
from pipeline.store.pointers import named_exhibit
from pipeline.store.quality.discussions import flaw_of, flaws_of, overrun_start
from pipeline.terms.form10k.contents import reads_as_discussion
from pipeline.terms.form10k.outline import outline

OPENING = 2_000
PAGE_OPENING = r"^[\s\x{feff}]*(?:<|-----BEGIN PRIVACY)"
FIRST_HEADING_WITHIN = 6_000


def cut_cell(cell: str) -> ReportCut:
    """Return a sound text unchanged, and the discussion alone of one that holds more."""
    text = to_text(main_document(cell)) if is_page(cell) else cell
    return _mended(cell, text, flaw_of(text))


def _mended(cell: str, text: str, flaw: str | None) -> ReportCut:
    if flaw == "overrun":
        text = text[: overrun_start(text)].strip()
        if reads_as_discussion(text, is_titled=True):
            return ReportCut(_alone(text))
    # A pointer may lead to a later part of the cell, or to an exhibit in it.
    if flaw in ("whole_report", "overrun") or (flaw == "pointer" and main_document(cell) is not cell):
        cut = cut_report(cell)
        return ReportCut(cut.texts, reason=MIXED) if cut.reason == NOT_FOUND else cut
    if flaw == "pointer":
        return ReportCut(_alone(text), named_exhibit(text), POINTS_ELSEWHERE)
    return ReportCut(_alone(text), reason=ONLY_INDEXED if flaw == "index_row" else None if text.strip() else NOT_FOUND)


def cut_cells(cells: pd.Series) -> dict[int, ReportCut]:
    """Return, by position, the cuts of those cells that are not sound as they stand."""
    texts = pa.array(cells, pa.large_string(), from_pandas=True)
    pages = pc.match_substring_regex(texts, PAGE_OPENING).to_pylist()
    cuts = {at: cut_cell(cells.iloc[at]) for at, is_marked_up in enumerate(pages) if is_marked_up}
    for at, flaw in flaws_of(pc.if_else(pa.array(pages, pa.bool_()), None, texts) if cuts else texts).items():
        cuts[at] = _mended(cells.iloc[at], cells.iloc[at], flaw)
    return dict(sorted(cuts.items()))


def cut_document(content: str, text: str) -> ReportCut:
    """Cut a file that is either a report or its Item 7 alone. `text` is what a reader sees of its main document."""
    is_plain = main_document(content) is content and (is_markdown(content) or not MARKUP.search(content))
    if not is_plain or flaw_of(text) == "whole_report":
        return cut_report(content, text)
    starts = {heading.kind: heading.start for heading in reversed(outline(text)) if not heading.listed}
    opens_with_heading = starts.get("7", FIRST_HEADING_WITHIN) < FIRST_HEADING_WITHIN
    if opens_with_heading and starts.keys() & {"7A", "8"}:
        return cut_report(content, text)
    return cut_cell(text if is_markdown(content) else content)


def is_page(cell: str) -> bool:
    """Whether a text is HTML or a complete submission, rather than prose that happens to have a "<"."""
    opening = cell[:OPENING].lstrip().lstrip("\ufeff")
    return opening.startswith(("<", "-----BEGIN")) and (
        MARKUP.search(cell) is not None or main_document(cell) is not cell
    )


def _alone(item_7: str) -> dict[str, str]:
    return {"item_7": item_7, "item_1a": "", "item_7a": ""}
