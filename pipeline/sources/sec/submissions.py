"""Reading the SEC's pages: a filer's submissions, and the index of one filing."""

import re
from dataclasses import dataclass
from datetime import date
from typing import Any

import lxml.etree
import lxml.html

from pipeline.sources.sec.reports import ANNUAL_FORMS, Report

ACCESSION = re.compile(r"\d{10}-\d\d-\d{6}")
RESULTS_ITEM = "2.02"  # of form 8-K: Results of Operations and Financial Condition
INDEX_COLUMNS = ("Seq", "Description", "Document", "Type", "Size")


@dataclass(frozen=True)
class Submissions:
    reports: list[Report]  # annual ones, and their amendments
    earnings: list[date]  # the days on which results were filed


@dataclass(frozen=True)
class Attachment:
    kind: str  # such as EX-13.1
    name: str  # "" in old filings, whose documents are only in the complete submission


def read_submissions(cik: int, pages: list[dict[str, Any]]) -> Submissions:
    """Read pages of parallel arrays, of which only the first three are always there."""
    reports, earnings = [], set()
    for page in pages:
        required = (page[name] for name in ("form", "accessionNumber", "filingDate"))
        optional = (page.get(name, [""] * len(page["form"])) for name in ("reportDate", "primaryDocument", "items"))
        for form, accession, filed, period, document, items in zip(*required, *optional, strict=True):
            if form.removesuffix("/A") in ANNUAL_FORMS and ACCESSION.fullmatch(accession):
                ending = date.fromisoformat(period) if period else None
                reports.append(Report(cik, accession, form, date.fromisoformat(filed), ending, document or ""))
            elif form == "8-K" and RESULTS_ITEM in re.split(r"[,\s]+", items or ""):
                earnings.add(date.fromisoformat(filed))
    return Submissions(reports, sorted(earnings))


def read_index(page: bytes) -> list[Attachment]:
    """Return the documents that a filing's `-index.htm` lists; none if it has another layout."""
    try:
        rows = [row.findall("td") for row in lxml.html.fromstring(page).iter("tr")]
    except lxml.etree.LxmlError:
        return []
    attachments = []
    for cells in (dict(zip(INDEX_COLUMNS, row, strict=True)) for row in rows if len(row) == len(INDEX_COLUMNS)):
        # The link may lead to the viewer of inline XBRL: /ix?doc=/Archives/...
        link = next(iter(cells["Document"].xpath(".//a/@href")), "")
        if kind := cells["Type"].text_content().strip().upper():
            attachments.append(Attachment(kind, link.rpartition("/")[2]))
    return attachments
