"""What a line of a list of holdings stands for: a company, cash, a total, or something else."""

import re
import unicodedata
from collections.abc import Collection

from pipeline.terms.tickers import is_ticker, normalise

CURRENCIES = "USD|EUR|GBP|CAD|JPY|CHF|AUD|HKD"
CASH_LABEL = re.compile(
    rf"(?:CUR:|CASH[_ -]?)?(?:{CURRENCIES})(?:[ _-]?CASH| CURNCY)?|\W*CASH\W*|[A-Z]{{3}}XX\**|[A-Z]+\*\*|MMDA\d*|\$+",
    re.IGNORECASE,
)
CASH_WORDS = re.compile(
    r"^\W*cash\b|\bcash\W*$|\bcash (?:balance|account|reserves?|collateral|equivalents?|and|&|sweep)|money ?market|"
    r"\bsweep\b|pending activity|^u\.?s\.? dollars?$|other (?:net )?assets|net current assets|"
    r"margin (?:balance|loan|debit)|bank deposit|\b(?:govt|government) cash\b",
    re.IGNORECASE,
)
CASH_KINDS = re.compile(r"cash|money ?market|currency", re.IGNORECASE)
# These often carry the ticker of the company's stock.
NOT_STOCK = re.compile(r"option|^opt$|future|bond|fixed income|warrant|preferred|swap|crypto|^call|^put", re.IGNORECASE)
CONTRACT = re.compile(r"\d.*\b(?:call|put)\b|\b(?:call|put)\b.*\d|\d ?%.*(?:\d\d/\d\d|20\d\d)", re.IGNORECASE)
TOTAL = re.compile(
    r"(?:.* )?(?:sub-?)?totals?\b(?: ?\(.*\))?\W*|(?:grand |sub-?)?totals?(?: ?[:-] .*| (?:for|of|in) .*)|"
    r"total (?:\w+ )?(?:value|assets|portfolio|account|holdings|investments|positions|equit(?:y|ies)|stocks?|cash)\b.*|"
    r"sum(?:me)?:?|gesamt\w*:?|net (?:assets|asset value|account value|liquidation(?: value)?)\W*",
    re.IGNORECASE,
)
SHORT_HEADING = re.compile(r"shorts?(?: (?:positions?|sales|securities|stocks?))?:?|.* sold short:?", re.IGNORECASE)
# Reuters' and Bloomberg's endings, a footnote's mark, and the dollar of "$AAPL".
DECORATION = re.compile(r"\.(?:O|OQ|N|K)$|[:.-](?:US|XNAS|XNYS|NASDAQ|NYSE)$|^(?:US|XNAS|XNYS)[:.]|\s*[*!†#]+$|^[$']")
IN_BRACKETS = re.compile(r".*\(([^()]{1,20})\)|(\S{1,8}) [-\u2013] .*")


class Spellings:
    """The tickers of a run, under the ways in which files write them."""

    def __init__(self, tickers: Collection[str]) -> None:
        self._known = {ticker.replace("-", ""): ticker for ticker in tickers} | {ticker: ticker for ticker in tickers}

    def find(self, label: str) -> str | None:
        text = unicodedata.normalize("NFKC", label[:200]).upper()
        inner = IN_BRACKETS.fullmatch(text)
        for written in (text, *filter(None, inner.groups() if inner else ())):
            for form in (normalise(written), normalise(DECORATION.sub("", written))):
                if form in self._known:
                    return self._known[form]
        return None


def is_total(label: str) -> bool:
    return len(label) < 200 and TOTAL.fullmatch(label) is not None


def is_short_heading(label: str) -> bool:
    return len(label) < 200 and SHORT_HEADING.fullmatch(label) is not None


def is_cash(label: str, name: str, kind: str, known: bool) -> bool:
    """`known` says that the label is a company's ticker. CASH is one, and only a name can tell it from money."""
    if known:
        return bool(CASH_LABEL.fullmatch(label)) and (not name or bool(CASH_WORDS.search(name)))
    # "Cash" alone is also the kind of account, as against "Margin"; a cash line then has a name that says so.
    by_kind = bool(CASH_KINDS.search(kind)) and kind.lower() != "cash"
    return bool(CASH_LABEL.fullmatch(label) or CASH_WORDS.search(label) or CASH_WORDS.search(name)) or by_kind


def other_than_stock(name: str, kind: str, currency: str) -> str | None:
    """Say why a line is not the US stock whose ticker it has."""
    if NOT_STOCK.search(kind):
        return kind
    if CONTRACT.search(name[:200]):
        return name
    return currency if re.fullmatch("[A-Z]{3}", currency) and currency != "USD" else None


def as_written(label: str) -> str:
    """Return how a holding that the run does not know is named."""
    return normalise(label) if is_ticker(normalise(label)) else " ".join(label.split())[:80]
