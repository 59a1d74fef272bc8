"""What each service answers, in the layout of its real replies."""

import csv
import html
import io
import json
import re
from dataclasses import dataclass, field

import pandas as pd

from tests.loopback.world import LAST_CORPUS_YEAR

SPLITS = ("train", "validate", "test")
RECENT_FILINGS = 3  # the SEC's first page holds 1,000; few here, so that every filer has older pages
HEADINGS = {
    "1": "Business",
    "1A": "Risk Factors",
    "2": "Properties",
    "7": "Management's Discussion and Analysis of Financial Condition and Results of Operations",
    "7A": "Quantitative and Qualitative Disclosures About Market Risk",
    "8": "Financial Statements and Supplementary Data",
}


@dataclass(frozen=True)
class Reply:
    status: int = 200
    body: bytes = b""
    headers: dict[str, str] = field(default_factory=dict)

    @classmethod
    def json(cls, content, status=200):
        return cls(status, json.dumps(content).encode(), {"Content-Type": "application/json"})


NOT_FOUND = Reply.json({}, 404)


def lists(world, request):
    members = [firm for firm in world.firms.values() if firm.member]
    if request.path == "/constituents.csv":
        header = "Symbol,Security,GICS Sector,GICS Sub-Industry,Headquarters Location,Date added,CIK,Founded"
        rows = [(f.ticker, f.name, f.sector, "Things", "Dover, Delaware", "2001-03-05", f.cik, 1950) for f in members]
    elif request.path == "/membership.csv":
        header = "ticker,start_date,end_date"
        rows = [(f.ticker, "2001-03-05", "" if f.member else "2019-06-03") for f in world.firms.values()]
    else:
        return NOT_FOUND
    text = io.StringIO()
    csv.writer(text).writerows([header.split(","), *rows])
    return Reply(body=text.getvalue().encode())


def yahoo(world, request):
    if request.path == "/v1/test/getcrumb":
        return Reply(body=b"crumb")
    if not request.path.startswith("/v8/finance/chart/"):
        return NOT_FOUND
    history = world.prices.get(request.path.rsplit("/", 1)[1])
    if history is None:
        error = {"code": "Not Found", "description": "No data found, symbol may be delisted"}
        return Reply.json({"chart": {"result": None, "error": error}}, 404)
    history = history[: world.end]
    if "period1" not in request.query:
        return chart(history[-1:])
    return chart(history[pd.Timestamp(int(request.query["period1"]), unit="s").normalize() :])


def chart(history, adjusted=True, dividends=()):
    """Yahoo's reply for a table of adj_close and volume by date. Gaps become nulls."""

    def seconds(days):
        return (days + pd.Timedelta(hours=9.5)).tz_localize("America/New_York").as_unit("s").asi8.tolist()

    def values(column):
        return [None if value != value else value for value in column.tolist()]

    closes = values((history["adj_close"] * 1.25).round(2))
    quote = dict.fromkeys(("open", "high", "low", "close"), closes) | {"volume": values(history["volume"])}
    meta = {"currency": "USD", "instrumentType": "EQUITY", "exchangeTimezoneName": "America/New_York"}
    result = {"meta": meta | {"validRanges": ["1d", "max"]}, "indicators": {"quote": [quote if closes else {}]}}
    if closes:
        result["timestamp"] = seconds(history.index)
    if adjusted:
        result["indicators"]["adjclose"] = [{"adjclose": values(history["adj_close"])}]
    if len(dividends):
        result["events"] = {"dividends": {str(t): {"date": t, "amount": 0.5} for t in seconds(dividends)}}
    return Reply.json({"chart": {"result": [result], "error": None}})


def hub(corpus_file, request):
    """`corpus_file(year, split)` returns a file's bytes, or anything else with a length and slices."""
    if request.path == "/api/datasets/eloukas/edgar-corpus":
        return Reply.json({"id": "eloukas/edgar-corpus", "sha": "0" * 40})
    if found := re.fullmatch(r"/api/datasets/eloukas/edgar-corpus/tree/main/(\d{4})", request.path):
        year = int(found[1])
        files = [
            {"type": "file", "path": f"{year}/{split}.jsonl", "size": len(corpus_file(year, number)), "oid": "0" * 40}
            for number, split in enumerate(SPLITS)
        ]
        return Reply.json(files) if year <= LAST_CORPUS_YEAR else NOT_FOUND
    if found := re.fullmatch(r"/datasets/eloukas/edgar-corpus/resolve/main/(\d{4})/(\w+)\.jsonl", request.path):
        return Reply(302, headers={"Location": f"/hub/cdn/{found[1]}/{found[2]}"})
    if found := re.fullmatch(r"/cdn/(\d{4})/(\w+)", request.path):
        content = corpus_file(int(found[1]), SPLITS.index(found[2]))
        first, last = map(int, request.headers["range"].removeprefix("bytes=").split("-"))
        return Reply(206, content[first : last + 1], {"Content-Range": f"bytes {first}-{last}/{len(content)}"})
    return Reply(404, b"{}", {"X-Error-Code": "RepoNotFound"})


