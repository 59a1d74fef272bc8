"""Daily prices from a table of any known layout."""

import re
from pathlib import PurePath

import numpy as np
import pandas as pd

from pipeline.errors import TenkcastError
from pipeline.importing.context import Hints, NoDataError, Remarks
from pipeline.importing.decoding.cells import decimal_mark, is_gap, is_text, read_numbers, read_tickers
from pipeline.importing.decoding.dates import read_dates
from pipeline.importing.decoding.filenames import ticker_in
from pipeline.importing.decoding.files import InputFile
from pipeline.importing.decoding.tables import Table
from pipeline.importing.prices.layouts import PriceLayout, Quote, find_layout
from pipeline.store.changes import name_some
from pipeline.store.splicing import tidy
from pipeline.terms.targets import MARKET
from pipeline.terms.tickers import normalise

LONGEST_DAILY_GAP = 4  # days: a weekend and a holiday
TITLE_TICKER = re.compile(r"(?i:\b(?:ticker|symbol)\b)\W+(\^?[A-Z]{1,5}(?:[.-][A-Z])?)(?![\w.])")
SUMMARY_ROW = r"(?i)\s*(?:total|sum|average|mean|min|max|count|highest|lowest)\b.*"


def read_prices(file: InputFile, table: Table, hints: Hints, remarks: Remarks) -> pd.DataFrame:
    """Return ticker, date, adj_close and volume, sorted, with one row for each ticker and day."""
    cells = table.cells()
    layout = find_layout(table, cells)
    cells = cells.iloc[layout.header_rows :]
    quotes = _filled_quotes(cells, layout)
    for ticker in sorted({quote.ticker or "" for quote in layout.quotes} - {quote.ticker or "" for quote in quotes}):
        remarks.add("Columns without a price were left out", ticker or table.name)
    cells = _priced_rows(table, cells, layout, quotes, remarks)
    dates = read_dates(table, cells[layout.date], hints.date_order)
    if dates.isna().any():
        raise table.fault(dates.isna().idxmax(), "a price has no date. Give it one or remove the row.")
    closes, volumes = _numbers(table, cells, quotes, hints)
    if layout.ticker is not None:
        tickers = read_tickers(table, cells[layout.ticker]).array
    else:
        names = [quote.ticker or hints.ticker or ticker_around(file, table, remarks) for quote in quotes]
        tickers = pd.array(names, dtype="str").repeat(len(cells))
    columns = {"ticker": tickers, "date": np.tile(dates, len(quotes)), "adj_close": closes, "volume": volumes}
    prices = _chosen(table, pd.DataFrame(columns, copy=False), hints.ticker, remarks)
    _remark_on_columns(file, table, quotes, prices, remarks)
    try:
        prices = tidy(prices)
    except TenkcastError as error:
        if prices.duplicated(["ticker", "date"]).mean() > 0.6 and cells[layout.date].is_unique:
            raise TenkcastError(
                f"{table.name} has several prices a day, not daily ones. Export daily prices."
            ) from None
        raise TenkcastError(f"{table.name}: {error}") from None
    if prices.empty:
        raise NoDataError(f"{table.name} has no price above zero. Export it again.")
    _check_daily(table, prices, remarks)
    return prices


def _filled_quotes(cells: pd.DataFrame, layout: PriceLayout) -> list[Quote]:
    chosen: dict[str | None, Quote] = {}
    for quote in layout.quotes:
        column = cells[quote.price]
        if quote.ticker not in chosen and not (is_gap(column.head(10)).all() and is_gap(column).all()):
            chosen[quote.ticker] = quote
    return list(chosen.values())


def _priced_rows(
    table: Table, cells: pd.DataFrame, layout: PriceLayout, quotes: list[Quote], remarks: Remarks
) -> pd.DataFrame:
    """Leave out null rows, units, dividend notices and footnotes: all with no number where a price belongs."""
    priced = np.zeros(len(cells), dtype=bool)
    for quote in quotes:
        column = cells[quote.price]
        if is_text(column) and len(quotes) == 1:
            column = column.mask(column.str.contains("[Dd]ividend|[Ss]plit"))
        priced |= (column.str.contains("[0-9\uff10-\uff19]") if is_text(column) else column.notna()).to_numpy()
    when = cells[layout.date]
    dated = np.ones(len(cells), dtype=bool)
    if is_text(when):
        codes, labels = pd.factorize(when.fillna(""))
        priced &= ~labels.str.fullmatch(SUMMARY_ROW)[codes]
        dated = labels.str.fullmatch(r"\D{0,12}\d.{3,40}")[codes]
    if not priced.any():
        raise NoDataError(f"{table.name} has no prices below its header. Export it again.")
    if skipped := int((dated & ~priced).sum()):
        remarks.add("Days without a price were left out", f"{table.name} ({skipped:,})")
    kept = cells if priced.all() else cells[priced]
    short = kept.iloc[:, -1].isna()
    if (
        table.delimiter
        and table.header[-1]
        and 0 < short.sum() <= max(len(kept) / 10, 1) < len(kept)
        and len(quotes) == 1
    ):
        raise table.fault(short.idxmax(), "the line has fewer cells than the header. Complete it or remove it.")
    return kept


