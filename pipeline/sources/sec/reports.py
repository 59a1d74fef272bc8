"""Annual reports as the SEC lists them, and which of them stand for a firm."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from datetime import date, timedelta

ANNUAL_FORMS = ("10-K", "10-K405", "10-KT", "10-KT405")
USUAL_DELAY = timedelta(days=110)  # from a period's end to its report, rounded up


@dataclass(frozen=True)
class Report:
    cik: int
    accession: str
    form: str
    filed: date
    period: date | None  # its last day; some old filings do not say
    document: str  # the main document's file name, if the SEC lists one

    @property
    def amendment(self) -> bool:
        return self.form.endswith("/A")

    @property
    def fiscal_year(self) -> int:
        """The year in which the period ends, which is EDGAR-CORPUS's `year`."""
        return (self.period or self.filed - USUAL_DELAY).year


def originals(lineage: Sequence[int], listed: Mapping[int, Sequence[Report]]) -> list[Report]:
    """Return a firm's reports without amendments, given its CIKs from the present one back.

    A predecessor often goes on filing as a subsidiary, so it counts only until its successor's first report.
    """
    chosen: list[Report] = []
    for cik in lineage:
        first = min((report.filed for report in chosen), default=date.max)
        taken = {report.period for report in chosen} - {None}
        own = (report for report in listed.get(cik, ()) if not report.amendment and report.filed < first)
        chosen += [report for report in own if report.period not in taken]
    return sorted(chosen, key=lambda report: (report.filed, report.accession))


def only_report(reports: Iterable[Report], fiscal_year: int) -> Report | None:
    """Return the report that a corpus row of this year must be, if there is no doubt.

    The corpus names neither form nor accession, so a year with an amendment or with two periods is in doubt.
    """
    candidates = [report for report in reports if report.fiscal_year == fiscal_year]
    certain = len(candidates) == 1 and not candidates[0].amendment and candidates[0].period is not None
    return candidates[0] if certain else None