def sec(world, request):
    if "@" not in request.headers.get("user-agent", ""):
        return sec_page(403, "Your Request Originates from an Undeclared Automated Tool")
    if request.path == "/files/company_tickers.json":
        rows = [{"cik_str": f.cik, "ticker": f.ticker.replace(".", "-"), "title": f.name} for f in world.firms.values()]
        return Reply.json(dict(enumerate(rows)))
    if found := re.fullmatch(r"/submissions/CIK(\d{10})(?:-submissions-(\d+))?\.json", request.path):
        return _submissions(world, int(found[1]), int(found[2] or 0))
    if found := re.fullmatch(r"/Archives/edgar/data/(\d+)/(.+)", request.path):
        for filing in world.filings(int(found[1])):
            if filing.document and found[2] == f"{filing.accession.replace('-', '')}/{filing.document}":
                return Reply(body=_document(filing))
            if found[2] == f"{filing.accession}.txt":
                return Reply(body=_whole_submission(filing))
    return sec_page(404, "File Not Found Error Alert (404)")


def sec_page(status, title):
    return Reply(status, f"<html><head><title>SEC.gov | {title}</title></head><body>{title}</body></html>".encode())


def _submissions(world, cik, page):
    filings = sorted(world.filings(cik), key=lambda filing: filing.filed, reverse=True)
    pages = [filings[first : first + RECENT_FILINGS] for first in range(0, len(filings), RECENT_FILINGS)] or [[]]
    if page:
        return Reply.json(_columns(pages[page]))
    older = [
        {
            "name": f"CIK{cik:010}-submissions-{number:03}.json",
            "filingCount": len(pages[number]),
            "filingFrom": str(pages[number][-1].filed),
            "filingTo": str(pages[number][0].filed),
        }
        for number in range(1, len(pages))
    ]
    return Reply.json({"cik": str(cik), "filings": {"recent": _columns(pages[0]), "files": older}})


def _columns(filings):
    # Each report is followed by a quarterly one, as most of a real page is other forms.
    rows = [(form, filing) for filing in filings for form in ("10-Q", filing.form)]
    return {
        "accessionNumber": [f.accession if form == f.form else f.accession[:-1] + "9" for form, f in rows],
        "filingDate": [str(f.filed) for _, f in rows],
        "reportDate": [str(f.period) for _, f in rows],
        "form": [form for form, _ in rows],
        "primaryDocument": [f.document for _, f in rows],
    }


def _document(filing):
    if filing.html is not None:
        return filing.html
    sections = filing.sections()
    items = "".join(
        f"<p><b>Item {item}. {title}</b></p><p>{html.escape(sections.get(item, 'We make things. ' * 20))}</p>"
        for item, title in HEADINGS.items()
    )
    return f"<html><body><p>FORM 10-K</p>{items}</body></html>".encode()


def _whole_submission(filing):
    header = (
        f"<SEC-DOCUMENT>{filing.accession}.txt : {filing.filed:%Y%m%d}\n"
        f"<SEC-HEADER>{filing.accession}.hdr.sgml : {filing.filed:%Y%m%d}\n"
        f"ACCESSION NUMBER:\t\t{filing.accession}\nCONFORMED SUBMISSION TYPE:\t{filing.form}\n"
        f"PUBLIC DOCUMENT COUNT:\t\t2\nFILED AS OF DATE:\t\t{filing.filed:%Y%m%d}\n</SEC-HEADER>\n"
    )
    documents = ((filing.form, _document(filing)), ("EX-21", b"Item 7. Subsidiaries of the registrant"))
    parts = [
        f"<DOCUMENT>\n<TYPE>{kind}\n<SEQUENCE>{number}\n<TEXT>\n".encode() + content + b"\n</TEXT>\n</DOCUMENT>\n"
        for number, (kind, content) in enumerate(documents, 1)
    ]
    return header.encode() + b"".join(parts) + b"</SEC-DOCUMENT>\n"
