"""Downloading from the outside services."""

from __future__ import annotations

from typing import TYPE_CHECKING

from pipeline.progress import Progress
from tenkcast.calling import Folder, Names, explained, listed, opened, reporter

if TYPE_CHECKING:
    from pipeline.sources.summary import RefreshSummary


@explained
def refresh(
    *,
    since: int | None = None,
    tickers: Names = None,
    accept_shorter: bool = False,
    workspace: Folder = None,
    progress: bool | Progress = True,
) -> RefreshSummary:
    """Fetch companies, prices and 10-K reports. What could not be fetched is in the summary's `failures`.

    >>> tenkcast.refresh(tickers=["AAPL"], since=2020).complete  # doctest: +SKIP
    True
    """
    from pipeline.sources.refresh import refresh as refresh_workspace
    from pipeline.workspace.settings import load_settings

    folder = opened(workspace)
    return refresh_workspace(
        folder,
        load_settings(folder),
        tickers=listed(tickers),
        since=since,
        accept_shorter=accept_shorter,
        progress=reporter(progress),
    )
