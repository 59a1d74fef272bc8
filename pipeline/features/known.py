"""The one place that decides what is known at an origin. Models see only a `Snapshot`."""

import hashlib
from dataclasses import dataclass

import numpy as np
import pandas as pd
from pandas.tseries.holiday import GoodFriday, USMemorialDay

from pipeline.errors import TenkcastError
from pipeline.features.panel import Panel, stored_panel
from pipeline.store import Store
from pipeline.store.matching import match_filings

TEXT_LIFE = 15  # months for which a filing stands for its firm
FILING_ORDER = ["month", "filing_date", "company", "section", "digest"]


@dataclass(frozen=True)
class Snapshot:
    """The data at one origin, the panel's last month."""

    panel: Panel
    companies: pd.DataFrame  # name, sector and cik, indexed like the panel's tickers
    # The store's filings, oldest first, with their `company` and the `month` (a position in the panel) of first use.
    filings: pd.DataFrame
    earnings: pd.DataFrame  # ticker and date of the releases so far
    unpriced: pd.DataFrame  # like `companies`: those that have a filing, but no price yet
    unpriced_filings: pd.DataFrame  # theirs, like `filings`

    @property
    def origin(self) -> pd.Period:
        return self.panel.months[-1]

    @property
    def all_filings(self) -> pd.DataFrame:
        """Return the filings of the companies with prices and without, oldest first."""
        both = pd.concat([self.filings, self.unpriced_filings])
        return both.sort_values(FILING_ORDER, na_position="first", ignore_index=True)

    def until(self, origin: pd.Period) -> "Snapshot":
        panel, filings = self.panel.until(origin), self.all_filings
        filings = filings[filings.month < len(panel.months)]
        priced = filings.company.isin(panel.tickers)
        companies = pd.concat([self.companies, self.unpriced])
        return Snapshot(
            panel,
            companies.loc[panel.tickers],
            filings[priced].reset_index(drop=True),
            self.earnings[self.earnings.date <= panel.market_days[-1]],
            companies.loc[sorted(filings.company[~priced].unique())],
            filings[~priced].reset_index(drop=True),
        )

    def section(self, name: str) -> pd.DataFrame:
        return self.filings[self.filings.section == name]

    def newest(self, filings: pd.DataFrame) -> np.ndarray:
        """Return (months, firms): the position in `filings` of each firm's newest one in force, or -1."""
        chosen = np.full(self.panel.priced.shape, -1)
        firms = self.panel.tickers.get_indexer(filings.company)
        for position, (firm, month) in enumerate(zip(firms, filings.month, strict=True)):
            chosen[max(month, 0) : max(month + TEXT_LIFE, 0), firm] = position
        return chosen

    def fingerprint(self) -> str:
        """Return a hash of all that can influence a forecast."""
        digest = hashlib.sha256(str(self.origin).encode())
        for name in sorted(self.panel.series):
            digest.update(np.nan_to_num(self.panel.series[name], nan=np.inf).tobytes())
        digest.update(self.companies.sector.to_csv().encode())
        digest.update(self.filings[["company", "section", "month", "digest"]].to_csv(index=False).encode())
        # What follows counts only where there is any, so that data without it keeps the fingerprint of its stored runs.
        ciks = self.companies.cik.dropna()
        barely_priced = self.panel.priced[-1] & np.isnan(self.panel.series["return"][-1])
        for table in (
            self.earnings,
            self.unpriced[["sector", "cik"]].reset_index(),
            self.unpriced_filings[["company", "section", "month", "digest"]],
            ciks[ciks.duplicated(keep=False)].reset_index(),
            self.panel.tickers[barely_priced].to_frame(),
        ):
            if len(table):
                digest.update(table.to_csv(index=False).encode())
        return digest.hexdigest()[:16]


def snapshot(store: Store, origin: pd.Period | None = None) -> Snapshot:
    """Read what was known at `origin`, by default the last completed month."""
    panel = stored_panel(store)
    last = last_completed_month(panel)
    if origin is None:
        origin = last
    if origin > last:
        raise TenkcastError(
            f"The last completed month in the workspace is {last}, so nothing can be forecast from {origin}. "
            "Choose an earlier one, or run `tenkcast refresh`."
        )
    if not panel.priced[panel.months <= origin].any():
        first = panel.months[panel.priced.any(axis=1)][0]
        raise TenkcastError(f"Prices start in {first}, after {origin}. Choose a later month, or import older prices.")
    companies = store.companies()
    filings = match_filings(store.filings(), companies)
    filings = filings.assign(usable=usable_from(filings, panel.market_days)).dropna(subset="usable")
    filings["month"] = filings.pop("usable").astype("int64") - panel.months[0].ordinal
    listed, priced = companies.set_index("ticker")[["name", "sector", "cik"]], filings.company.isin(panel.tickers)
    unpriced = listed.reindex(filings.company[~priced].unique())
    everything = Snapshot(
        panel, listed.reindex(panel.tickers), filings[priced], store.earnings(), unpriced, filings[~priced]
    )
    return everything.until(origin)


def usable_from(filings: pd.DataFrame, market_days: pd.DatetimeIndex) -> pd.Series:
    """Return the first origin at which each filing may be used."""
    dates = pd.to_datetime(filings.filing_date)
    filed = dates.dt.to_period("M")
    last_days = market_days.to_series().groupby(market_days.to_period("M")).max()
    # Outside the days that the store has, the calendar says when the month's trading ended.
    month_end = last_days.reindex(filed).set_axis(dates.index).fillna(dates + pd.offsets.BMonthEnd(0))
    by_date = filed.where((dates < month_end) & (month_end.dt.to_period("M") == filed), filed + 1)
    return by_date.fillna(_in_month(filings.filing_year, 12)).fillna(_in_month(filings.fiscal_year + 1, 4))


def last_completed_month(panel: Panel) -> pd.Period:
    """Return the last month that has ended for the index and has prices of some firm."""
    last_day, month = panel.market_days[-1], panel.months[-1]
    # These two are the only market holidays that can fall on a month's last weekday.
    holidays = [day for rule in (GoodFriday, USMemorialDay) for day in rule.dates(last_day, month.end_time)]
    remaining = pd.bdate_range(last_day + pd.Timedelta(days=1), month.end_time).difference(holidays)
    has_values = np.isfinite(panel.series["return"]).any(axis=1)
    completed = panel.months[has_values & (panel.months <= (month - 1 if len(remaining) else month))]
    if completed.empty:
        raise TenkcastError(
            "The workspace has no completed month of a company's prices. "
            "Run `tenkcast refresh` or `tenkcast import prices FILE`."
        )
    return completed[-1]


def _in_month(years: pd.Series, month: int) -> pd.Series:
    ordinals = (years.fillna(1970).to_numpy(dtype="int64") - 1970) * 12 + month - 1
    return pd.Series(pd.PeriodIndex.from_ordinals(ordinals, freq="M"), index=years.index).where(years.notna())
