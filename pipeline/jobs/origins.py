"""Which month a training or an update forecasts from."""

import pandas as pd

from pipeline.errors import TenkcastError
from pipeline.features.known import Snapshot, snapshot
from pipeline.features.lagging import MEND, find_lag, just_stopped
from pipeline.progress import Progress
from pipeline.store import Store
from pipeline.store.changes import counted, name_some
from pipeline.terms.months import month_name
from pipeline.workspace.folder import Workspace


def read_known(workspace: Workspace, origin: pd.Period | None, progress: Progress) -> Snapshot:
    with progress.step("Building the monthly panel"):
        return snapshot(Store(workspace), origin)


def known_broadly(workspace: Workspace, as_of: pd.Period | None, progress: Progress) -> Snapshot:
    """Return what is known at `as_of`, by default at the last month that the store covers broadly."""
    known, membership = read_known(workspace, as_of, progress), Store(workspace).membership()
    lag = find_lag(known.panel, membership)
    if lag and as_of is None:
        insisting = "" if lag.is_majority else f" If they have stopped trading, add --as-of {known.origin}."
        progress.note(f"{lag} Until then, forecasts start from {month_name(lag.month - 1)}.{insisting}")
        return known.until(lag.month - 1)
    if lag and lag.is_majority:
        raise TenkcastError(f"Nothing can be forecast from {as_of}. {lag} Or choose --as-of {lag.month - 1}.")
    if lag:
        progress.note(f"{lag} The other firms are measured without them.")
    elif stopped := just_stopped(known.panel):
        progress.note(
            f"The prices of {counted(len(stopped), 'firm')} stop before the end of {month_name(known.origin)} "
            f"({name_some(stopped, 3)}). If they still trade, {MEND}."
        )
    return known
