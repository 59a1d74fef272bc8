"""Where a section begins and ends: between item headings, or from a title without a number."""

import re
from bisect import bisect_left
from collections.abc import Iterator
from dataclasses import dataclass, replace

from pipeline.terms.form10k.contents import compares_years, is_prose, reads_as_discussion, statements_start
from pipeline.terms.form10k.outline import Heading
from pipeline.terms.form10k.titles import ITEM_ORDER, SUBHEADINGS

OTHER_PARTS = ("risks", "part", "topic")
LONGEST_ASIDE = 20_000  # characters under another part's title after which a discussion still simply goes on
LONGEST_CONTENTS = 3_000
CAPTION = re.compile(r"[\"\u201c]([A-Z][^\"\u201d]{5,100})[\"\u201d]")
FINAL_PARTS = ("audit", "assurance", "accounts", "closing", "item")


@dataclass(frozen=True)
class OutlinedText:
    text: str
    headings: list[Heading]

    def between(self, start: int, stop: int) -> list[Heading]:
        first, last = (bisect_left(self.headings, at, key=lambda heading: heading.start) for at in (start, stop))
        return self.headings[first:last]

    def before_statements(self, start: int, stop: int) -> int:
        return statements_start(self.text, self.between(start + 1, stop), stop)

    def by_numbers_alone(self) -> "OutlinedText":
        """Return the report with every item's number believed, whatever its title."""
        numbered = (heading for heading in self.headings if heading.kind != "item" or heading.number in ITEM_ORDER)
        return OutlinedText(self.text, [replace(h, kind=h.number) if h.kind == "item" else h for h in numbered])

    def with_captions(self, pointer: str) -> "OutlinedText":
        """Return the report with a heading of the kind "review" on each line that a pointer quotes first."""
        quoted = CAPTION.search(" ".join(pointer.split()))
        if quoted is None:
            return self
        lines = re.finditer(rf"^{re.escape(quoted[1].strip(' .,'))}$", self.text, re.IGNORECASE | re.MULTILINE)
        known = {heading.start for heading in self.headings}
        added = [Heading("review", *line.span(), listed=False) for line in lines if line.start() not in known]
        return OutlinedText(self.text, sorted(self.headings + added, key=lambda heading: heading.start))


def item_span(report: OutlinedText, item: str) -> tuple[int, int]:
    """Return where an item starts and stops: at the next heading of a later item.

    The table of contents, page headers and stray references make several such spans; the right one is the longest that
    does not run across other items. A row of an index is returned only where the item has no other heading.
    """
    items = [heading for heading in report.headings if heading.kind in ITEM_ORDER]
    spans = list(_spans(report, [heading for heading in items if not heading.listed], item))
    if not spans:  # a page's number may have come to stand beside the true heading
        spans = [span for span in _spans(report, items, item) if span[1] < len(report.text)]
        spans = [span for span in spans if item == "7" and _is_one_discussion(report, *span)]
    if not spans:
        rows = ((at, heading) for at, heading in enumerate(items) if heading.kind == item)
        spans = [(row.start, _row_end(report.text, row, items[at + 1 : at + 2])) for at, row in rows]
    return max(spans, key=lambda span: span[1] - span[0], default=(0, 0))


def _is_one_discussion(report: OutlinedText, start: int, stop: int) -> bool:
    inside = {heading.kind for heading in report.between(start, stop)}
    return inside.isdisjoint({"discussion", "risks", *ITEM_ORDER} - {"7"}) and reads_as_discussion(
        report.text[start:stop]
    )


def _row_end(text: str, row: Heading, following: list[Heading]) -> int:
    end = following[0].start if following else len(text)
    return end if end - row.start < 500 else row.end + len(re.split(r"\n|(?<=\d)\s", text[row.end : row.end + 40])[0])


