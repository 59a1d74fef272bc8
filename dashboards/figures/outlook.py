"""A training's forecasts beside the history that they follow."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from pathlib import Path

import numpy as np
import pandas as pd

from pipeline.risk.companies import company_risk
from pipeline.risk.periods import over_period, year_forecast
from pipeline.runs.format import Run
from pipeline.terms.targets import HORIZONS, TARGETS

MODEL = "tsrga"
NO_SECTOR = "No sector"
BOUNDS = ("forecast", "lower", "upper")


@dataclass(frozen=True)
class Outlook:
    """Grids are (months, tickers), on the model's scale and indexed by "YYYY-MM"."""

    run: Run
    firms: pd.DataFrame  # the run's table, by ticker
    history: dict[str, pd.DataFrame]  # by target; every month to the origin
    ahead: dict[str, dict[str, pd.DataFrame]]  # by target that was forecast, then by each of BOUNDS
    summaries: dict[str, pd.DataFrame]  # by target that was forecast; see `_summary`
    forecasts: pd.DataFrame  # the run's table, with every model
    models: frozenset[str]
    risk: pd.DataFrame  # `company_risk` over twelve months

    @property
    def targets(self) -> list[str]:
        return list(self.ahead)

    @cached_property
    def tickers(self) -> list[str]:
        """Every firm; those with a forecast come first."""
        return self.firms.reason.notna().sort_values(kind="stable").index.tolist()

    @cached_property
    def months(self) -> list[str]:
        return pd.period_range(self.run.manifest.origin, periods=HORIZONS + 1, freq="M")[1:].astype(str).tolist()

    @cached_property
    def _releases(self) -> pd.DataFrame:
        return self.run.table("earnings")

    def releases(self, ticker: str) -> dict[str, str]:
        """Return the day on which the firm's results are expected, for each coming month that has one."""
        own = self._releases[self._releases.ticker == ticker]
        return dict(zip(own.month, own.date, strict=True))

    def has_forecast(self, ticker: str, target: str) -> bool:
        return target in self.ahead and ticker in self.summaries[target].index

    def peers(self, ticker: str) -> pd.Index:
        """Return the firms of this one's sector that have a forecast; none if it has no sector or is alone there."""
        sector = self.firms.sector[ticker]
        peers = self.firms.index[(self.firms.sector == sector) & self.firms.reason.isna()]
        return peers if sector != NO_SECTOR and len(peers) > 1 else peers[:0]

    def timeline(self, target: str, tickers: Sequence[str], months_back: int) -> pd.DataFrame:
        """Return `actual` and BOUNDS by month, in people's units: of one firm, or the median of several."""
        past = self.history[target].tail(months_back)
        values = np.full((len(past) + HORIZONS, 1 + len(BOUNDS)), np.nan)
        values[: len(past), 0] = _median(past, tickers)
        for column, grid in enumerate(self.ahead.get(target, {}).values(), start=1):
            values[len(past) :, column] = _median(grid, tickers)
        return pd.DataFrame(TARGETS[target].shown(values), [*past.index, *self.months], ["actual", *BOUNDS])

    def by_model(self, ticker: str, target: str) -> pd.DataFrame:
        """Return (months, models): a firm's forecasts in people's units."""
        rows = self.forecasts[(self.forecasts.ticker == ticker) & (self.forecasts.target == target)]
        return TARGETS[target].shown(rows.pivot(index="month", columns="model", values="forecast"))

    def by_sector(self, target: str) -> pd.DataFrame:
        """Return each sector's number of firms and its median firm, highest forecast first."""
        groups = self.summaries[target].groupby("sector")
        table = groups[["last", "next"]].median().assign(firms=groups.size())
        return table.assign(change=table.next - table["last"]).sort_values("next", ascending=False)


@lru_cache(maxsize=4)
def load_outlook(path: Path) -> Outlook:
    """Read a run. It never changes, so its folder is key enough."""
    run = Run.open(path)
    firms = run.table("firms").set_index("ticker").sort_index()
    firms["sector"] = firms.sector.astype("str").fillna(NO_SECTOR)
    history, forecasts = load_history(path), run.table("forecasts")
    own = dict(list(forecasts[forecasts.model == MODEL].groupby("target")))
    ahead = {
        target: {bound: own[target].pivot(index="month", columns="ticker", values=bound) for bound in BOUNDS}
        for target in TARGETS
        if target in own
    }
    risk = company_risk(run)
    summaries = {target: _summary(target, firms, history[target], ahead[target]["forecast"], risk) for target in ahead}
    return Outlook(run, firms, history, ahead, summaries, forecasts, frozenset(forecasts.model.unique()), risk)


@lru_cache(maxsize=4)
def load_history(path: Path) -> dict[str, pd.DataFrame]:
    """Return each target's (months, tickers) grid."""
    run = Run.open(path)
    grid = run.table("history").pivot(index="month", columns="ticker")
    grid = grid.reindex(pd.period_range(grid.index[0], run.manifest.origin, freq="M").astype(str))
    return {target: grid[target] for target in TARGETS}


def _median(grid: pd.DataFrame, tickers: Sequence[str]) -> np.ndarray:
    """Return (months,): the median over those of the tickers that have a value."""
    columns = grid.columns.get_indexer(tickers)
    values, medians = grid.to_numpy()[:, columns[columns >= 0]], np.full(len(grid), np.nan)
    known = ~np.isnan(values).all(axis=1)
    if known.any():
        medians[known] = np.nanmedian(values[known], axis=1)
    return medians


def _summary(
    target: str, firms: pd.DataFrame, history: pd.DataFrame, ahead: pd.DataFrame, risk: pd.DataFrame
) -> pd.DataFrame:
    """Return, by ticker, the `last` and `next` twelve months' figures, their `change`, and both years as a `trend`."""
    shown, year = TARGETS[target].shown, history.tail(HORIZONS).reindex(columns=ahead.columns)
    table = firms.loc[ahead.columns, ["name", "sector", "text_note"]]
    table = table.assign(last=over_period(target, year), next=year_forecast(target, ahead, risk))
    trends = shown(pd.concat([year, ahead])).round(3).to_numpy().T
    return table.assign(change=table.next - table["last"], trend=[row[pd.notna(row)].tolist() for row in trends])
