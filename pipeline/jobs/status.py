"""The status of a store as one frozen value, for the command line and the dashboard."""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, fields

import numpy as np
import pandas as pd

from pipeline.errors import TenkcastError
from pipeline.features.known import TEXT_LIFE, last_completed_month, usable_from
from pipeline.features.lagging import find_lag
from pipeline.features.panel import MIN_RETURNS, monthly_panel
from pipeline.store import Store
from pipeline.store.matching import match_filings
from pipeline.store.quality.flags import FLAG_LABELS, Flag, price_flags
from pipeline.store.quality.texts import suspect_flags
from pipeline.terms.targets import MARKET


@dataclass(frozen=True)
class YearCoverage:
    year: int
    market_days: int
    firms_with_prices: int
    firms_with_text: int  # those of them with an Item 7 filed in the year
    members: int | None  # of the index at some time in the year; None without a membership list
    members_with_prices: int | None


@dataclass(frozen=True)
class LeftOut:
    """Stored data that no forecast uses."""

    kind: str
    count: int
    unit: str  # "filing", "company" or "daily price"
    reason: str
    names: tuple[str, ...]  # tickers, or "CIK 123"


@dataclass(frozen=True)
class StatusReport:
    workspace: str
    simulated: bool
    companies: int
    membership_spells: int
    firms_with_prices: int
    daily_prices: int
    first_date: str | None
    last_date: str | None
    has_market_index: bool
    filings: int
    usable_filings: int  # with an Item 7 text, of a firm with prices
    undated_filings: int
    years: tuple[YearCoverage, ...]
    left_out: tuple[LeftOut, ...]
    flags: tuple[Flag, ...]
    next_steps: tuple[str, ...]
    filings_without_text: int = 0  # Item 7 is a pointer or empty, whoever the filer

    @property
    def coverage(self) -> pd.DataFrame:
        """`years` as a table."""
        return pd.DataFrame(self.years, columns=[field.name for field in fields(YearCoverage)])

    @property
    def flagged(self) -> pd.DataFrame:
        """`flags` as a table."""
        return pd.DataFrame(self.flags, columns=[field.name for field in fields(Flag)])


def status_report(store: Store) -> StatusReport:
    prices, companies, membership = store.prices(), store.companies(), store.membership()
    filings = store.filings()
    filings = filings[filings["section"] == "7"].rename_axis("filing").reset_index()
    firm, tickers = pd.factorize(prices["ticker"])
    days = prices["date"].to_numpy().astype("datetime64[D]")
    is_market = firm == (tickers.get_loc(MARKET) if MARKET in tickers else -1)
    market_days = days[is_market]
    firms = tickers.drop(MARKET, errors="ignore")

    matched = match_filings(filings, companies)
    matched = matched[matched["company"].isin(firms)]
    usable = matched[matched["status"] == "text"]
    # Each ticker's rows are together, so its last day is where the next one starts.
    last_days = pd.Series(days[np.searchsorted(firm, np.arange(len(tickers)), side="right") - 1], index=tickers)
    flags = [*price_flags(prices, store.marks()), *_text_flags(usable, last_days[firms], market_days)]
    flags += suspect_flags(store)
    left_out = [
        *_filings_left_out(filings, matched, companies),
        *_prices_left_out(tickers, firm, days, market_days, companies),
    ]
    return StatusReport(
        workspace=str(store.workspace.root),
        simulated=store.workspace.simulated,
        companies=len(companies),
        membership_spells=len(membership),
        firms_with_prices=len(firms),
        daily_prices=len(prices),
        first_date=str(days.min()) if len(days) else None,
        last_date=str(days.max()) if len(days) else None,
        has_market_index=bool(len(market_days)),
        filings=len(filings),
        usable_filings=usable["filing"].nunique(),
        undated_filings=int(filings["filing_date"].isna().sum()),
        filings_without_text=int((filings["status"] != "text").sum()),
        years=tuple(_coverage(tickers, firm, prices["date"], is_market, usable, membership)),
        left_out=tuple(entry for entry in left_out if entry.count),
        flags=tuple(sorted(flags, key=lambda flag: list(FLAG_LABELS).index(flag.kind))),
        next_steps=(*_next_steps(len(firms), len(market_days), len(filings), len(usable)), *_lag(prices, membership)),
    )


