"""One report's sections from the SEC: its main document, and the exhibit to which its Item 7 points."""

import re
import threading
from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, TypeVar

from pipeline.importing.decoding.files import InputFile
from pipeline.importing.decoding.text import read_text
from pipeline.importing.filings.sections import ReportCut, cut_exhibit, cut_report
from pipeline.sources.sec.reports import Report
from pipeline.sources.sec.submissions import Attachment
from pipeline.sources.transport.retry import FetchError, Missing, describe

if TYPE_CHECKING:
    from pipeline.sources.sec.client import Sec

ANNUAL_REPORT = "EX-13"  # to shareholders, where a discussion is if the 10-K has none and does not say
MOST_EXHIBITS = 6
READABLE = re.compile(r"\.(?:html?|txt)$|^$", re.IGNORECASE)  # an exhibit often comes as a PDF too
_CUTTING = threading.Lock()  # only the downloads gain from overlapping

Cut = TypeVar("Cut")


def read_report(sec: "Sec", report: Report) -> ReportCut:
    """The complete submission is the last resort: with its XBRL and pictures it is ten or twenty times as large."""
    try:
        cut = _cut(cut_report, sec.attachment(report, report.document))
        if cut.reason is None:
            return cut
        attachments = sec.attachments(report)
        if not attachments and cut.exhibit:
            raise Missing("the filing has no index")
        follow = partial(cut_exhibit, pointer=cut.texts["item_7"])
        for group in _exhibits(attachments, cut.exhibit or ANNUAL_REPORT):
            if found := max((_cut(follow, sec.attachment(report, each.name)) for each in group), key=len):
                return ReportCut(cut.texts | {"item_7": found})
        return cut
    except Missing:
        return _cut(cut_report, sec.submission(report))


def _exhibits(attachments: list[Attachment], named: str) -> list[list[Attachment]]:
    """Return groups of candidates, the likeliest first. "Exhibit 13.1" is often filed as EX-13, and the reverse."""
    left, groups = [each for each in attachments if READABLE.search(each.name)], []
    for kind in (named, ANNUAL_REPORT, named.partition(".")[0]):
        group = [each for each in left if re.match(rf"{re.escape(kind)}(?!\d)", each.kind)]
        left = [each for each in left if each not in group]
        groups += [group[:MOST_EXHIBITS]] if group else []
    return groups


def _cut(cutter: Callable[[str], Cut], document: InputFile) -> Cut:
    try:
        with _CUTTING:
            return cutter(read_text(document, None))
    except Exception as error:  # one odd document must not end the refresh
        raise FetchError(describe(error)) from error
