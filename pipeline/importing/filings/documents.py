"""A 10-K as one HTML or text file: whose it is, when it was filed, and its sections."""

import html
import re
from datetime import date
from typing import Any

from pipeline.errors import TenkcastError
from pipeline.importing.context import Hints, NoDataError, NoHeaderError, Remarks
from pipeline.importing.decoding import text as decoding
from pipeline.importing.decoding.dates import parse_date
from pipeline.importing.decoding.filenames import ticker_in
from pipeline.importing.decoding.files import InputFile
from pipeline.importing.filings.cells import cut_document
from pipeline.importing.filings.markup import MARKUP, to_text
from pipeline.importing.filings.sections import NOT_FOUND
from pipeline.importing.filings.submissions import main_document
from pipeline.terms.form10k.contents import reads_as_discussion
from pipeline.terms.form10k.outline import outline
from pipeline.terms.tickers import is_ticker, normalise

ACCESSION = r"(\d{10}-\d\d-\d{6})"
ORIGINAL_FORM = r"(?i)\s*(?:form )?10-?K(?:405|T|SB|SB40)?\s*"
NOT_ORIGINAL = "Left out, as amendments or other forms never replace a 10-K"
COVER_CHARACTERS = 6_000
COVER_FORM = re.compile(r"^form (10-?[KQ][\w/]*|8-K|20-F)(?: \(.*)?$", re.IGNORECASE | re.MULTILINE)
COVER_PERIOD = re.compile(r"for the (?:fiscal )?year ended:?\s+(\w+\.?\s+\d\d?\s?,?\s+\d{4})", re.IGNORECASE)
NAMED_DATE = re.compile(r"(?<!\d)((?:19|20)\d\d)[-_.]?(\d\d)[-_.]?(\d\d)(?!\d)")
SHORTEST_DELAY = 7  # days from a period's end to its report


def read_document(file: InputFile, hints: Hints, remarks: Remarks) -> dict[str, Any] | None:
    """Return the filing's columns, or None for a form that is not an original 10-K.

    Facts come from flags, then the submission's header and inline XBRL, then the cover page and the file's name.
    """
    content = decoding.read_text(file, hints.encoding)
    report = main_document(content)
    text = to_text(report)
    if not text:
        raise NoDataError(f"{file.name} is empty. Download it again.")
    cover = text[:COVER_CHARACTERS]
    form = _header(content, "CONFORMED SUBMISSION TYPE") or _tagged(report, "DocumentType") or _cover_form(cover)
    if form and not re.fullmatch(ORIGINAL_FORM, form):
        remarks.add(NOT_ORIGINAL, file.name)
        return None
    is_page = MARKUP.search(report) is not None
    if is_page and re.search("<html", report[:5000], re.IGNORECASE) and "</html" not in report[-5000:].lower():
        remarks.add("No closing tag, so the download may have been cut short", file.name)
    cut = cut_document(content, text)
    is_stray = file.suffix in (".md", ".markdown") and not file.named and not form
    if is_stray and not reads_as_discussion(cut.texts["item_7"]):
        raise NoHeaderError(f"{file.name} is no 10-K. Name it to import it as Item 7.")
    if cut.reason == NOT_FOUND and not form:
        raise TenkcastError(f"{file.name} has no Item 7. Import the 10-K's main document, or its Item 7 as text.")
    if cut.reason:
        remarks.add(cut.reason, file.name)
    facts = _filer(file, content, hints) | _dates(file, content, text, hints, remarks)
    accession = _header(content, "ACCESSION NUMBER") or _first(ACCESSION, file.name)
    return facts | cut.texts | {"accession": accession, "source": "html" if is_page else "text"}


def _cover_form(cover: str) -> str | None:
    """In running text, a line may happen to be "Form 10-Q"; on a cover it comes before any item."""
    items = [heading.start for heading in outline(cover) if heading.number]
    return _first(COVER_FORM, cover[: items[0]] if items else cover)


def _filer(file: InputFile, content: str, hints: Hints) -> dict[str, Any]:
    cik = _header(content, "CENTRAL INDEX KEY") or _tagged(content, "EntityCentralIndexKey")
    cik = cik if cik and cik.isdecimal() else _first(r"(?i)^(?:cik)?(?!(?:19|20)\d\d\D)(\d{3,10})_", file.stem)
    tagged = normalise(_tagged(content, "TradingSymbol") or "")
    ticker = hints.ticker or (tagged if is_ticker(tagged) else None if cik else ticker_in(file.stem))
    if not cik and not ticker:
        raise TenkcastError(
            f"Cannot tell whose filing {file.name} is. Add --ticker, or name it as in AAPL-2024-11-01.txt."
        )
    return {"cik": int(cik) if cik else None, "ticker": ticker}


def _dates(file: InputFile, content: str, text: str, hints: Hints, remarks: Remarks) -> dict[str, Any]:
    written = _header(content, "CONFORMED PERIOD OF REPORT") or _tagged(content, "DocumentPeriodEndDate")
    period = parse_date(written or "") or parse_date(_first(COVER_PERIOD, text[:COVER_CHARACTERS]) or "")
    filed = hints.filing_date or parse_date(_header(content, "FILED AS OF DATE") or "")
    if filed and period and filed < period:
        raise TenkcastError(f"{file.name} covers the year to {period}, so it was not filed on {filed}. Check the date.")
    name = re.sub(ACCESSION, "", file.stem)
    named = parse_date("-".join(found.groups())) if (found := NAMED_DATE.search(name)) else None
    if named and not filed:
        # The SEC names a report after the end of its period; taking that as the filing date would leak the future.
        if (named - period).days >= SHORTEST_DELAY if period else not _ends_a_period(named, name, text):
            filed = named
        else:
            period = period or named
    year = period.year if period else None
    if not filed:
        year = year or int(_first(r"(?<!\d)((?:19|20)\d\d)(?!\d)", name) or 0)
        if not year:
            raise TenkcastError(
                f"Cannot tell when {file.name} was filed. Add --filing-date, or put the date in its name."
            )
        remarks.add(
            "No filing date, so it counts from April after its fiscal year (--filing-date gives one)", file.name
        )
    return {"filing_date": filed, "fiscal_year": year}


def _ends_a_period(day: date, name: str, text: str) -> bool:
    spelt = rf"ended\s+{day:%B}\s+{day.day},\s+{day.year}"
    return bool(re.fullmatch(r"[a-z]+-\d{8}", name) or re.search(spelt, text, re.IGNORECASE))


def _first(pattern: str | re.Pattern[str], text: str) -> str | None:
    found = re.search(pattern, text)
    return found[1] if found else None


def _header(content: str, key: str) -> str | None:
    return _first(rf"{key}:\s*(\S+)", content[:10_000])


def _tagged(content: str, fact: str) -> str | None:
    """Return the text of a cover-page fact in inline XBRL, which may have other facts inside it."""
    start = content.find(f'name="dei:{fact}"')
    if start < 0:
        return None
    rest = content[start : start + 5_000].partition(">")[2]
    depth = 1
    for tag in re.finditer(r"<(/?)ix:nonNumeric", rest, re.IGNORECASE):
        depth += -1 if tag[1] else 1
        if not depth:
            return " ".join(html.unescape(re.sub(r"<[^>]*>", "", rest[: tag.start()])).split())
    return None
