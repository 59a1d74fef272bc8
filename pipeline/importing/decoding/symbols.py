"""Tickers as data vendors write them, with the marks of US exchanges."""

import re
from functools import lru_cache

from pipeline.terms.tickers import normalise

# Refinitiv writes a share class in lower case, and a delisting's month after a caret: BRKb.N, TWTR.N^J22.
RIC_CLASS = re.compile(r"^([A-Z]{2,5})([abc])(?=$|\.[A-Z]{1,2}(?:\^|$))")
RIC_ENDING = r"\.(?:O|OQ|N|P|Z|PK)(?:\^[A-L]\d\d)?$|(?<=[A-Z]{4})\.K(?:\^[A-L]\d\d)?$|(?<=\w)\^[A-L]\d\d$"
ENDING = r"[-:]USA?$|\.(?:XNAS|XNYS|NYSE|NASDAQ|INDX)$| U[APRFV](?: EQUITY)?$|(?<! U[SNWQ]) EQUITY$"
BEGINNING = r"^(?:NASDAQ(?:GS|GM|CM)|NYSEAM|XNAS|XNYS|ARCX|I): ?|^(?:WIKI|EOD)/|^US\.(?=\w\w)"
MARKS = re.compile(f"{RIC_ENDING}|{ENDING}|{BEGINNING}")
ALWAYS_LETTERED = frozenset({"AKO", "BF", "BRK", "CRD", "FCE", "JW", "LGF", "MOG", "RDS"})  # in every class
PLAIN = re.compile(r"\^?[A-Z][A-Z0-9]{0,4}([-.][A-Z]{1,2})?")


@lru_cache(maxsize=1 << 14)  # a wide table names each ticker for each field
def plain_ticker(text: str, among_rics: bool = False) -> str:
    """Return "AAPL" for "AAPL.O" or "NasdaqGS:AAPL". Only `among_rics` is .A an exchange rather than a share class."""
    written = RIC_CLASS.sub(r"\1-\2", text.strip())
    bare = MARKS.sub("", " ".join(written.upper().split()))
    return normalise(re.sub(r"\.[AK]$", "", bare) if among_rics and bare[:-2] not in ALWAYS_LETTERED else bare)


def has_rics(names: list[str]) -> bool:
    """Whether these are Refinitiv's codes, with no class written in another vendor's way."""
    upper = [name.strip().upper() for name in names]
    return any(re.search(RIC_ENDING, name) for name in upper) and not any(name.endswith(".B") for name in upper)


def looks_like_ticker(cell: str) -> bool:
    """Short and in one letter case, or with a vendor's marks: AAPL, aapl or BRKb.N, but not Bid."""
    ticker = plain_ticker(cell)
    marked = len(ticker) < len(cell.strip()) - 1 or RIC_CLASS.match(cell) is not None
    return (cell.isupper() or cell.islower() or marked) and PLAIN.fullmatch(ticker) is not None
