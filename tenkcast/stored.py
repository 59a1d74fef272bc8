"""What a workspace holds."""

from __future__ import annotations

from typing import TYPE_CHECKING

from tenkcast.calling import Folder, explained, opened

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
