"""What the SEC answers, in the layout of its real replies."""

import html
import re

from tests.loopback.replies import Reply

THROTTLED = "Request Rate Threshold Exceeded"
RECENT_FILINGS = 3  # the SEC's first page holds 1,000; few here, so that every filer has older pages
HEADINGS = {
    "1": "Business",
    "1A": "Risk Factors",
    "2": "Properties",
    "7": "Management's Discussion and Analysis of Financial Condition and Results of Operations",
    "7A": "Quantitative and Qualitative Disclosures About Market Risk",
    "8": "Financial Statements and Supplementary Data",
}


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
            folder, _, name = found[2].partition("/")
            if folder == filing.accession.replace("-", "") and filing.document:
                if name == f"{filing.accession}-index.htm":
                    return Reply(body=_index(filing))
                for _, own, content in _attachments(filing):
                    if name == own:
                        return Reply(body=content)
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
    """Most of a real page is other forms. Here each report has a quarterly one and two 8-Ks beside it."""
    rows = []
    for f in filings:
        rows += [
            (f.accession[:-1] + "9", f.filed, f.period, "10-Q", "", f.document),
            (f.accession, f.filed, f.period, f.form, "", f.document),
            (f.accession[:-1] + "8", f.filed, f.filed, "8-K", "5.02,9.01", "news.htm"),
            (f.accession[:-1] + "7", f.earnings, f.earnings, f.form.replace("10-K", "8-K"), "2.02,9.01", "results.htm"),
        ]
    names = ("accessionNumber", "filingDate", "reportDate", "form", "items", "primaryDocument")
    return {name: [str(row[column]) for row in rows] for column, name in enumerate(names)}


def _attachments(filing):
    """Return the type, file name and content of each document."""
    documents = [
        (filing.form, filing.document, _document(filing)),
        ("EX-21", "ex21.htm", b"Item 7. Subsidiaries of the registrant"),
    ]
    if filing.exhibit:
        parts = ["To our shareholders", HEADINGS["7"], *filing.discussion()]
        parts += ["Report of Independent Registered Public Accounting Firm", "We have audited the balance sheets."]
        page = "".join(f"<p>{html.escape(part)}</p>" for part in parts)
        documents.append((filing.exhibit, "annual.htm", f"<html><body>{page}</body></html>".encode()))
        documents.append((filing.exhibit, "annual.pdf", b"%PDF-1.4"))
    return documents


def _index(filing):
    folder = f"/Archives/edgar/data/{filing.cik}/{filing.accession.replace('-', '')}"
    rows = [
        (number, kind, f'<a href="/ix?doc={folder}/{name}">{name}</a> <span>iXBRL</span>', kind, len(content))
        for number, (kind, name, content) in enumerate(_attachments(filing), 1)
    ]
    whole = f'<a href="{folder}/{filing.accession}.txt">{filing.accession}.txt</a>'
    rows.append(("&nbsp;", "Complete submission text file", whole, "&nbsp;", 99))
    header = "".join(f'<th scope="col">{name}</th>' for name in ("Seq", "Description", "Document", "Type", "Size"))
    body = "".join("<tr>" + "".join(f'<td scope="row">{cell}</td>' for cell in row) + "</tr>" for row in rows)
    table = f'<table class="tableFile" summary="Document Format Files"><tr>{header}</tr>{body}</table>'
    return f"<html><head><title>EDGAR Filing Documents</title></head><body>{table}</body></html>".encode()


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
    parts = [
        f"<DOCUMENT>\n<TYPE>{kind}\n<SEQUENCE>{number}\n<TEXT>\n".encode() + content + b"\n</TEXT>\n</DOCUMENT>\n"
        for number, (kind, _, content) in enumerate(_attachments(filing), 1)
    ]
    return header.encode() + b"".join(parts) + b"</SEC-DOCUMENT>\n"
