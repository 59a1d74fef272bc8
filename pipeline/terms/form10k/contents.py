"""What a passage holds, whatever its heading says: prose, a discussion of results, or the financial statements."""

import re
from itertools import islice

from pipeline.terms.form10k.outline import Heading

SHORTEST_DISCUSSION = 2_000  # characters; a shell company's comes to about 3,000
LONGEST_STATEMENT = 25_000
LONGEST_ASSURANCE = 12_000
OPENING = 1_500

# Sentences have one of these words in every 50 characters or so; tables and lists of titles have almost none.
GRAMMAR = re.compile(r"\b(?:the|our|we|was|were|is|are|that|which|by|this|has|have|as|its?)\b", re.IGNORECASE)
THEMES = tuple(
    re.compile(theme, re.IGNORECASE)
    for theme in (
        r"revenue|\bsales\b|net (?:income|loss|earnings|interest)|margin|expenses",
        r"increas|decreas|compared (?:to|with)|\b(?:rose|fell|grew|declined|higher|lower)\b",
        r"liquidity|cash flow|cash (?:from|provided|used)|working capital|capital resources|financing",
        r"\d\s?(?:%|percent|million|billion)|[$\u20ac\u00a3]\s?\d",
    )
)
CHANGES = re.compile(r"\b(?:increased|decreased|declined|compared (?:to|with)|(?:primarily|mainly) due to|offset by)\b")
HAZARDS = re.compile(r"\b(?:could|may|might|adversely|unable)\b")
AUDITS = re.compile(r"we\s+(?:have\s+)?(?:audited|examined)|in\s+our\s+opinion", re.IGNORECASE)
NOTE_NUMBER = re.compile(r"note\s*\d", re.IGNORECASE)
FIRST_NOTE = re.compile(
    r"(?:\bnote\s*(?:1|a|one)\b|\b[1a]\s?[.)])\W{0,9}"
    r"(?:summary|basis|organi[sz]ation|nature|description|significant|accounting|business|general|the\s+company)",
    re.IGNORECASE,
)


def is_prose(text: str, start: int, stop: int) -> bool:
    return _has(GRAMMAR, text[start:stop], 6 + (stop - start) // 250)


def reads_as_discussion(text: str, is_titled: bool = False) -> bool:
    """Whether a text is prose about results, their changes and cash, with figures, and is no list of risks.

    One of the four may be lacking, or two where the text `is_titled` as the management's discussion.
    """
    if len(text) < SHORTEST_DISCUSSION or not is_prose(text, 0, len(text)):
        return False
    if _has(HAZARDS, text, len(text) // 250) and not compares_years(text, 0, len(text)):
        return False
    return sum(_has(theme, text, 3) for theme in THEMES) >= len(THEMES) - 1 - is_titled


def compares_years(text: str, start: int, stop: int) -> bool:
    """Whether a long passage keeps explaining changes, as a discussion does and no other part."""
    return is_prose(text, start, stop) and _has(CHANGES, text[start:stop], max(stop - start, 10_000) // 1_000)


def statements_start(text: str, headings: list[Heading], stop: int) -> int:
    """Return where the financial statements begin among `headings`, which all lie before `stop`; else `stop`.

    A discussion has subheadings such as "Consolidated Balance Sheets" too. So the search begins at what no discussion
    has, the auditor's report or the notes, and goes back over statements for as long as they hold only tables.
    """
    headings = _outside_contents(text, headings)
    at = next((at for at in range(len(headings)) if _is_certain(text, headings, at, stop)), len(headings))
    start = headings[at].start if at < len(headings) else stop
    certain, statements = start < stop, 0
    for heading in reversed(headings[:at]):
        length = start - heading.start
        if length > LONGEST_STATEMENT:
            break
        if heading.kind in ("statement", "accounts"):
            if is_prose(text, heading.end, start):
                break
            start, statements = heading.start, statements + (heading.kind == "statement")
        elif heading.kind == "assurance" and certain and length <= LONGEST_ASSURANCE:
            start = heading.start
    if certain and not statements:  # the notes may have no heading
        return min(start, _three_statements(text, headings[:at]) or start)
    return start if certain or statements > 1 else stop


def _three_statements(text: str, headings: list[Heading]) -> int | None:
    """Return the start of three statements in a row that come after the last subheading of a discussion."""
    last = max((at for at, heading in enumerate(headings) if heading.kind in ("liquidity", "estimates")), default=-1)
    for at in range(last + 1, len(headings) - 2):
        run = headings[at : at + 3]
        titled = all(h.kind == "statement" and "consolidated" in text[h.start : h.end].lower() for h in run)
        if titled and run[2].start - run[0].end < LONGEST_STATEMENT and not is_prose(text, run[0].end, run[2].start):
            return run[0].start
    return None


def _has(words: re.Pattern[str], text: str, count: int) -> bool:
    return len(list(islice(words.finditer(text), count))) == count


def _outside_contents(text: str, headings: list[Heading]) -> list[Heading]:
    """Drop the rows of tables of contents, also those without a page number of their own."""
    kept = []
    for heading, following in zip(headings, [*headings[1:], None], strict=False):
        before_row = following and following.listed and following.start - heading.end < OPENING
        if not heading.listed and not (following and before_row and not is_prose(text, heading.end, following.start)):
            kept.append(heading)
    return kept


def _is_certain(text: str, headings: list[Heading], at: int, stop: int) -> bool:
    heading = headings[at]
    if heading.kind not in ("audit", "notes"):
        return False
    end = min(heading.end + OPENING, stop)
    following = min(headings[at + 1].start, end) if at + 1 < len(headings) else end
    if heading.kind == "audit":
        return bool(AUDITS.search(text, heading.end, end)) or _is_line(text, heading, following)
    if len(NOTE_NUMBER.findall(text, heading.end, heading.end + 600)) > 3:  # a list of the notes
        return False
    note = FIRST_NOTE.search(text, heading.end, min(heading.end + 400, stop))
    after_statement = at > 0 and headings[at - 1].kind == "statement"
    after_statement = after_statement and not is_prose(text, headings[at - 1].end, heading.start)
    return bool(note or after_statement) and is_prose(text, heading.end, end)


def _is_line(text: str, heading: Heading, following: int) -> bool:
    """Whether a title has a line to itself, and sentences below it."""
    alone = text[heading.start - 1 : heading.start] == "\n" == text[heading.end : heading.end + 1]
    return alone and is_prose(text, heading.end, min(following, heading.end + 400))
