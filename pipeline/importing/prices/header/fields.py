"""What a column of a price table may be called: the names that anyone uses, and then the vendors' own."""

import re

from pipeline.importing.prices.vendors import VENDORS

COMMON = {
    "date": "date tradedate tradingdate pricedate datadate refdate dates datetime datum fecha data timestamp day time "
    "index",
    "ticker": "ticker symbol tickersymbol stocksymbol stockticker tickers symbols tic sym",
    "adjusted": "adjclose adjustedclose closeadj closeadjusted adjusted adjcloseprice adjustedcloseprice "
    "adjustedclosingprice priceadjusted adjustedprice adjprice adjprc prcadj priceadj",
    "return_index": "totalreturnindex returnindex",
    "close": "close closelast closeprice closingprice priceclose closing last lastprice schlusskurs schluss zuletzt "
    "dernier cloture cierre ultimo price kurs rawclose closeraw unadjustedclose unadjclose closeunadj value",
    "adjusted_volume": "adjvolume adjustedvolume volumeadj volumeadjusted adjvol voladj",
    "volume": "volume vol totalvolume tradingvolume sharevolume sharestraded volumen rawvolume unadjustedvolume",
    "return": "ret return returns totalreturn totret dailyreturn",
    "split": "stocksplits stocksplit splits split splitratio splitfactor",
    "dividend": "dividends dividend exdividend cashdividend",
    "other": "open high low change capitalgains adjopen adjhigh adjlow adjustedopen adjustedhigh adjustedlow bid ask "
    "mid vwap",
}
ROLES = dict.fromkeys([*COMMON, *(role for vendor in VENDORS for role in vendor.columns)])
VOCABULARY = {
    role: tuple(dict.fromkeys([*COMMON.get(role, "").split(), *(n for vendor in VENDORS for n in vendor.names(role))]))
    for role in ROLES
}
TICKER_NAMES = VOCABULARY["ticker"]
MAYBE_TICKER_NAMES = ("ric", "stock", "code", "instrument", "security", "asset", "name", "company")
PRICE_ROLES = ("adjusted", "return_index", "close")
FIELDS = {name: role for role, names in VOCABULARY.items() if role not in ("date", "ticker") for name in names}
# Not the names for tickers or other fields: a row of tickers has "Ticker" before it, and may have LOW or OPEN in it.
HEADER_VOCABULARY = {role: VOCABULARY[role] for role in ("date", *PRICE_ROLES, "adjusted_volume", "volume")}
# Bars in single letters. Each is a ticker too, so they count only together and in a narrow table.
LETTERS = {"o": "open", "h": "high", "l": "low", "c": "close", "v": "volume", "t": "timestamp", "s": "status"}
LIKE_AN_ADJUSTMENT = re.compile(
    r"(?<!un)adj(?!.*(?:open|high|low))|split|^div(?!is)|dividend|dvd|factor|fac(?:pr|shr)|cumfac|^ajex|^ajp|spinoff"
    r"|totalret|totret|^dlret$|distribution|multiplier"
)


def is_price(name: str) -> bool:
    return FIELDS.get(name) in PRICE_ROLES


def spelt_out(header: list[str]) -> list[str]:
    """Write out bars' letters, and take off the ".1" with which pandas tells repeated names apart."""
    present = set(header)
    lower = {cell.lower() for cell in header}
    undated = not lower & {"", *VOCABULARY["date"]}
    if len(header) <= 14 and ({"o", "h", "l", "c"} <= lower or {"c", "t" if undated else "vw"} <= present):
        tickers = {"T": "ticker", "S": "ticker"} if "t" in present else {}
        return [tickers.get(cell) or LETTERS.get(cell.lower(), cell) for cell in header]
    bases = [re.sub(r"^Unnamed: \d+(?:_level_\d)?$|\.{1,3}\d+$", "", cell) for cell in header]
    return [base if not base or base in present else cell for cell, base in zip(header, bases, strict=True)]
