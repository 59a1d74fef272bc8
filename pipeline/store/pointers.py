"""Telling a section that only points to another place from one that has something to say."""

import re

LONGEST_POINTER = 4_000
LEAST_OWN_WORDS = 120

REFERENCE = re.compile(
    r"by\s+(?:this\s+)?reference|incorporated\s+herein|reference\s+is\s+(?:hereby\s+)?made"
    r"|\b(?:see|refer\s+to|set\s+forth|found|included|contained|appears?|appearing|presented|provided|located|begins?)\b"
    r".{0,250}?\b(?:pages?\s+[A-Z]{0,2}-?\d|exhibit\s+\(?(?:13|99)|annual\s+report|financial\s+(?:section|supplement|review)"
    r"|appendix|proxy\s+statement|items?\s+\d|management.{0,2}s\s+discussion|MD&A|under\s+the\s+(?:caption|heading))"
    r"|\bomitted\b|\bnot\s+(?:applicable|required)\b|^\W*(?:none|n/a)\W*$",
    re.IGNORECASE,
)
SENTENCE_END = re.compile(r"(?<=[a-z)]{2}[.;])\s+(?=[A-Z])")


def is_pointer(text: str) -> bool:
    """Whether a section only says that its content is elsewhere, or omitted.

    It is short, refers to another place, and has few words outside the sentences that do so.
    """
    if len(text) > LONGEST_POINTER:
        return False
    sentences = SENTENCE_END.split(" ".join(text.split()))
    own = sum(len(sentence.split()) for sentence in sentences if not REFERENCE.search(sentence))
    return own < min(LEAST_OWN_WORDS, 0.8 * len(text.split()))


def named_exhibit(pointer: str) -> str | None:
    """Return the type of the exhibit that a pointer sends its reader to, as EDGAR writes it: "EX-13" or "EX-99.1"."""
    if found := re.search(r"(?i)exhibit\s+(?:no\.?\s*)?\(?((?:13|99)(?:\.\d+)?)", pointer):
        return f"EX-{found[1]}"
    return "EX-13" if re.search(r"(?i)annual\s+report(?!\s+on\s+form)", pointer) else None
