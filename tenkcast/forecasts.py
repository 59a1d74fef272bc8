"""The forecasts of a run."""

from __future__ import annotations

from typing import TYPE_CHECKING

from pipeline.progress import Progress
from tenkcast.calling import Folder, Names, Place, destination, explained, listed, opened, reporter

if TYPE_CHECKING:
    import pandas as pd

    from pipeline.runs.format import Run


@explained
def forecast(
    tickers: Names = None,
    *,
    run: str | Run | None = None,
    model: str | None = None,
    as_of: str | pd.Period | None = None,
    out: Place | None = None,
    workspace: Folder = None,
    progress: bool | Progress = True,
) -> pd.DataFrame:
    """Return the forecasts of these tickers (default: all) by this model (default: all), as `out` would hold them.

    `as_of`, a month or "latest", applies the run's model to that origin. `attrs["run"]` is the ID of the run used.

    >>> table = tenkcast.forecast(["AAPL"], model="tsrga")
    >>> table.groupby("target").size().to_dict()
    {'beta': 12, 'return': 12, 'volatility': 12, 'volume': 12}
    """
    from pipeline.runs import selection
    from pipeline.terms.months import parse_month
    from pipeline.workspace.tabular import write_table

    origin = None if as_of is None or as_of == "latest" else parse_month(str(as_of))
    file, folder = destination(out), opened(workspace)
    chosen = selection.chosen_run(folder, run)
    if as_of is not None:
        from pipeline.jobs.publishing import update_and_publish

        chosen = update_and_publish(folder, chosen, origin, reporter(progress), named=run is not None)
    names = selection.known_tickers(chosen, listed(tickers) or ())
    table = selection.labelled(selection.forecasts(chosen, names, model), chosen).reset_index(drop=True)
    if file:
        write_table(table, file)
    table.attrs["run"] = chosen.manifest.id
    return table