def _numbers(table: Table, cells: pd.DataFrame, quotes: list[Quote], hints: Hints) -> tuple[np.ndarray, np.ndarray]:
    """Return closes and volumes, each (quotes * rows,), one quote after another."""
    closes = _stacked(cells, [quote.price for quote in quotes])
    volumes = _stacked(cells, [quote.volume for quote in quotes])
    # Each column is read by what it shows itself; the other's mark only settles a 1.234 or a 1,234.
    price_mark, volume_mark = (hints.decimal or decimal_mark(table, column) for column in (closes, volumes))
    traded = read_numbers(table, volumes, "volume", volume_mark or price_mark, whole=True)
    if (traded < 0).any():
        raise table.fault((traded < 0).idxmax(), "the volume is negative. Correct it or leave the cell empty.")
    return read_numbers(table, closes, "price", price_mark or volume_mark).to_numpy(), traded.to_numpy()


def _stacked(cells: pd.DataFrame, positions: list[int | None]) -> pd.Series:
    columns = [pd.Series(np.nan, index=cells.index) if at is None else cells[at] for at in positions]
    if any(map(is_text, columns)):
        columns = [column.astype("str") for column in columns]
    return pd.concat(columns)


def ticker_around(file: InputFile, table: Table, remarks: Remarks) -> str:
    """Find the ticker in the lines above the header, the sheet's name or the file's."""
    title = TITLE_TICKER.search(" ".join(cell[:200] for row in table.above for cell in row))
    from_sheet = ticker_in(table.sheet or "")
    if table.name != file.name or (table.sheet or "").isupper():  # several sheets, or one named after its ticker
        ticker = from_sheet or ticker_in(file.stem)
    else:
        ticker = ticker_in(file.stem) or from_sheet
    ticker = normalise(title[1]) if title else ticker
    if ticker is None:
        raise TenkcastError(f"Cannot tell whose data {table.name} has. Add --ticker, or give it a ticker column.")
    remarks.add("The ticker was taken from a name or a title", f"{ticker} ({PurePath(table.name).name})")
    return ticker


def _chosen(table: Table, prices: pd.DataFrame, ticker: str | None, remarks: Remarks) -> pd.DataFrame:
    """--ticker picks one of several tickers, or renames the only one."""
    if ticker is None:
        return prices
    present = list(prices["ticker"].unique())
    if ticker in present:
        return prices[prices["ticker"] == ticker]
    if len(present) > 1:
        raise TenkcastError(f"{table.name} has {name_some(present)}, but not {ticker}. Leave out --ticker.")
    remarks.add(f"Stored as {ticker}, although the file says {present[0]}", table.name)
    return prices.assign(ticker=ticker)


def _remark_on_columns(
    file: InputFile, table: Table, quotes: list[Quote], prices: pd.DataFrame, remarks: Remarks
) -> None:
    if quotes[0].adjusted is None:
        about = table.sheet if table.sheet and table.name != file.name else file.stem
        if other := re.search(r"(?i)(?<![a-z])(volume|return|open|high|low)s?(?![a-z])", about):
            raise TenkcastError(
                f"{table.name} seems to hold {other[0].lower()}, not closing prices. "
                "Import a table with Close and Volume columns, or rename the file if it does hold closes."
            )
        remarks.add("The columns name only tickers, so their values were taken as adjusted closes", table.name)
    elif not all(quote.adjusted for quote in quotes):
        remarks.add(
            "No adjusted close, so the close was used; unless it is already adjusted, as yfinance's is by default, "
            "splits and dividends will count as losses",
            table.name,
        )
    if prices["volume"].isna().all() and (prices["ticker"] != MARKET).any():
        remarks.add("No volume, which volume forecasts need", table.name)
    if worthless := int((prices["adj_close"] <= 0).sum()):
        remarks.add("Prices of zero or less were left out", f"{table.name} ({worthless:,})")


def _check_daily(table: Table, prices: pd.DataFrame, remarks: Remarks) -> None:
    codes, tickers = pd.factorize(prices["ticker"])
    days = prices["date"].to_numpy().astype("datetime64[D]").astype(np.int64)
    gaps, within = np.diff(days), np.diff(codes) == 0
    counts = np.bincount(codes[1:][within], minlength=len(tickers))
    long_gaps = np.bincount(codes[1:][within & (gaps > LONGEST_DAILY_GAP)], minlength=len(tickers))
    sparse = (counts >= 2) & (long_gaps > counts / 2)
    if sparse.sum() > (counts >= 2).sum() / 2:
        usual = np.median(gaps[within & sparse[codes[1:]]])
        spacing = "weekly" if 5 <= usual <= 8 else "monthly" if 27 <= usual <= 33 else f"{usual:.0f} days apart"
        raise TenkcastError(f"The prices in {table.name} are {spacing}, not daily. Export them with a daily interval.")
    for ticker in tickers[sparse]:
        remarks.add("Not daily, so no month of theirs can be used", ticker)
    friday, saturday, sunday = np.bincount((days + 3) % 7, minlength=7)[4:]
    if sunday >= 3 and not friday and not saturday:
        raise TenkcastError(
            f"{table.name} has Sundays and no Fridays: a time zone has moved its dates back a day. "
            "Export it with the exchange's own dates."
        )
    if saturday + sunday:
        remarks.add("Some prices fall on weekends", table.name)
