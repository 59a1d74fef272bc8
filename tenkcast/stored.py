"""What a workspace holds."""

from __future__ import annotations

import datetime
from pathlib import Path
from typing import TYPE_CHECKING

from pipeline.progress import Progress
from tenkcast.calling import Folder, Place, explained, opened, reporter

if TYPE_CHECKING:
    from pipeline.jobs.status import StatusReport


@explained
def status(*, workspace: Folder = None) -> StatusReport:
    """Return what the store covers, what is left out and why, and which data looks wrong.

    >>> int(tenkcast.status().coverage.year.max())
    2021
    """
    from pipeline.jobs.status import status_report
    from pipeline.store import Store

    return status_report(Store(opened(workspace)))


@explained
def mark(ticker: str, date: str | datetime.date, verdict: str, *, workspace: Folder = None) -> None:
    """Say that a day's price and volume are "right" or "wrong", whatever the rules find, or "clear" that verdict.

    The stored prices stay as they are. The next training or update follows the mark.

    >>> tenkcast.mark("AAPL", "2021-03-01", "wrong")
    >>> tenkcast.status().flagged.query("kind == 'marked'").start.tolist()
    ['2021-03-01']
    """
    from pipeline.store import Store
    from pipeline.store.quality.marking import mark_day

    mark_day(Store(opened(workspace)), ticker, date, verdict)


@explained
def export(kind: str, *, out: Place, workspace: Folder = None, progress: bool | Progress = True) -> int:
    """Write prices, filings, companies, membership, earnings or the monthly panel, and return the number of rows.

    >>> tenkcast.export("panel", out="panel.csv") == len(pd.read_csv("panel.csv"))
    True
    """
    from pipeline.jobs.exporting import export_table
    from pipeline.store import Store

    return export_table(Store(opened(workspace)), kind, Path(out).expanduser(), reporter(progress))
