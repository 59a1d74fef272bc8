"""The forecasts of a run."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

from pipeline.errors import UsageError
from pipeline.progress import Progress
from tenkcast.calling import Folder, Names, Place, destination, explained, listed, opened, reporter

if TYPE_CHECKING:
    import pandas as pd

    from pipeline.jobs.filing import FilingForecast
    from pipeline.runs.format import Run


@explained
def forecast(
    tickers: Names = None,
    *,
    run: str | Run | None = None,
    model: str | None = None,
    as_of: str | pd.Period | None = None,
    filing: Place | None = None,
    sector: str | None = None,
    out: Place | None = None,
    workspace: Folder = None,
    progress: bool | Progress = True,
) -> pd.DataFrame:
    """Return the forecasts of these tickers (default: all) by this model (default: all), as `out` would hold them.

    `as_of`, a month or "latest", applies the run's model to that origin. `attrs["run"]` is the ID of the run used.

    `filing` forecasts the company of that file instead, which need not be in the store; `sector` helps. `attrs` then
    also has the twelve months' `year`, the `comparables` and `words` as records, the `population` and any `warnings`.

    >>> table = tenkcast.forecast(["AAPL"], model="tsrga")
    >>> table.groupby("target").size().to_dict()
    {'beta': 12, 'return': 12, 'volatility': 12, 'volume': 12}
    """
    if filing is not None or sector is not None:
        found = read_filing(filing, sector, tickers, run, model, as_of, out, workspace)
        for warning in found.warnings:
            reporter(progress).note(warning)
        return _with_findings(found)
    table = stored_forecasts(tickers, run, model, as_of, out, workspace, progress)
    for caution in table.attrs["cautions"]:
        reporter(progress).note(caution)
    return table


@explained
def stored_forecasts(
    tickers: Names,
    run: str | Run | None,
    model: str | None,
    as_of: str | pd.Period | None,
    out: Place | None,
    workspace: Folder,
    progress: bool | Progress = True,
) -> pd.DataFrame:
    """Do all of `forecast` for the store's firms, but leave it to the caller to say `attrs["cautions"]`."""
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
    table.attrs = {"run": chosen.manifest.id, "cautions": selection.cautions(chosen, table.ticker.unique())}
    return table


@explained
def read_filing(
    filing: Place | None,
    sector: str | None,
    tickers: Names,
    run: str | Run | None,
    model: str | None,
    as_of: str | pd.Period | None,
    out: Place | None,
    workspace: Folder,
) -> FilingForecast:
    """Do all of `forecast` for a filing, and return the findings as one object."""
    if filing is None:
        raise UsageError("--sector describes the company of a filing. Add --filing FILE, or leave it out.")
    if listed(tickers) or as_of is not None or model not in (None, "tsrga"):
        raise UsageError("--filing uses tsrga at a run's own origin. Leave out tickers, --model and --as-of.")
    from pipeline.importing.filings.discussion import read_discussion
    from pipeline.jobs.filing import forecast_filing
    from pipeline.runs import selection
    from pipeline.workspace.tabular import write_table

    file, folder, path = destination(out), opened(workspace), Path(filing).expanduser()
    if file and file.exists() and path.exists() and file.samefile(path):
        raise UsageError(f"--out would overwrite the filing, {path}. Give it another name.")
    chosen = selection.chosen_run(folder, run)
    found = forecast_filing(folder, chosen, read_discussion(path), path.name, sector)
    if file:
        write_table(selection.labelled(found.forecasts, chosen), file)
    return found


def _with_findings(found: FilingForecast) -> pd.DataFrame:
    """The findings are plain lists and dicts, since pandas compares `attrs` and writes them as JSON."""
    from pipeline.runs import selection

    table = selection.labelled(found.forecasts, found.run)
    table.attrs = {
        "run": found.run.manifest.id,
        "year": found.year.to_dict(),
        "comparables": found.comparables.fillna({"sector": ""}).reset_index().to_dict("records"),
        "words": found.words.to_dict("records"),
        "population": found.population,
        "warnings": list(found.warnings),
    }
    return table
