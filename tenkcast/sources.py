"""Downloading from the outside services."""

from __future__ import annotations

from typing import TYPE_CHECKING

from pipeline.errors import UsageError
from pipeline.progress import Progress
from tenkcast.calling import Folder, Names, explained, listed, opened, reporter

if TYPE_CHECKING:
    from pipeline.sources.summary import RefreshCheck, RefreshSummary


@explained
def refresh(
    *,
    since: int | None = None,
    tickers: Names = None,
    accept_shorter: bool = False,
    check: bool = False,
    workspace: Folder = None,
    progress: bool | Progress = True,
) -> RefreshSummary | RefreshCheck:
    """Fetch companies, prices and 10-K reports. What could not be fetched is in the summary's `failures`.

    With `check`, only try each source with one small request, store nothing, and return the findings as `sources`.

    >>> tenkcast.refresh(tickers=["AAPL"], since=2020).complete  # doctest: +SKIP
    True
    """
    from pipeline.sources.refresh import refresh as refresh_workspace
    from pipeline.workspace.settings import load_settings

    folder = opened(workspace)
    if check:
        if since is not None or tickers is not None or accept_shorter:
            raise UsageError("--check only tries the sources, so it takes no --since, --tickers or --accept-shorter.")
        with reporter(progress).step("Trying each source"):
            from pipeline.sources.check import check_sources

            return check_sources(load_settings(folder))
    return refresh_workspace(
        folder,
        load_settings(folder),
        tickers=listed(tickers),
        since=since,
        accept_shorter=accept_shorter,
        progress=reporter(progress),
    )
