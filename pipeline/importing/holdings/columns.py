"""Which column of a list of holdings is which."""

import re
from collections.abc import Sequence

from pipeline.importing.decoding.tables import simplify


def _names(text: str) -> tuple[str, ...]:
    return tuple(text.split())


# As `simplify` writes them; the best first.
VOCABULARY = {
    "ticker": _names(
        "ticker symbol tickersymbol holdingticker stockticker stocksymbol securityticker tickers symbols sym tic "
        "symbolcusip tickercusip financialinstrument bloombergticker ric code"
    ),
    "name": _names(
        "stock stocks instrument security holding asset equity name description securitydescription securityname "
        "company companyname investment investmentname holdingname holdings product issuer"
    ),
    "value": _names(
        "marketvalue mktval mktvalue marketval currentvalue positionvalue currentmarketvalue totalvalue value values "
        "fairvalue endingvalue mv valuation marktwert wert currentbalance balance netliq amount dollars usd"
    ),
    "weight": _names(
        "weight weights weighting wt wgt portfolioweight percent percentage pct allocation ofportfolio ofnetassets "
        "offund ofassets ofacct ofaccount percentofaccount oftotal portfolio netassets proportion fraction gewicht "
        "gewichtung anteil"
    ),
    "shares": _names(
        "quantity qty shares sharesheld sharesowned units numberofshares noofshares ofshares sharecount sharespar "
        "sharesparvalue shs position pos anzahl stuck"
    ),
    "price": _names(
        "currentprice lastprice marketprice mktprice markprice price shareprice pricepershare last mark closeprice "
        "closingprice close latestprice unitprice kurs"
    ),
    "kind": _names("assetclass securitytype assettype assetcategory instrumenttype producttype sectype type"),
    "side": _names("side longshort direction ls positiontype payoffprofile"),
    "currency": _names("currency ccy"),
    "listed_in": _names("marketcurrency localcurrency tradingcurrency"),
}
# For a header that is in no list above.
LIKE = {
    "ticker": r"ticker|symbol",
    "weight": r"weight|percent|pct|alloc|^of(?:the|total|net)?(?:portfolio|fund|assets?|acc|nav|market|holding|etf)",
    "value": r"value|mktval|exposure",
    "shares": r"quantity|qty|^shares",
    "price": r"price",
}
NOT_THE_POSITION = re.compile(
    "gain|loss|ch(?:a?n)?ge?|cost|day|return|yield|target|bench|active|notional|parval|faceval|book|purchase|paid|"
    "avg|average|open|high|low|prior|previous|begin|initial|entry|buy|income|dividend|outstanding|pnl|profit|earnings|"
    "strike|unreali[sz]ed|fund(?:ticker|symbol)|underlying"
)
TRANSACTIONS = _names("transactiontype transaction transcode action activity settlementdate settledate buysell tprice")
PLANNED = _names("target targetweight targetallocation")  # read only where nothing is held yet
AMOUNTS = ("value", "weight", "shares")
PERCENT = re.compile(r"%|percent|pct", re.IGNORECASE)


def roles(header: Sequence[str]) -> dict[str, int]:
    """Return the position of each column that the header names."""
    names = ["percent" if cell.strip() == "%" else simplify(cell) for cell in header]
    found: dict[str, int] = {}
    for role, aliases in VOCABULARY.items():
        # "Market value (%)" is a weight, and "Allocation ($)" a value.
        fitting = [name if _unit_fits(role, cell) else "" for name, cell in zip(names, header, strict=True)]
        if alias := next((alias for alias in aliases if alias in fitting), None):
            found[role] = fitting.index(alias)
    for position, (name, cell) in enumerate(zip(names, header, strict=True)):
        if position in found.values() or len(cell) > 60 or NOT_THE_POSITION.search(name):
            continue
        like = next((role for role, pattern in LIKE.items() if re.search(pattern, name)), None)
        if like in ("value", "weight") or name in (*VOCABULARY["value"], *VOCABULARY["weight"]):
            like = next(role for role in (like or "value", "weight", "value") if _unit_fits(role, cell))
        if like:
            found.setdefault(like, position)
    if not found.keys() & set(AMOUNTS) and (planned := next((name for name in PLANNED if name in names), None)):
        found["weight"] = names.index(planned)
    return found


def lists_transactions(header: Sequence[str]) -> bool:
    names = set(map(simplify, header))
    return bool(names & set(TRANSACTIONS)) and not names & {*VOCABULARY["value"][:8], *VOCABULARY["weight"]}


def _unit_fits(role: str, cell: str) -> bool:
    return not ((role == "value" and "%" in cell) or (role == "weight" and "$" in cell and "%" not in cell))
