"""The risk of companies and portfolios."""

from __future__ import annotations

import warnings
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

from pipeline.errors import UsageError
from tenkcast.calling import Folder, Place, destination, explained, opened

if TYPE_CHECKING:
    import pandas as pd

    from pipeline.importing.holdings.reader import GivenHoldings
    from pipeline.runs.format import Run


class HoldingsWarning(UserWarning):
    """A holding has no forecast, or something about the holdings had to be assumed."""


@explained
def risk(
    holdings: GivenHoldings | None = None,
    *,
    months: int = 12,
    run: str | Run | None = None,
    out: Place | None = None,
    covariance: Place | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    workspace: Folder = None,
) -> pd.DataFrame:
    """Return the volatility and beta of each holding (default: every company) over 1, 3 or 12 months, as `out` would.

    `holdings` is a dict or Series of weights, a data frame, a path, or "AAPL=60,JPM=40". The contributions add up to
    the portfolio's volatility. A holding without a forecast has a row with its weight and the `reason`, and raises a
    warning. `table.portfolio` has the portfolio's own figures, and `table.covariance()` the matrix.

    >>> table = tenkcast.risk({"AAPL": 0.6, "JPM": 0.4})
    >>> bool(abs(table.contribution.sum() - table.portfolio.volatility) < 1e-12)
    True
    >>> table.covariance().shape, table.portfolio.tail.index.tolist()
    ((2, 2), [0.95, 0.99])
    """
    from pipeline.risk import companies
    from pipeline.risk.table import risk_table, write_covariance
    from pipeline.runs import selection
    from pipeline.workspace.tabular import write_table
    from tenkcast.imports import checked_hints

    companies.check_period(months)
    hints, file, matrix_file = checked_hints(None, None, encoding, decimal), destination(out), destination(covariance)
    if file and matrix_file and file.resolve() == matrix_file.resolve():
        raise UsageError(f"--out and --covariance both name {file}. Give each a file of its own.")
    for written in filter(None, (file, matrix_file)):
        if _is_same(holdings, written):
            raise UsageError(f"{written} holds the holdings, and would be overwritten. Name another file.")
    chosen = selection.chosen_run(opened(workspace), run)
    companies.require_risk(chosen)
    table = risk_table(chosen, holdings, int(months), hints)
    if file:
        write_table(table, file)
    if matrix_file:
        write_covariance(table.covariance(), matrix_file)
    for note in table.portfolio.remarks if table.portfolio else ():
        warnings.warn(note, HoldingsWarning, stacklevel=3)
    return table


def _is_same(holdings: object, written: Path) -> bool:
    try:
        return isinstance(holdings, str | PathLike) and written.samefile(Path(holdings).expanduser())
    except (OSError, ValueError, RuntimeError):
        return False
