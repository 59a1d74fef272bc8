"""One spelling for each ticker: Yahoo's."""

import re

from pipeline.terms.targets import MARKET

MARKET_NAMES = frozenset({"GSPC", "SPX", "^SPX", "$SPX", ".SPX", ".INX", "^INX", "SP500", "S&P500", "S&P 500"})

# Only these letters name a share class; in VOD.L or 7203.T the ending is an exchange, and keeps its dot.
SHARE_CLASS = re.compile(r"^([A-Z]+)[./_ ]([ABCK])$")
US_LISTING = re.compile(r"^(?:NYSE|NASDAQ|AMEX|NYSEARCA|BATS): ?|\.US$| U[SNWQ](?: EQUITY)?$| INDEX$")
TICKER = re.compile(r"\^?[A-Z0-9][A-Z0-9.&=-]{0,19}")


def normalise(text: str) -> str:
    """Return "BRK-B" for "brk.b", "BRK/B" or "NYSE:BRK.B", and "^GSPC" for the index's other names."""
    ticker = US_LISTING.sub("", " ".join(text.upper().split()).rstrip(".,;"))
    return MARKET if ticker in MARKET_NAMES else SHARE_CLASS.sub(r"\1-\2", ticker)


def is_ticker(ticker: str) -> bool:
    """Whether a normalised text has the shape of a ticker."""
    return TICKER.fullmatch(ticker) is not None
