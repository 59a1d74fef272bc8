"""Whether what was read is daily prices at all, and what was passed over."""

import re

import numpy as np
import pandas as pd

from pipeline.errors import TenkcastError
from pipeline.importing.context import NoDataError, Remarks
from pipeline.importing.decoding.cells import has_values
from pipeline.importing.decoding.symbols import looks_like_ticker
from pipeline.importing.decoding.tables import simplify
from pipeline.importing.prices.header.fields import LIKE_AN_ADJUSTMENT
from pipeline.importing.prices.layouts import PriceLayout
from pipeline.importing.prices.quotations import NOT_UNDERSTOOD, Timelines
from pipeline.store.changes import name_some

LONGEST_DAILY_GAP = 4  # days: a weekend and a holiday
RETURNS = "{} seems to hold returns, not prices. Import the closing prices that they were worked out from."
VOLUMES = "{} seems to hold volumes, not prices. Import a table with Close and Volume columns."
NOT_PRICES = "Columns that are not a ticker's prices were left out"
SAMPLED_ROWS = 5_000


def check_name(about: str, name: str) -> None:
    """Where the columns name only tickers, the name of the file, sheet or corner may say they are not closes."""
    if other := re.search(r"(?i)(?<![a-z])(volume|return|open|high|low)s?(?![a-z])", about):
        raise TenkcastError(
            f"{name} seems to hold {other[0].lower()}, not closing prices. "
            "Import a table with Close and Volume columns, or rename the file if it does hold closes."
        )


def only_prices(name: str, rows: pd.DataFrame, unstated: bool, remarks: Remarks) -> pd.DataFrame:
    """Refuse a table of returns or volumes. A few such columns among prices, and prices of zero, are left out.

    Where the header leaves it `unstated` what the columns hold, so is a flag or a constant rate.
    """
    values = rows["adj_close"].to_numpy()
    sample = values[:: len(values) // SAMPLED_ROWS + 1]
    if unstated or (values < 0).any() or np.mean(np.abs(sample - 1) < 0.1) > 0.1 or np.mean(sample > 10_000) > 0.1:
        priced = rows.loc[~np.isnan(values), ["ticker", "date", "adj_close"]].sort_values("date", kind="stable")
        series = {str(ticker): own.to_numpy() for ticker, own in priced.groupby("ticker")["adj_close"]}
        verdicts = {ticker: _refusal(own) for ticker, own in series.items()}
        others = {ticker: verdict for ticker, verdict in verdicts.items() if verdict}
        if others and (2 * len(others) > len(verdicts) or _are_all_small(priced["adj_close"])):
            raise TenkcastError(next(iter(others.values())).format(name))
        flags = [ticker for ticker, own in series.items() if unstated and _is_flag_or_rate(own)]
        others |= dict.fromkeys(flags if len({*flags, *others}) < len(series) else [], NOT_PRICES)
        for ticker in others:
            remarks.add(NOT_PRICES, ticker)
        rows = rows[~rows["ticker"].isin(others)] if others else rows
    if worthless := int((rows["adj_close"] <= 0).sum()):
        remarks.add("Prices of zero or less were left out", f"{name} ({worthless:,})")
    usable = rows["adj_close"] > 0
    if not usable.any():
        raise NoDataError(f"{name} has no price above zero. Export it again.")
    return rows if usable.all() else rows[usable]


def _is_flag_or_rate(values: np.ndarray) -> bool:
    return len(values) >= 15 and values.max() <= 1 and len(np.unique(values)) <= 2


def _are_all_small(values: pd.Series) -> bool:
    return bool(values.abs().quantile(0.9) < 0.2)


def _refusal(values: np.ndarray) -> str | None:
    """A price is close to the day before's. A return or a volume is drawn afresh each day."""
    sizes = np.abs(values[values != 0])
    if len(sizes) < 2:
        return RETURNS if len(sizes) and -1 < values.min() < 0 else None
    restless = np.median(np.abs(np.diff(np.log(sizes)))) > 0.12
    if np.mean(values < 0) > 0.1 and (restless or np.median(sizes) < 1):
        return RETURNS
    if len(values) < 15:
        return None
    around_one = abs(np.median(values) - 1) < 0.01 and len(np.unique(values)) > min(len(values) / 2, 100)
    if around_one and np.diff(values).std() > 1.1 * values.std():
        return RETURNS  # one plus the return
    return VOLUMES if restless and np.median(values) > 10_000 and (values % 1 == 0).all() else None


def check_daily(name: str, prices: pd.DataFrame, lines: Timelines, remarks: Remarks) -> None:
    days, gaps = lines.days.view(np.int64), lines.gaps
    counts = np.diff(lines.bounds) - 1
    long_gaps = np.add.reduceat(gaps > LONGEST_DAILY_GAP, lines.bounds[:-1], dtype=np.int64)
    sparse = (counts >= 2) & (long_gaps > counts / 2)
    if sparse.sum() > (counts >= 2).sum() / 2:
        usual = np.median(gaps[sparse.repeat(counts + 1) & ~lines.starts])
        spacing = "weekly" if 5 <= usual <= 8 else "monthly" if 27 <= usual <= 33 else f"{usual:.0f} days apart"
        raise TenkcastError(f"The prices in {name} are {spacing}, not daily. Export them with a daily interval.")
    for start in lines.bounds[:-1][sparse]:
        remarks.add("Not daily, so no month of theirs can be used", prices["ticker"].iat[start])
    monday, _, _, _, friday, saturday, sunday = np.bincount((days + 3) % 7, minlength=7)
    for moved, found, way in (
        (sunday >= 3 and not friday and not saturday, "Sundays and no Fridays", "back"),
        (saturday >= 3 and not monday and not sunday, "Saturdays and no Mondays", "on"),
    ):
        if moved:
            raise TenkcastError(
                f"{name} has {found}: a time zone has moved its dates {way} a day. "
                "Export it with the exchange's own dates."
            )
    if saturday + sunday:
        remarks.add("Some prices fall on weekends", name)


def remark_on_unknown(layout: PriceLayout, among_tickers: bool, remarks: Remarks) -> None:
    # Beside a close and no other field, tickers' names may mean a wide table, or else indicators such as RSI.
    lone = layout.quotes[0].columns.keys() == {"date", "close"} and layout.quotes[0].ticker is None
    named = [layout.table.header[column] for column in layout.unknown]
    if lone and len(tickers := [name for name in named if name.isupper() and looks_like_ticker(name)]) > 1:
        remarks.add(
            f"Only the column of closes was read; remove it if {name_some(tickers)} are tickers", layout.table.name
        )
    for column in layout.unknown:
        heading = layout.table.header[column]
        if LIKE_AN_ADJUSTMENT.search(simplify(heading)) and has_values(layout.cells[column]):
            remarks.add(NOT_UNDERSTOOD.format(repr(heading[:40])), layout.table.name)
        elif among_tickers:
            remarks.add(NOT_PRICES, heading[:40].replace("/", " "))
