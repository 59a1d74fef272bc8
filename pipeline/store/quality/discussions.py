"""Judging a text that is meant to be Item 7.

Reading a text's outline takes milliseconds, which is too long for every text of a large table. So one pass of RE2, at
hundreds of megabytes a second, first picks out the few that have words which a discussion seldom has.
"""

import re

import pyarrow as pa
import pyarrow.compute as pc

from pipeline.store.pointers import LONGEST_PADDED_POINTER, is_index_row, is_pointer
from pipeline.terms.form10k.contents import is_prose, statements_start
from pipeline.terms.form10k.outline import Heading, outline
from pipeline.terms.form10k.titles import ITEM_ORDER

JUDGE_VERSION = 1  # raise it when verdicts change, so that the stored ones are made again
FLAWS = {
    "pointer": "only points to another place",
    "index_row": "looks like a row of an index",
    "whole_report": "looks like a whole report",
    "overrun": "runs on into the financial statements",
}
_ITEM = r"item\W*(?:no\W*)?"
FOREIGN_PHRASES = (
    r"we have audited|in our opinion, the (?:accompanying|consolidated)|report of independent",
    r"notes to (?:the )?(?:consolidated )?financial statements[^\w\n]*\n[\s#*]*(?:note|\(?1)",
    r"\n[\s#*]*consolidated balance sheets?[^\w\n]*\n",
    r"exchange commission\W*(?:washington|form)|check mark",
    r"disagreements with accountants|unresolved staff comments|security ownership of certain",
    rf"{_ITEM}(?:10\W*directors|9a\W*controls and procedures\W*(?:evaluation|disclosure|our|the)|15\W*exhibits\W*\n)",
    rf"\n\W*(?:part i\W*)?{_ITEM}(?:1\W*business|2\W*properties|8\W*financial statements(?: and supplementary data)?)"
    r"[.*\t\r\x20]*\n",
    rf"\A\W*(?:part i\b|{_ITEM}1\b|form 10|table of contents)",
)
FOREIGN_WORDS = "(?i)" + "|".join(FOREIGN_PHRASES).replace(" ", r"[\s\x{a0}]*")
COVER = re.compile(
    r"exchange\s*commission\W*(?:washington|form\s*(?:10|s-1))|indicate\s*by\s*check\s*mark|\A\W*form\s*(?:10|s-1)",
    re.IGNORECASE,
)
COVER_CHARACTERS = 6_000
LEAST_OVERRUN = 0.1  # of the text; some firms close Item 7 with the two short reports on internal control


def flaws_of(texts: pa.Array | pa.ChunkedArray) -> dict[int, str]:
    """Return a key of FLAWS for the position of each text that is not sound."""
    short = pc.less_equal(pc.utf8_length(texts), LONGEST_PADDED_POINTER).to_pylist()
    foreign = pc.match_substring_regex(texts, FOREIGN_WORDS).to_pylist()
    judged = (at for at in range(len(texts)) if short[at] or foreign[at])
    return {at: flaw for at in judged if (flaw := _flaw(texts[at].as_py(), foreign[at]))}


def flaw_of(text: str) -> str | None:
    """Return a key of FLAWS, or None for a sound text."""
    return flaws_of(pa.array([text.encode(errors="replace")], pa.large_string())).get(0)


def _flaw(text: str, has_foreign_words: bool) -> str | None:
    headings = outline(text) if has_foreign_words else []
    if has_foreign_words and _is_whole_report(text, headings):
        return "whole_report"
    if is_pointer(text):
        return "index_row" if is_index_row(text) else "pointer"
    return "overrun" if _overrun_start(text, headings) < (1 - LEAST_OVERRUN) * len(text) else None


def has_cover(text: str) -> bool:
    found = COVER.search(text, 0, COVER_CHARACTERS)
    return found is not None and (found[0].lower().endswith("mark") or not is_prose(text, 0, found.start()))


def overrun_start(text: str) -> int:
    """Return where a text that begins as Item 7 goes on to the statements or to a later item."""
    return _overrun_start(text, outline(text))


def _overrun_start(text: str, headings: list[Heading]) -> int:
    start = statements_start(text, headings, len(text))
    items = [heading for heading in headings if heading.kind in ITEM_ORDER and not heading.listed]
    later = [heading for heading in items if ITEM_ORDER[heading.kind] > ITEM_ORDER["7"]]
    # One heading alone may be a reference, and Item 7A is often given with the discussion.
    if start < len(text) or len({heading.kind for heading in later} - {"7A"}) > 1:
        last = max((heading.start for heading in items if heading.kind == "7" and heading.start < start), default=0)
        return min([start, *(heading.start for heading in later if heading.start > last)])
    return start


def _is_whole_report(text: str, headings: list[Heading]) -> bool:
    """Whether other parts of a report come before the discussion, or in its place."""
    items = {heading.kind for heading in headings if heading.kind in ITEM_ORDER}
    earlier = {item for item in items if ITEM_ORDER[item] < ITEM_ORDER["7"]}
    first = next((heading for heading in headings if not heading.listed), None)
    if first and first.kind in ("7", "discussion") and first.start < 200:
        return len(earlier) > 3  # it was cut from the row of Item 7 in the table of contents
    if has_cover(text) or (len(earlier) > 1 and len(items) > 2):
        return True
    # Without a cover or item numbers: other parts, then the discussion's title, then the statements.
    title = next((h.start for h in headings if h.kind in ("7", "discussion") and not h.listed), 0)
    before = any(h.kind in ("risks", "part", "topic", "audit", "1") and h.start < title for h in headings)
    return before and statements_start(text, headings, len(text)) < len(text)
