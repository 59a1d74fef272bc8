"""The columns of dates. Blocks that stand side by side, as Bloomberg's do, each have their own."""

import re
from bisect import bisect_left, bisect_right
from dataclasses import replace

import numpy as np
import pandas as pd

from pipeline.importing.context import NoHeaderError
from pipeline.importing.decoding.dates import NUMBER, parse_date
from pipeline.importing.decoding.symbols import looks_like_ticker, plain_ticker
from pipeline.importing.decoding.tables import Table, simplify
from pipeline.importing.prices.header.fields import FIELDS, MAYBE_TICKER_NAMES, TICKER_NAMES, VOCABULARY
from pipeline.importing.prices.header.headings import TUPLE

ROW_LABELS = ("", "price", "attributes", "field")
KNOWN = {*VOCABULARY["date"], *FIELDS, *TICKER_NAMES}
Sample = list[list[str]]  # the first three rows and the last ones, as text


def sample_of(cells: pd.DataFrame) -> Sample:
    ends = cells if len(cells) <= 8 else cells.iloc[[0, 1, 2, 3, 4, -3, -2, -1]]
    return [[str(cell).strip() for cell in row] for row in np.where(ends.isna(), "", ends.to_numpy(object)).tolist()]


def with_named_blocks(table: Table, sample: Sample) -> Table:
    """Bloomberg and Refinitiv may put a ticker over the dates, followed by its fields or by one column of prices."""
    header, tickers = [*table.header, "end", "end"], [""] * len(table.header)
    over_dates = [
        column
        for column, cell in enumerate(table.header)
        if simplify(cell) not in KNOWN and looks_like_ticker(cell) and _spells_dates(sample, column)
    ]
    for column in over_dates:
        ticker, following = header[column : column + 2]
        if simplify(following) in FIELDS and (len(over_dates) > 1 or plain_ticker(ticker) != ticker.upper()):
            header[column], tickers[column + 1] = "Date", ticker
        elif not following and not header[column + 2] and any(row[column + 2] for row in sample):
            raise NoHeaderError(
                f"{table.name} has blocks with their own dates, but does not say what the columns beside them hold. "
                "Add a row such as Date, PX_LAST, PX_VOLUME under the tickers."
            )
        elif not following:
            header[column : column + 2] = "Date", ticker
    return replace(table, header=header[:-2], above=[*table.above, tickers] if any(tickers) else table.above)


def date_columns(table: Table, sample: Sample) -> list[int]:
    """Return the one column of dates, or those of the blocks from left to right."""
    first = best_date_column(table, sample)
    names = [re.sub(r"s?\d*$", "", simplify(cell)) for cell in table.header]
    found = [
        column
        for column, name in enumerate(names)
        if column == first
        or (name == names[first] and (name or _counts_days(sample, column)))
        or (_may_head_a_block(table.header[column], name) and _spells_dates(sample, column))
    ]
    neighbours = {column for column in found if column - 1 in found or column + 1 in found}
    return [column for column in found if column == first or column not in neighbours]


def _may_head_a_block(heading: str, name: str) -> bool:
    """Blank, "Day 2" or "AAPL Date", but not "Settlement date"."""
    if name in ("", *VOCABULARY["date"]):
        return True
    ticker = re.sub(r"(?i)^dates?[\W_]+|[\W_]+dates?$", "", heading)
    return ticker != heading and not ticker.islower() and looks_like_ticker(ticker)


def dates_of(column: int, dates: list[int], lead: bool) -> int:
    """Return the column that has this one's dates; they `lead` their block, or else end it."""
    position = bisect_right(dates, column) - 1 if lead else bisect_left(dates, column)
    return dates[min(max(position, 0), len(dates) - 1)]


def aligned(cells: pd.DataFrame, column: int, own: list[int], wanted: list[int]) -> pd.Series:
    """Return a column whose rows are keyed by the `own` columns, in the rows of the `wanted` ones."""
    keys, targets = (pd.MultiIndex.from_frame(cells[at].astype("str")) for at in (own, wanted))
    values = cells[column].set_axis(keys)[~keys.duplicated()].reindex(targets).set_axis(cells.index)
    return values.fillna("") if values.dtype == "str" else values


def best_date_column(table: Table, sample: Sample) -> int:
    def has_dates(column: int) -> bool:
        return any(parse_date(row[column], order) for row in sample for order in ("mdy", "dmy"))

    simple = [simplify(TUPLE.sub(r"\1\2", cell)) for cell in table.header]
    named = [simple.index(name) for name in VOCABULARY["date"] if name in simple]
    named += [row.index(cell) for row in sample[:2] for cell in row if simplify(cell) == "date"]
    unnamed = [column for column, name in enumerate(simple) if not name]
    unnamed += [0] if simple and simple[0] in (*ROW_LABELS, *TICKER_NAMES, *MAYBE_TICKER_NAMES) else []
    unnamed += [0] if simple and simple[0] in FIELDS and _spells_dates(sample, 0) else []  # the field of all columns
    # Beyond the first rows, a count of rows can pass for a count of days.
    dated = [column for column in named if has_dates(column)] or [
        column for column in unnamed if _spells_dates(sample, column) or _starts_with_dates(sample, column)
    ]
    joined = [column for column, name in enumerate(simple) if re.match("date|.{1,14}date$", name)]
    joined = [column for column in joined if _spells_dates(sample, column)] if len(joined) > 1 else []
    if dated or named or joined:
        return (dated or named or joined)[0]
    if any(parse_date(cell) for cell in table.header):
        raise NoHeaderError(f"{table.name} has no header, or dates across it. Give it date and close columns.")
    raise NoHeaderError(f"{table.lacks('date')} Name it date.")


def _starts_with_dates(sample: Sample, column: int) -> bool:
    cells = [row[column] for row in sample[:3]] + [row[column] for row in sample if len(row[column]) > 8]
    return any(parse_date(cell, order) for cell in cells for order in ("mdy", "dmy"))


def _spells_dates(sample: Sample, column: int) -> bool:
    """Whether it has different dates that no price or volume could be taken for."""
    cells = [row[column] for row in sample if len(row[column]) > 5 and not NUMBER.fullmatch(row[column])]
    dates = [cell for cell in cells if cell.count(",") < 2 and (parse_date(cell) or parse_date(cell, "dmy"))]
    return 2 * len(set(dates)) > len(dates) > 0


def _counts_days(sample: Sample, column: int) -> bool:
    """Whether it has numbers such as 44208 or 20210112 that run in order, as no volume does."""
    cells = [row[column] for row in sample if NUMBER.fullmatch(row[column])]
    days = [day for cell in cells if (day := parse_date(cell))]
    return len(days) == len(cells) > 1 and days in (sorted(set(days)), sorted(set(days), reverse=True))