def _spans(report: OutlinedText, items: list[Heading], item: str) -> Iterator[tuple[int, int]]:
    start: int | None = None
    earlier: set[str] = set()
    for heading, following in zip(items, [*items[1:], None], strict=False):
        if heading.kind == item:
            start, earlier = heading.start if start is None or len(earlier) > 1 else start, set()
        elif ITEM_ORDER[heading.kind] < ITEM_ORDER[item]:
            earlier.add(heading.kind)
        elif start is not None and not (following and _is_stray(report, heading, following, item)):
            if len(earlier) < 2:
                yield start, heading.start
            start, earlier = None, set()
    if start is not None and len(earlier) < 2:
        yield start, len(report.text)


def _is_stray(report: OutlinedText, heading: Heading, following: Heading, item: str) -> bool:
    """Whether what looks like a later item's heading is a reference: the report has not got that far yet."""
    if following.kind == heading.kind:
        inside = report.between(heading.end, following.start)
        return item == "7" and any(other.kind in ("liquidity", "estimates") and not other.listed for other in inside)
    if following.kind == item:
        return "continued" in report.text[following.end : following.end + 30].lower()
    return ITEM_ORDER[item] < ITEM_ORDER[following.kind] < ITEM_ORDER[heading.kind]


def under_title(report: OutlinedText, kinds: tuple[str, ...]) -> str:
    """Return the longest passage that opens with a title of these kinds and reads as a discussion; else ""."""
    best, done = "", 0
    for at, title in enumerate(report.headings):
        if title.kind in kinds and title.start >= done and not title.listed and not _is_in_contents(report, at):
            stop = done = _final_stop(report, at)
            pieces = _pieces(report, title, report.before_statements(title.start, stop))
            passage = "\n".join(report.text[start:end].strip() for start, end in pieces)
            if len(passage) > len(best) and reads_as_discussion(passage, title.kind in ("discussion", "7")):
                best = passage
    return best


def _is_in_contents(report: OutlinedText, at: int) -> bool:
    """Whether another part's title comes before any sentence does."""
    title = report.headings[at]
    for other in report.headings[at + 1 : at + 30]:
        if other.start - title.end > LONGEST_CONTENTS or is_prose(report.text, title.end, other.start):
            return False
        if other.kind in (*FINAL_PARTS, "risks", "notes", *ITEM_ORDER) and other.number != "7":
            return True
    return False


def _final_stop(report: OutlinedText, at: int) -> int:
    """Return the start of the first part after which no discussion resumes."""
    for position in range(at + 1, len(report.headings)):
        heading = report.headings[position]
        is_item = heading.kind in ITEM_ORDER and heading.kind != "7"
        if is_item or (heading.kind in FINAL_PARTS and not heading.listed and heading.number != "7"):
            return heading.start
    return len(report.text)


def _pieces(report: OutlinedText, title: Heading, stop: int) -> Iterator[tuple[int, int]]:
    """Yield the stretches of discussion up to `stop`.

    Another part's title was only a subheading if the discussion goes on after it. The risk factors, which some reports
    set in the middle of the discussion, are left out all the same.
    """
    in_capitals = report.text[title.start : title.end].isupper()
    start, seen = title.start, {title.kind}
    aside: list[Heading] = []
    headings = [heading for heading in report.between(title.end, stop) if not heading.listed]
    ends = [*(heading.start for heading in headings if heading.kind in OTHER_PARTS), stop]
    for heading in headings:
        if heading.kind in OTHER_PARTS:
            is_minor = (
                heading.kind == "topic" and in_capitals and not report.text[heading.start : heading.end].isupper()
            )
            end = ends[bisect_left(ends, heading.end)]
            if heading.kind == "risks" or not (is_minor or compares_years(report.text, heading.end, end)):
                aside.append(heading)
        elif heading.kind in (*SUBHEADINGS, title.kind):
            is_new, is_near = heading.kind not in seen, aside and heading.start - aside[0].start <= LONGEST_ASIDE
            if aside and (is_new or is_near or heading.kind == title.kind):
                if any(other.kind == "risks" for other in aside) or not (is_new or is_near):
                    yield start, aside[0].start
                    start = heading.start
                aside = []
            seen.add(heading.kind)
    yield start, aside[0].start if aside else stop
