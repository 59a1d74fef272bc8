"""Recognising one filing in what several sources say of it.

The store keeps every section as it was received and derives the index from all of them in a fixed order, so the
order of arrival cannot matter.
"""

import re
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import date, timedelta
from typing import Any

from pipeline.store.matching import LINEAGES
from pipeline.store.schemas import FILING

Row = dict[str, Any]

MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
WRITTEN_DATE = re.compile(r"([JFMASOND][a-z]{2})[a-z]{0,6}\s(\d\d?),\s(\d{4})")
OPENING_CHARACTERS = 40_000
# Older releases stored flawed texts. Only one that begins as the discussion is of more use than a pointer.
WORTH = ("text", "overrun", "pointer", "index_row", "whole_report", "empty")
FlawOf = Callable[[str], str | None]  # by digest


@dataclass
class _Filing:
    facts: Row
    received: list[Row] = field(default_factory=list)


def likely_period_year(text: str, filing_date: date | None, filing_year: int) -> int:
    """Estimate the year in which a report's period ends, from the dates that it keeps mentioning.

    The filing date alone cannot tell: a report filed in March may cover a year to December or to January.
    """
    if filing_date is None:
        first, last, usual = date(filing_year - 1, 10, 20), date(filing_year, 11, 5), filing_year - 1
    else:
        first, last = filing_date - timedelta(days=200), filing_date - timedelta(days=15)
        usual = (filing_date - timedelta(days=110)).year
        if first.year == last.year:
            return first.year
    earliest, latest = first.timetuple()[:3], last.timetuple()[:3]
    mentions: Counter[tuple[int, int, int]] = Counter()
    for month, day, year in WRITTEN_DATE.findall(text[:OPENING_CHARACTERS]):
        if month.lower() in MONTHS:
            mentioned = (int(year), MONTHS.index(month.lower()) + 1, int(day))
            if earliest <= mentioned <= latest:
                mentions[mentioned] += 1
    frequent = [day for day, count in mentions.items() if count >= max(3, max(mentions.values()) / 2)]
    return max(frequent)[0] if frequent else usual


def merge(received: list[Row], flaw_of: FlawOf) -> list[Row]:
    """Return one row for each filing and section: the best text, with all that is known about the filing."""
    filings: list[_Filing] = []
    by_filer: dict[int | str, list[_Filing]] = {}
    for row in sorted(received, key=_trust):
        candidates = (filing for filer in _filers(row) for filing in by_filer.get(filer, ()))
        filing = next((filing for filing in candidates if _is_same(filing, row)), None)
        if filing is None:
            filing = _Filing(dict.fromkeys([*FILING.names, "period_year"]))
            filings.append(filing)
        known = _filers(filing.facts)
        filing.facts = {name: row[name] if value is None else value for name, value in filing.facts.items()}
        filing.received.append(row)
        for filer in _filers(filing.facts):
            if filer not in known:
                by_filer.setdefault(filer, []).append(filing)
    merged = []
    for filing in filings:
        best: dict[str, Row] = {}
        for row in sorted(filing.received, key=lambda row: WORTH.index(_verdict(row, flaw_of))):
            points = _verdict(row, flaw_of) in ("pointer", "index_row")
            best.setdefault(row["section"], row | {"status": "pointer"} if points else row)
        merged += [row | filing.facts | {"merged": True} for row in best.values()]
    return merged


def _verdict(row: Row, flaw_of: FlawOf) -> str:
    is_judged = row["section"] == "7" and row["status"] == "text"
    return (flaw_of(row["digest"]) if is_judged else None) or str(row["status"])


def _trust(row: Row) -> tuple[Any, ...]:
    """The best dated first, then the best identified, then the longest."""
    gaps = [row[name] is None for name in ("filing_date", "filing_year", "accession", "fiscal_year", "cik")]
    return (*gaps, -row["characters"], row["digest"], *(str(row[name]) for name in FILING.names), row["section"])


def _filers(row: Row) -> list[int | str]:
    cik = LINEAGES.get(row["cik"], (row["cik"],))[0]
    return [filer for filer in (cik, row["ticker"]) if filer is not None]


def _is_same(filing: _Filing, row: Row) -> bool:
    def agree(name: str) -> bool | None:
        return None if filing.facts[name] is None or row[name] is None else filing.facts[name] == row[name]

    if agree("accession") is not None:
        return bool(agree("accession"))
    if False in (agree("filing_date"), agree("filing_year"), agree("fiscal_year")):
        return False
    if agree("filing_date"):
        return True
    if row["status"] == "text" and row["section"] == "7":
        same_text = any(other["digest"] == row["digest"] for other in filing.received)
        if same_text and abs(filing.facts["period_year"] - row["period_year"]) <= 1:
            return True
    if agree("cik") is False:
        return False
    return bool(agree("fiscal_year") or agree("filing_year") or agree("period_year"))
