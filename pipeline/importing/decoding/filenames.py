"""What a file's name says about its content."""

import re

from pipeline.importing.decoding.symbols import plain_ticker
from pipeline.terms.tickers import MARKET_NAMES, is_ticker, normalise

# Words that people and download sites put around a ticker.
FILLER = frozenset(
    """
    adj adjusted aggs all alpaca annual bars book chart clean close com copy csv d daily data dates day download
    earnings eod eodhd equity export file filing filings final fmp for form from full fy hist historical historicaldata
    historicalprices historicalquotes history in index input item k latest long market md mda mdna my nasdaq new nyse of
    ohlc ohlcv old out output part price prices quote quotes raw report sample sec share shares sheet stock stocks stooq
    table temp test text the tmp to us usd wide wiki xnas xnys yahoo yf yfinance
    """.split()  # noqa: SIM905
)
INDEX_NAME = re.compile(r"s&p[ _-]?500(?: index)?(?: historical data| \(\d+\))?", re.IGNORECASE)
WORD = re.compile(r"(?<![A-Za-z0-9])\^?[A-Za-z][A-Za-z0-9&]*(?:[-._][ABab](?![A-Za-z0-9]))?")
CODE = re.compile(r"[A-Z]{1,5}(?:[abc]?\.(?:OQ|O|N)|[ _]U[SNWQ][ _]Equity)(?![A-Za-z0-9])")  # Refinitiv, Bloomberg
FORM = re.compile(r"(?<![0-9])10[-_ ]?k(?:405)?(?![a-z])|md&a|item[-_ ]?7", re.IGNORECASE)


def ticker_in(name: str) -> str | None:
    """Return the one ticker in a name such as "HistoricalData_AAPL (1)" or "brk.b"; None for "Apple prices"."""
    if INDEX_NAME.fullmatch(name):
        return normalise("SP500")
    if coded := CODE.match(name):
        return plain_ticker(coded[0].replace("_", " "))
    words = WORD.findall(FORM.sub(" ", name))
    if words and words[0].isupper() and len(words[0]) <= 3 and words[0] == name:
        return normalise(name)  # ALL and D are tickers, however common as words
    shaped = [word for word in words if _is_short_ticker(word)]
    telling = [word for word in shaped if word.lower() not in FILLER]
    capitals = [word for word in telling if word.isupper()]
    if not capitals and not telling:
        capitals = [word for word in shaped[:1] if word in ("ALL", "D", "K", "DAY", "MD") and word == words[0]]
    if capitals:
        return normalise(capitals[0]) if len(set(capitals)) == 1 else None
    others = [word for word in words if word.lower().rstrip("0123456789") not in FILLER]
    if len(others) == 1 and others == telling and others[0].islower():
        return normalise(others[0])
    return normalise(name) if name in ("d", "k") else None


def _is_short_ticker(word: str) -> bool:
    ticker = normalise(word)
    return word.upper() in MARKET_NAMES or (is_ticker(ticker) and bool(re.fullmatch(r"\^?[A-Z]{1,5}(-[A-Z])?", ticker)))
