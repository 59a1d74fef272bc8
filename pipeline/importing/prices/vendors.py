"""Each vendor's layout: how to know it, what it calls its columns, and how far its close is adjusted.

A column's role is one of:

    date, ticker, close, volume
    adjusted, adjusted_volume   adjusted already
    return_index                an adjusted close on a scale of its own
    return, price_return        the day's return, with and without dividends
    price_factor                cumulative: divides the close
    share_factor                cumulative: multiplies the volume
    dividend_factor             cumulative: multiplies the close
    split, split_less_one       on its day: new shares for each old one, or that less one
    dividend                    on its ex-date: cash for each share
    security, issue             what identifies a stock for life, whatever its ticker
    share_class, trading_symbol, shares
    other                       known, and of no use here

Names are as `simplify` writes them, the best first.
"""

from collections.abc import Mapping, Set
from dataclasses import dataclass, field
from typing import Literal


@dataclass(frozen=True)
class Vendor:
    name: str
    signs: tuple[str, ...]  # each is some names that together tell this layout
    close: Literal["traded", "splits", "adjusted", "unknown"]  # "traded" holds for its volume too
    columns: Mapping[str, str] = field(default_factory=dict)
    negative_quotes: bool = False  # a minus marks the mean of bid and ask, or a missing volume
    lower_case_issues: bool = False  # BCpC is a preferred stock, and BCPC another firm

    def names(self, role: str) -> list[str]:
        return self.columns.get(role, "").split()


MISSING_CODES = (-44, -55, -66, -77, -88, -99)  # CRSP's
CRSP_CIZ = Vendor(
    "CRSP (CIZ)",
    ("dlycaldt", "dlyprc", "dlyclose", "dlyret"),
    "traded",
    {
        "date": "dlycaldt yyyymmdd",
        "close": "dlyprc dlyclose",
        "volume": "dlyvol",
        "return": "dlyret",
        "price_return": "dlyretx",
        "price_factor": "dlycumfacpr",
        "share_factor": "dlycumfacshr",
        "split": "dlyfacprc",
        "split_less_one": "disfacpr disfacshr",
        "dividend": "dlyorddivamt disdivamt",
        "security": "permno hdrcusip",
        "share_class": "shareclass",
        "trading_symbol": "tradingsymbol",
        "other": "dlyreti dlyretmissflg dlyretdurflg dlydistretflg",
    },
    negative_quotes=True,
)
CRSP = Vendor(
    "CRSP",
    ("permno", "prc", "cfacpr", "priceorbidaskaverage"),
    "traded",
    {
        "date": "caldt namesdate",
        "close": "prc priceorbidaskaverage absprc prcabs",
        "price_return": "retx returnswithoutdividends",
        "price_factor": "cfacpr cumfacpr cumulativefactortoadjustprices",
        "share_factor": "cfacshr cumfacshr cumulativefactortoadjustsharesvol",
        "split_less_one": "facpr facshr",
        "dividend": "divamt dividendcashamount",
        "security": "permno lpermno cusip",
        "share_class": "shrcls",
        "trading_symbol": "tsymbol",
        "shares": "shrout sharesoutstanding",
        "other": "vwretd vwretx ewretd ewretx",
    },
    negative_quotes=True,
)
COMPUSTAT = Vendor(
    "Compustat",
    ("prccd", "ajexdi", "priceclosedaily"),
    "traded",
    {
        "date": "datadate datadatedailyprices",
        "close": "prccd priceclosedaily",
        "volume": "cshtrd tradingvolumedaily",
        "price_factor": "ajexdi adjustmentfactorissuecumulativebyexdate",
        "share_factor": "ajexdi adjustmentfactorissuecumulativebyexdate",
        "dividend_factor": "trfd dailytotalreturnfactor",
        "dividend": "div divd",
        "security": "gvkey globalcompanykey",
        "issue": "iid liid issueiddailyprice",
        "shares": "cshoc",
        "other": "divsp divdpaydate divsppaydate divdpaydateind",
    },
)
BLOOMBERG = {
    "close": "pxlast pxofficialclose",
    "volume": "pxvolume",
    "return_index": "totreturnindexgrossdvds totreturnindexnetdvds",
    "return": "daytodaytotreturngrossdvds daytodaytotreturnnetdvds",
    "other": "pxopen pxhigh pxlow pxbid pxask curmktcap",
}
REFINITIV = {
    "date": "exchangedate calcdate",
    "close": "trdprc1 trpriceclose trcloseprice tradeclose",
    "volume": "acvoluns trvolume tradevolume accumulatedvolume",
    "return": "trtotalreturn1d dailytotalreturn 1daytotalreturn",
    "other": "high1 low1 openprc count",
}
ALPHA_VANTAGE = {
    "adjusted": "5adjustedclose",
    "close": "4close",
    "volume": "5volume 6volume",
    "split": "8splitcoefficient splitcoefficient",
    "dividend": "7dividendamount dividendamount",
}
IEX = {"adjusted": "fclose", "adjusted_volume": "fvolume", "other": "uclose uvolume"}
STOOQ = {"close": "zamkniecie", "volume": "wolumen"}

# The first that fits is taken. "tickerrow" stands for a row of tickers so labelled, and a reply's flag for itself.
VENDORS = (
    COMPUSTAT,
    CRSP_CIZ,
    CRSP,
    Vendor("Bloomberg", ("pxlast", "pxofficialclose", "totreturnindexgrossdvds"), "splits", BLOOMBERG),
    Vendor("Refinitiv", ("trdprc1", "trpriceclose", "tradeclose", "instrument priceclose", "ric"), "splits", REFINITIV),
    Vendor("Alpha Vantage", ("4close", "splitcoefficient"), "traded", ALPHA_VANTAGE),
    Vendor("Tiingo", ("divcash",), "traded", {"dividend": "divcash"}),
    Vendor("Nasdaq Data Link", ("exdividend splitratio", "dividend split adjvolume"), "traded"),
    Vendor("Sharadar", ("closeunadj",), "splits"),
    Vendor("Polygon's flat file", ("windowstart",), "traded", {"date": "windowstart"}, lower_case_issues=True),
    Vendor("Polygon", ("c vw adjustedfalse",), "traded", lower_case_issues=True),
    Vendor("Polygon", ("c vw adjustedtrue",), "splits", lower_case_issues=True),
    Vendor("Alpaca or Polygon", ("c vw", "tradecount vwap", "transactions vwap"), "unknown"),
    Vendor("IEX", ("uclose",), "splits", IEX),
    Vendor("Financial Modeling Prep", ("changeovertime", "changepercent vwap"), "splits"),
    Vendor("Marketstack", ("splitfactor dividend exchange",), "unknown"),
    Vendor("EODHD", ("date open high low close adjustedclose volume",), "unknown"),
    Vendor("Databento", ("tsevent",), "traded", {"date": "tsevent"}),
    Vendor("Stooq", ("per openint", "zamkniecie"), "adjusted", STOOQ),
    Vendor("Nasdaq.com", ("closelast",), "splits"),
    Vendor("Investing.com", ("price vol change",), "splits"),
    Vendor("Yahoo Finance", ("stocksplits", "dividends", "tickerrow high low close"), "adjusted"),
)
NO_VENDOR = Vendor("", (), "unknown")


def vendor_of(names: Set[str]) -> Vendor:
    return next((vendor for vendor in VENDORS if any(set(sign.split()) <= names for sign in vendor.signs)), NO_VENDOR)
