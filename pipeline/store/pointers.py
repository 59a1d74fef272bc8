"""Telling a section that only points to another place from one that has something to say."""

import re

from pipeline.terms.form10k.contents import reads_as_discussion
from pipeline.terms.form10k.outline import ITEM
from pipeline.terms.form10k.titles import DISCUSSION, MARKET_RISK, spaced

LONGEST_POINTER = 4_000
LONGEST_PADDED_POINTER = 12_000  # one that is followed by a caution about forward-looking statements
LEAST_OWN_WORDS = 120

REFERENCE = re.compile(
    r"by\s+(?:this\s+)?reference|incorporated\s+(?:herein|into|in\b)|reference\s+is\s+(?:hereby\s+)?made"
    r"|\b(?:see|refer(?:red)?\s+to|set\s+(?:forth|out)|found|included|contained|appears?|appearing|presented|provided"
    r"|located|begins?|beginning|starts?|filed|submitted|furnished|attached|follows|shown|given|printed|stands)\b"
    r".{0,250}?\b(?:pages?\s+[A-Z]{0,2}-?\d|exhibit\s+(?:no\.?\s*)?\(?(?:13|99)|annual\s+report"
    r"|financial\s+(?:section|supplement|review|pages|table|information\s+section)|separate\s+section|elsewhere"
    r"|signature|append[ie]|annex|proxy\s+statement|items?\s+\d|part\s+[IV]+\b|management.{0,2}s\s+discussion|MD&A"
    r"|under\s+the\s+(?:caption|heading|title)|later\s+in|end\s+of\s+this)"
    r"|\bomitted\b|\bnot\s+(?:applicable|required)\b|^\W*(?:none|n/a)\W*$"
    r"|\b(?:information|response|disclosures?)\s+(?:\w+\s+){0,3}(?:by|to|for|under|in)\s+(?:this\s+item|item\s+7)",
    re.IGNORECASE,
)
HANDED_OVER = re.compile(r"(?:incorporated|filed as).{0,80}?(?:reference|exhibit)", re.IGNORECASE)
SENTENCE_END = re.compile(r"(?<=[a-z)]{2}[.;])\s*(?=[A-Z])")
TITLE = re.compile(spaced(rf"\W*(?:{DISCUSSION}|{MARKET_RISK}|risk factors|md&a)"), re.IGNORECASE)
PAGE_REFERENCE = re.compile(
    r"\bpages?\s+(?:[A-Z]{1,2}-)?\d|(?<![\d$.,-])\b\d{1,3}\s?[-\u2013]\s?\d{1,3}\b", re.IGNORECASE
)
ENDS_IN_PAGE = re.compile(r"(?<![\d$%,])(?<!\d\.)\d{1,3}\W{0,3}$")
SENTENCE = re.compile(
    r"[$%]|\b(?:is|are|was|were|has|have|had|we|see|refer|will|can|appears?|rose|fell|grew|increased|decreased)\b",
    re.IGNORECASE,
)


def is_pointer(text: str) -> bool:
    """Whether a section only says that its content is elsewhere, or omitted.

    It is short, refers to another place, and has few words outside the sentences that do so. Or it opens by handing
    the whole item over to another document, and nothing after that reads as a discussion.
    """
    if len(text) > LONGEST_PADDED_POINTER:
        return False
    if is_index_row(text):
        return True
    plain = " ".join(text.split())
    points = "discussion" in plain[:600].lower() and HANDED_OVER.search(_below_heading(plain)[:400])
    return bool(points or (len(text) <= LONGEST_POINTER and _only_refers(plain))) and not reads_as_discussion(text)


def _only_refers(text: str) -> bool:
    own = sum(len(sentence.split()) for sentence in SENTENCE_END.split(text) if not REFERENCE.search(sentence))
    return own < min(LEAST_OWN_WORDS, 0.8 * len(text.split()))


def is_index_row(text: str) -> bool:
    """Whether a section is a heading with nothing below it but titles and page numbers."""
    if len(text) > LONGEST_POINTER:
        return False
    body = _below_heading(text.strip())
    is_headed = len(body) < len(text.strip())
    is_bare = is_headed and not re.search(r"[^\W\d]{2}", body)
    if not (is_bare or re.search(r"\d", body)) or SENTENCE.search(body):
        return False
    if is_bare or PAGE_REFERENCE.search(body):
        return True
    lines = [line.strip() for line in body.splitlines() if line.strip()]
    return is_headed and 2 * sum(bool(ENDS_IN_PAGE.search(line[-12:])) for line in lines) >= len(lines)


def named_exhibit(pointer: str) -> str | None:
    """Return the type of the exhibit that a pointer sends its reader to, as EDGAR writes it: "EX-13" or "EX-99.1"."""
    if found := re.search(r"(?i)\b(?:exhibit\s+(?:no\.?\s*)?\(?|ex-)((?:13|99)(?:\.\d+)?)\b", pointer):
        return f"EX-{found[1]}"
    to_holders = r"(?:annual|financial)\s+report\s+to|(?:share|stock)(?:holder|owner)s\W{0,2}\s(?:annual\s+)?report"
    other_report = r"(?<!this\s)\b(?:annual|financial)\s+report\b(?!\s+on\s+form)"
    return "EX-13" if re.search(f"{to_holders}|{other_report}", " ".join(pointer.split()), re.IGNORECASE) else None


def _below_heading(text: str) -> str:
    number = ITEM.match(text)
    start = number.end() if number else 0
    title = TITLE.match(text, start)
    return text[title.end() if title else start :]
