"""The documents of a complete submission, as EDGAR joins them in one file."""

import re
from collections.abc import Iterator

OPENING = re.compile(r"<DOCUMENT>\s{0,100}<TYPE>[ \t]*+([^\s<]{0,40}).{0,1000}?<TEXT>", re.DOTALL | re.IGNORECASE)
CLOSING = re.compile(r"</TEXT>|</text>\s{0,100}</document>")
LONGEST_HEADER = 200_000


def main_document(submission: str) -> str:
    """Return the report itself from a complete submission, which has its exhibits after it."""
    return next((content for _, content in documents(submission)), submission)


def documents(submission: str) -> Iterator[tuple[str, str]]:
    """Yield the type, such as "EX-13", and the content of each document; nothing if this is no submission."""
    opening = OPENING.search(submission, 0, LONGEST_HEADER)
    while opening:
        closing = CLOSING.search(submission, opening.end())
        end = closing.start() if closing else len(submission)
        yield opening[1].upper(), submission[opening.end() : end]
        opening = OPENING.search(submission, end)


def exhibits(submission: str, kind: str) -> Iterator[str]:
    """Yield the exhibits of one number: "EX-13" finds EX-13.1 and EX-13(A) as well."""
    pattern = re.compile(rf"{re.escape(kind)}(?!\d)")
    return (content for name, content in documents(submission) if pattern.match(name))
