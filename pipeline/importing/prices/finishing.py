"""From the quotations of an import's files to the prices that are stored."""

from collections.abc import Iterator
from dataclasses import replace

import pandas as pd

from pipeline.errors import TenkcastError
from pipeline.importing.context import Hints, Remarks
from pipeline.importing.decoding.files import InputFile
from pipeline.importing.decoding.tables import Table
from pipeline.importing.prices.adjusting.closes import Adjustment
from pipeline.importing.prices.checks import check_daily
from pipeline.importing.prices.header.headings import UNSTATED
from pipeline.importing.prices.quotations import Quotations, Timelines
from pipeline.importing.prices.reader import read_quotations
from pipeline.importing.prices.securities import Listed, with_one_ticker_each
from pipeline.store.changes import counted, name_some
from pipeline.store.splicing import tidy
from pipeline.terms.targets import MARKET


class PriceImport:
    """Prices as traded are on one scale, whether they come in a file a year or a file a day.

    So those of one layout are held back and finished together: a split or a new ticker in a later file then reaches
    the earlier ones. Files that share days are left for the store to join.
    """

    def __init__(self, hints: Hints, listed: Listed, remarks: Remarks) -> None:
        self._hints, self._listed, self._remarks = hints, listed, remarks
        self._held: dict[object, list[Quotations]] = {}

    def read(self, file: InputFile, table: Table) -> pd.DataFrame:
        """Return ticker, date, adj_close and volume; no rows if they are held back."""
        quotations = read_quotations(file, table, self._hints, self._remarks)
        rows = quotations.rows
        cross_section = len(rows) > 1 and rows["date"].min() == rows["date"].max()
        if (quotations.vendor.close == "traded" and not quotations.is_adjusted) or cross_section:
            self._held.setdefault((quotations.vendor.name, quotations.price_roles, *rows.columns), []).append(
                quotations
            )
            return rows.iloc[:0]
        return self._finished(quotations)

    def held_back(self) -> Iterator[pd.DataFrame]:
        while self._held:
            _, parts = self._held.popitem()
            key = [role for role in ("security", "issue") if role in parts[0].rows] or ["ticker"]
            if len(parts) > 1:
                days = pd.concat([part.rows[[*key, "date"]].drop_duplicates() for part in parts])
                if not days.duplicated().any():
                    name = f"{parts[0].name} and {counted(len(parts) - 1, 'other file')}"
                    rows = pd.concat([part.rows for part in parts], ignore_index=True)
                    parts = [replace(parts[0], name=name, rows=rows)]
            yield from map(self._finished, parts)

    def _finished(self, quotations: Quotations) -> pd.DataFrame:
        name, remarks = quotations.name, self._remarks
        key = quotations.headings.get("security", "share class")
        rows = self._chosen(name, with_one_ticker_each(name, quotations.rows, key, self._listed, remarks))
        if not (lines := Timelines(rows)).are_tidy():
            lines = Timelines(rows := _tidied(quotations, rows))
        check_daily(name, rows, lines, remarks)
        adjustment = Adjustment(replace(quotations, rows=rows), lines, remarks)
        prices = adjustment.prices()
        remarks.add(_account(quotations, adjustment.made), name, first=True)
        if prices["volume"].isna().all() and (prices["ticker"] != MARKET).any():
            remarks.add("No volume, which volume forecasts need", name)
        return prices

    def _chosen(self, name: str, rows: pd.DataFrame) -> pd.DataFrame:
        """--ticker picks one of several tickers, or renames the only one."""
        if (ticker := self._hints.ticker) is None:
            return rows
        present = list(rows["ticker"].unique())
        if ticker in present:
            return rows[rows["ticker"] == ticker]
        if len(present) > 1:
            raise TenkcastError(f"{name} has {name_some(present)}, but not {ticker}. Leave out --ticker.")
        self._remarks.add(f"Stored as {ticker}, although the file says {present[0]}", name)
        return rows.assign(ticker=ticker)


def _tidied(quotations: Quotations, rows: pd.DataFrame) -> pd.DataFrame:
    try:
        return tidy(_with_each_days_events(rows) if quotations.vendor.negative_quotes else rows)
    except TenkcastError as error:
        several = " has several prices a day, not daily ones. Export daily prices."
        raise TenkcastError(quotations.name + (several if quotations.intraday else f": {error}")) from None


def _with_each_days_events(rows: pd.DataFrame) -> pd.DataFrame:
    """CRSP repeats a day for each of its distributions, and only one of the rows will be kept."""
    events = [role for role in ("dividend", "split_less_one") if role in rows]
    if not events or not (repeated := rows.duplicated(["ticker", "date"], keep=False)).any():
        return rows
    merged = rows[repeated].drop_duplicates()
    merged[events] = merged.groupby(["ticker", "date"])[events].transform("sum")
    return pd.concat([rows[~repeated], merged])


def _account(quotations: Quotations, made: list[str]) -> str:
    """Say which layout was seen and which adjustment was made."""
    if UNSTATED in quotations.price_roles:
        return (
            f"Read as {quotations.shape}; the columns name only tickers, so their values were taken as adjusted closes"
        )
    vendor = f", in the layout of {quotations.vendor.name}" if quotations.vendor.name else ""
    heading = quotations.headings["adj_close"] if quotations.shape != "a wide table" else None
    price = heading or ("the adjusted close" if quotations.is_adjusted else "the close")
    price = "an index" if quotations.price_roles == {"return"} else price
    return f"Read as {quotations.shape}{vendor}; prices are {price}, {', '.join(made) or 'not adjusted further'}"
