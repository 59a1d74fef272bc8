"""The headings of a report, told from the sentences that mention them.

A heading begins a line, unless the text has lost its lines. Either way, a sentence gives itself away by the word
before the title ("see", "under") or by what follows it (a comma, a closing quote, more words). Each title is judged
by a window of fixed size, so the time is linear in the text.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass

from pipeline.terms.form10k.titles import DISCUSSION, ITEM_TITLES, PART_TITLES, spaced

WINDOW = 160
MOST_INDEXES = 2
RUN_TOGETHER = 1_000  # characters to a line, on average; paragraphs and table rows come to 100-400

_NUMBER = r"(?:\d{1,2}|viii?)(?!\d)(?:(?:[.-]|\s?\(?)[a-c](?:\)|(?![a-z])|(?=qua|risk)))?"
_AFTER_I = (
    spaced(rf"\s?t\s?e\s?ms? (?:no\.?|number|#)? ({_NUMBER}(?:\.? (?:,? and|[&,/]) (?:items? )?{_NUMBER}){{0,3}})")
    # The dash after the number may be in any encoding; an opening quote is no dash.
    + r"(?!\.\d)(?:\u00e2\u20ac.|[\s.:|_*?)\\-]|[^\x00-\x7f\u2018\u201c]){0,200}+"
)
ITEM = re.compile(f"i{_AFTER_I}", re.IGNORECASE)
ITEM_AT_CAPITAL = re.compile(f"I(?i:{_AFTER_I})")
TITLE_OF = {
    item: re.compile(spaced(f"(?:{title})(?-i:[a-z]{{0,3}})"), re.IGNORECASE) for item, title in ITEM_TITLES.items()
}
DISCUSSION_TITLE = re.compile(spaced(DISCUSSION), re.IGNORECASE)
ROMAN = {"VII": "7", "VIII": "8", "VIIA": "7A"}
_PARTS = spaced("|".join(f"(?P<{kind}>{title})" for kind, title in PART_TITLES.items()))
_FIRM = r"(?:[a-z&][\w.,&'-]{0,20}+ ){1,5}(?:inc\.?|corp\.|corporation|company|co\.)(?: and subsidiaries)?\W{1,3}"
PART_AT_LINE_START = re.compile(
    rf"^(?:[^\S\n]|[#*_|>]){{0,200}}+(?P<firm>{_FIRM})?(?:{_PARTS})", re.IGNORECASE | re.MULTILINE
)
# A pattern that opens with a set of letters is searched for several times as fast as one that opens by looking ahead.
PART_AT_CAPITAL = re.compile(rf"[A-Z](?=[a-zA-Z])(?<=(?=(?i:{_PARTS})).)")
PART_ANYWHERE = re.compile(rf"\b(?:{_PARTS})")

DECORATION = " \t\r\f\xa0#*_|>"
PART_NUMBER = re.compile(r"part\s+[iv]{1,3}[\s,.:|\u2013\u2014-]{0,9}$", re.IGNORECASE)
LEAD = re.compile(
    r"(?:[,(\u201c\u2018]|\s\"|(?<![\w'\u2019])(?:[Ss]ee|SEE|[Ii]n|[Uu]nder|and|or|to|of|at|on|with(?:in)?"
    r"|also|[Tt]he|[Oo]ur|[Tt]his|its|from|by|per|into|including|accompanying|related|following|caption(?:ed)?|heading"
    r"|(?:en)?titled|the sections?|read|Certain|[Cc]ondensed|[Ss]ummari[sz]ed|[Ss]elected))$"
)
IN_LONGER_TITLE = re.compile(r"\b(?:OF|THE|TO|IN|ON|AND|OUR|CONDENSED|SELECTED)\s+$")
DASHED = re.compile(r"[a-z]\s?[\u2013\u2014]$")
GOES_ON = re.compile(
    r"\.?[\"\u201d)]|\s*[,;](?!\s*(?i:continued))|[\s.:\u2013\u2014-]{1,5}Notes?\s+\d{1,2}\b(?<! 1)"
    r"|[^\S\n]+(?:and|of|in|to)\s+(?:Items?|Notes?|Part|Form)\b"
)
MORE_WORDS = re.compile(r"[^\S\n]+(?!(?:and|of|about|on|for|with|to)\s+(?:the\s+|a\s+)?[A-Z]|pages?\b|continued)[a-z]")
LONGER_TITLE = re.compile(
    r"\s+(?:and|of|or|about|on|for|in)\b(?:(?!\b(?:th[ei]s|our|report|form|above|below|items?|notes?|a|more|further)\b)"
    r"[^\n.]){0,70}\.?(?:\n(?!(?-i:[a-z]))|\Z)",
    re.IGNORECASE,
)
CASELESS_WORDS = re.compile(
    r"[^\S\n]+(?:(?:of|in|to) (?:this|our|the)(?! board| s\w+holders)|for|and|above|below|herein|included|is|are)\b"
)
PAGE = r"(?:[A-Z]{1,2}-)?\d{1,3}"
PAGES = re.compile(
    rf"(?:[^\S\n]|[.:|*_])*+(?:pages?\s+)?{PAGE}(?:\s?[-\u2013,]\s?{PAGE})*+(?:[^\S\n]*+(?:\||$)|\s*(?=Item|ITEM|PART|Part))",
    re.IGNORECASE | re.MULTILINE,
)
NEXT_ROW = re.compile(rf"[\s.]*+(?:[Pp]ages?\s+)?{PAGE}(?:[-\u2013]{PAGE})?\s?(?=[A-Z])")
LINE_ENDS = re.compile(
    r"(?:[^\S\n]|[:*_#|\u2013\u2014-]|\([^()\n]{0,120}\)|,?\s?continued|\b(?:of|and|financial|condition|results|on)\b)*+\.?"
    r"[^\S\n]*+$",
    re.IGNORECASE | re.MULTILINE,
)
PERIOD = re.compile(
    r"[ ,\u2013\u2014-]+(?:(?:for )?(?:the )?(?:fiscal )?years ended|(?:as of |at )?[a-z]{3,9} \d\d?,)", re.IGNORECASE
)
RUNS_IN = re.compile(r"[.:][^\S\n]+\w")
NEW_SENTENCE = re.compile(r"[.:]?\s*+[A-Z(\d]|\s*\Z")


@dataclass(frozen=True)
class Heading:
    kind: str  # a key of ITEM_TITLES or of PART_TITLES, or "item" where the number has another title than the form's
    start: int
    end: int
    listed: bool  # followed by a page number, as in a table of contents
    number: str = ""  # of an item


def is_run_together(text: str) -> bool:
    return len(text) > RUN_TOGETHER * (text.count("\n") + 1)


def outline(text: str, run_together: bool | None = None) -> list[Heading]:
    """Return the headings in their order. `run_together` says whether one may stand within a line."""
    reader = _Reader(text, is_run_together(text) if run_together is None else run_together)
    headings: list[Heading] = []
    for heading in sorted([*reader.items(), *reader.parts()], key=lambda heading: heading.start):
        if not headings or heading.start >= headings[-1].end:  # an item's title is no second heading
            headings.append(heading)
    # Some reports have a link to the index of their statements at the top of every page.
    links = {h for h in headings if h.kind == "accounts" and text[h.start : h.start + 5].lower() == "index"}
    return [heading for heading in headings if heading not in links] if len(links) > MOST_INDEXES else headings


class _Reader:
    def __init__(self, text: str, run_together: bool) -> None:
        self.text, self.run_together = text, run_together
        self.caseless = text[:20_000].islower()

    def items(self) -> Iterator[Heading]:
        for found in (ITEM if self.caseless else ITEM_AT_CAPITAL).finditer(self.text):
            if not self._opens(found.start()):
                continue
            written = (re.sub(r"\W", "", number).upper() for number in re.findall(_NUMBER, found[1], re.IGNORECASE))
            numbers = [ROMAN.get(number, number) for number in written]
            kind, end = self._title(numbers, found.end()) or ("item", found.end(1))
            if not (kind == "item" and self.run_together) and not self._goes_on(end):
                yield Heading(kind, found.start(), end, self._is_listed(end), kind if kind in numbers else numbers[0])

    def _title(self, numbers: list[str], start: int) -> tuple[str, int] | None:
        """Return the kind and the end of the title that follows an item's numbers, if it is a known one."""
        discussion = DISCUSSION_TITLE.search(self.text, start, start + 2 * WINDOW)
        if discussion and "7" in numbers[1:] and "\n" not in self.text[start : discussion.start()]:
            return "7", discussion.end()
        for item in numbers:
            if item in TITLE_OF and (title := TITLE_OF[item].match(self.text, start)):
                return item, title.end()
        # Form 10-KSB and Form 10 have the discussion under other numbers.
        return ("discussion", discussion.end()) if discussion and discussion.start() == start else None

    def parts(self) -> Iterator[Heading]:
        within_lines = PART_ANYWHERE if self.caseless else PART_AT_CAPITAL
        end = 0
        for found in (within_lines if self.run_together else PART_AT_LINE_START).finditer(self.text):
            kind = str(found.lastgroup)
            if found.start(kind) < end:
                continue
            start, end = found.span(kind)
            listed = self._is_listed(end)
            opening = start if self.run_together or not found["firm"] else found.start("firm")
            if opening < start and kind not in ("statement", "notes", "discussion"):
                continue
            if (listed or self._stands_alone(kind, start, end)) and self._opens(opening):
                yield Heading(kind, opening, end, listed)

    def _opens(self, start: int) -> bool:
        """Whether a heading can begin here, by what comes before."""
        before = self.text[max(start - WINDOW, 0) : start].rstrip(DECORATION)
        if part := PART_NUMBER.search(before, max(len(before) - 20, 0)):
            before = before[: part.start()].rstrip(DECORATION)
        if before and not before.endswith("\n") and not self.run_together:
            return False
        if before.endswith(("\n\n", "\n\r\n")) and not before.rstrip().endswith((" in", " the", " see", " under")):
            return True
        if self.run_together and DASHED.search(before[-3:]):
            return False
        before = before.rstrip()
        return not LEAD.search(before, max(len(before) - 16, 0))

    def _goes_on(self, end: int) -> bool:
        """Whether a sentence continues after a title."""
        after = self.text[end : end + WINDOW]
        if self.caseless:
            return bool(GOES_ON.match(after) or CASELESS_WORDS.match(after))
        wrapped = re.match(
            r"[^\S\n]*\n(?:of|in|to|for|and) (?:this|our|the|more|further|a|additional|Item|Note)\b", after
        )
        return bool(GOES_ON.match(after) or wrapped or (MORE_WORDS.match(after) and not LONGER_TITLE.match(after)))

    def _stands_alone(self, kind: str, start: int, end: int) -> bool:
        title, after = self.text[start:end], self.text[end : end + WINDOW]
        if not (title[0].isupper() or self.caseless):
            return False
        if kind == "statement" and PERIOD.match(after):
            return True
        if not self.run_together:
            if (title.isupper() or (self.caseless and kind == "discussion")) and RUNS_IN.match(after):
                return True
            if kind == "discussion" and LONGER_TITLE.match(after):
                return True
            return bool(LINE_ENDS.match(after)) and not self._goes_on(end)
        before = self.text[max(start - 12, 0) : start]
        if self._goes_on(end) or IN_LONGER_TITLE.search(before):
            return False
        if kind == "topic" and not (title.isupper() and after[:4].strip()[:2].istitle() and not before.isupper()):
            return False
        return self.caseless or bool(
            NEW_SENTENCE.match(after) and (title.isupper() or kind == "discussion" or after[:1] != ".")
        )

    def _is_listed(self, end: int) -> bool:
        after = self.text[end : end + WINDOW]
        return bool(PAGES.match(after) or (self.run_together and NEXT_ROW.match(after)))