def _coverage(
    tickers: pd.Index,
    firm: np.ndarray,
    dates: pd.Series,
    is_market: np.ndarray,
    usable: pd.DataFrame,
    membership: pd.DataFrame,
) -> Iterator[YearCoverage]:
    if dates.empty:
        return
    years = dates.dt.year.to_numpy()
    first = int(years.min())
    priced = np.zeros((int(years.max()) - first + 1, len(tickers)), dtype=bool)
    priced[years - first, firm] = True
    filed = usable["filing_year"].fillna(usable["fiscal_year"] + 1)
    market_years = years[is_market]
    joined, left = membership["start_date"].dt.year, membership["end_date"].dt.year
    for year, present in enumerate(priced, start=first):
        firms = set(tickers[present].tolist()) - {MARKET}
        members = set(membership.loc[(joined <= year) & ~(left < year), "ticker"].tolist())
        yield YearCoverage(
            year=year,
            market_days=int((market_years == year).sum()),
            firms_with_prices=len(firms),
            firms_with_text=len(firms.intersection(usable.loc[filed == year, "company"].tolist())),
            members=len(members) if len(membership) else None,
            members_with_prices=len(members & firms) if len(membership) else None,
        )


def _filings_left_out(filings: pd.DataFrame, matched: pd.DataFrame, companies: pd.DataFrame) -> Iterator[LeftOut]:
    priced = filings["filing"].isin(matched["filing"])
    owners = match_filings(filings, companies)
    listed = filings["filing"].isin(owners.loc[owners["company"].isin(companies["ticker"]), "filing"])
    names = filings["ticker"].fillna("CIK " + filings["cik"].astype("str"))
    for kind, rows, reason in (
        ("unmatched", ~priced & ~listed, "no company has their CIK or ticker"),
        ("unpriced", ~priced & listed, "their company has no prices"),
        ("pointer", priced & (filings["status"] == "pointer"), "Item 7 only points to another document"),
        ("empty", priced & (filings["status"] == "empty"), "Item 7 is empty"),
    ):
        yield LeftOut(kind, int(rows.sum()), "filing", reason, _distinct(names[rows]))


def _prices_left_out(
    tickers: pd.Index, firm: np.ndarray, days: np.ndarray, market_days: np.ndarray, companies: pd.DataFrame
) -> Iterator[LeftOut]:
    unpriced = companies.loc[~companies["ticker"].isin(tickers), "ticker"]
    yield LeftOut("no_prices", len(unpriced), "company", "no prices", _distinct(unpriced))
    if not len(market_days):
        return
    traded = np.isin(days.view(np.int64), market_days.view(np.int64))
    reason = f"{MARKET} has no price on their day"
    yield LeftOut(
        "off_calendar", int((~traded).sum()), "daily price", reason, _distinct(tickers[np.unique(firm[~traded])])
    )
    brief = tickers[np.bincount(firm[traded], minlength=len(tickers)) <= MIN_RETURNS].drop(MARKET, errors="ignore")
    yield LeftOut("too_short", len(brief), "company", f"fewer than {MIN_RETURNS} daily returns", _distinct(brief))


def _text_flags(usable: pd.DataFrame, last_days: pd.Series, market_days: np.ndarray) -> Iterator[Flag]:
    """Flag the firms that still trade in the last month and have no text in force then."""
    if last_days.empty:
        return
    end = last_days.max() if not len(market_days) else min(last_days.max(), pd.Timestamp(market_days[-1]))
    month = end.to_period("M")
    newest: dict[str, pd.Period] = {}
    if len(usable):
        months = usable_from(usable, pd.DatetimeIndex(market_days))
        newest = months[months <= month].groupby(usable["company"]).max().to_dict()
    for ticker in last_days.index[last_days >= month.start_time]:
        if ticker not in newest:
            yield Flag("no_recent_text", ticker, None, None, f"no Item 7 by {month}")
        elif newest[ticker] + TEXT_LIFE <= month:
            yield Flag("no_recent_text", ticker, None, None, f"the newest Item 7 is from {newest[ticker]}")


def _next_steps(firms: int, market_days: int, filings: int, usable: int) -> Iterator[str]:
    if not firms:
        yield "There are no companies' prices. Run `tenkcast refresh` or `tenkcast import prices FILE`."
    elif not market_days:
        yield f"There is no market index. Run `tenkcast refresh` or `tenkcast import prices FILE --ticker {MARKET}`."
    if firms and not filings:
        yield "There are no filings. Run `tenkcast refresh` or `tenkcast import filings FILE` to forecast with text."
    elif firms and not usable:
        yield "No filing gives text to a firm with prices. To match CIKs, run `tenkcast import companies FILE`."


def _lag(prices: pd.DataFrame, membership: pd.DataFrame) -> Iterator[str]:
    with suppress(TenkcastError):  # no prices or no index, which `_next_steps` says
        panel = monthly_panel(prices)
        if lag := find_lag(panel.until(last_completed_month(panel)), membership):
            yield str(lag)


def _distinct(names: Iterable[str]) -> tuple[str, ...]:
    return tuple(sorted(set(names)))
