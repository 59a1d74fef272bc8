"""What `tenkcast risk` returns and writes."""

from functools import partial
from pathlib import Path

import pandas as pd
import pyarrow as pa
import pyarrow.csv

from pipeline.importing.context import Hints
from pipeline.importing.holdings.reader import GivenHoldings, read_holdings
from pipeline.risk import companies
from pipeline.risk.portfolio import portfolio_risk
from pipeline.runs import selection
from pipeline.runs.format import Run
from pipeline.workspace import atomic

COLUMNS = (
    *("volatility", "lower", "upper", "beta", "basis", "weight", "contribution"),
    *("beta_lower", "beta_upper", "name", "sector", "reason"),
)


def risk_table(run: Run, holdings: GivenHoldings | None, months: int, hints: Hints) -> pd.DataFrame:
    """Return a plain frame, with `portfolio` and `covariance()` set on it.

    `attrs` hold the plain numbers only: pandas copies them at every step, and writes them to Parquet as JSON.
    """
    portfolio = None
    if holdings is None:
        rows = companies.listed_risk(run, months)
    else:
        allocation = read_holdings(holdings, run.table("firms").ticker, hints)
        portfolio = portfolio_risk(run, allocation, months)
        rows = pd.concat([portfolio.holdings.loc[portfolio.factors.tickers], portfolio.without_forecast])
    table = selection.labelled(rows[[name for name in COLUMNS if name in rows]].reset_index(), run)
    table.attrs = {"run": run.manifest.id, "months": months}
    if portfolio:
        table.attrs |= {name: getattr(portfolio, name) for name in ("volatility", "lower", "upper", "beta", "cash")}
    vars(table).update(portfolio=portfolio, covariance=partial(_covariance, run, rows.volatility.dropna(), months))
    return table


def _covariance(run: Run, volatility: pd.Series, months: int) -> pd.DataFrame:
    return companies.covariance_matrix(companies.stored_factors(run, volatility.index, months), volatility)


def write_covariance(matrix: pd.DataFrame, path: Path) -> None:
    """Write the tickers in the first column and the header. Arrow writes every digit, ten times faster than pandas."""
    with atomic.replacing(path) as file:
        if path.suffix.lower() == ".parquet":
            matrix.reset_index().to_parquet(file, index=False)
        else:
            columns = [pa.array(list(matrix.index)), *map(pa.array, matrix.to_numpy())]  # it is symmetric
            pyarrow.csv.write_csv(pa.table(columns, names=["ticker", *matrix.columns]), file)
