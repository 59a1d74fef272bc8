"""Columns of dates. The order of day and month is settled for a whole column, never cell by cell."""

import re
import unicodedata
from datetime import date, timedelta
from functools import lru_cache

import numpy as np
import pandas as pd

from pipeline.importing.context import quoted
from pipeline.importing.decoding.cells import is_gap
from pipeline.importing.decoding.tables import Table
from pipeline.store.identity import MONTHS
from pipeline.store.parquet import DATE

ORDERS = ("mdy", "dmy", "ymd")
FIRST_YEAR, LAST_YEAR = 1900, 2100
SERIAL_ZERO, UNIX_ZERO = date(1899, 12, 30), date(1970, 1, 1)
DAY_ZEROS = (SERIAL_ZERO, date(1960, 1, 1), UNIX_ZERO, date(1904, 1, 1))  # spreadsheets, SAS and Stata, R, old Macs
UNIX_UNITS = (1, 1e3, 1e6, 1e9)

# The date is taken as written: a bar stamped at midnight in New York belongs to that day in any zone's notation.
TIME = re.compile(
    r"(?:t|,?\s+(?:at )?)\d{1,2}(?::\d\d| ?[ap]m).*$|(?<=\d{4}-\d\d-\d\d)(?:z|\s*[+-]\d\d:?\d\d|\s+[a-z]{3})$"
)
WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,?\s+")
NUMERIC = re.compile(r"(\d{1,4})[-/.\s]+(\d{1,2})[-/.\s]+(\d{1,4})\.?")
NUMBER = re.compile(r"\d+(?:\.\d+)?(?:e\+?\d{1,2})?")


def read_dates(table: Table, column: pd.Series, order: str | None) -> pd.Series:
    """Return days, NaT for a gap. A cell that is no date, and an order that stays open, are errors."""
    if column.isna().all():
        return pd.Series(pd.NaT, index=column.index, dtype=DATE)
    if pd.api.types.is_datetime64_any_dtype(column):
        moments = column.dt.tz_localize(None)
        if moments.min().year >= FIRST_YEAR and moments.max().year <= LAST_YEAR:
            return pd.Series(moments.to_numpy().astype("datetime64[D]").astype(DATE), index=column.index)
    codes, distinct = pd.factorize(column)
    written = pd.Series(distinct).astype("str")
    if (counted := _counted_days(written)) is not None:
        return pd.Series(np.append(counted, np.datetime64("NaT")).astype(DATE)[codes], index=column.index)
    cells = written.mask(is_gap(written), "").tolist()

    def line_of(cell: int) -> object:
        return column.index[np.argmax(codes == cell)]

    orders = (order,) if order else ("ymd",) if written.str.match(r"\d{4}").all() else ORDERS
    readings = {name: [parse_date(cell, name) for cell in cells] for name in orders}
    failures = {
        name: [cell for cell, day in enumerate(days) if day is None and cells[cell]] for name, days in readings.items()
    }
    possible = {name: days for name, days in readings.items() if not failures[name]}
    if not possible:
        nearest = min(failures, key=lambda name: len(failures[name]))
        cell = failures[nearest][0]
        fits_another = any(parse_date(cells[cell], other) for other in ORDERS)
        problem = f"is not a date in the column's order ({nearest})" if fits_another else "is not a date with a day"
        raise table.fault(line_of(cell), f"{quoted(cells[cell])} {problem}. Write daily dates as YYYY-MM-DD.")
    if "ymd" in possible and len(possible) > 1:
        # 03-01-23, 04-01-23 ... could be years of 23 Januarys; the reading that keeps the dates together is right.
        year_first = possible.pop("ymd")
        if _span(year_first) < min(map(_span, possible.values())):
            possible = {"ymd": year_first}
    days, *others = possible.values()
    if others and others[0] != days:
        cell = next(cell for cell, day in enumerate(days) if day != others[0][cell])
        raise table.fault(
            line_of(cell),
            f"{quoted(cells[cell])} may be {days[cell]} or {others[0][cell]}, and no other date tells. "
            "Add --date-order mdy or --date-order dmy.",
        )
    return pd.Series(pd.to_datetime([*days, None]).astype(DATE)[codes], index=column.index)


def _counted_days(written: pd.Series) -> np.ndarray | None:
    """Read a column of Unix times in the unit of its largest, or of day counts from the zero that avoids weekends."""
    if not written.str.fullmatch(r"-?\d+(?:\.0*)?").all():
        return None
    numbers = written.astype(float).to_numpy()
    largest = np.abs(numbers).max()
    for per_second in UNIX_UNITS:
        # A stray 20240131 among them is for the reading by cells to name.
        if 1e8 <= largest / per_second < 4.2e9 and (per_second > 1 or numbers.min() >= 1e8):
            if ((np.abs(numbers) < per_second * 3_600) & (numbers != 0)).any():
                return None
            return np.datetime64(UNIX_ZERO) + (numbers / per_second // 86_400).astype(int)
    if len(numbers) < 15 or not 0 < numbers.min() <= largest < 73_500:
        return None
    readings = (np.datetime64(zero) + numbers.astype(int) for zero in DAY_ZEROS)
    return next((days for days in readings if np.is_busday(days).all() and days.max() <= date.today()), None)


def telling_order(columns: list[pd.Series]) -> str | None:
    """Return "mdy" or "dmy" if some cell can only be read that way."""
    for month_first, day_first in _both_readings(columns):
        if (month_first is None) != (day_first is None):
            return "mdy" if month_first else "dmy"
    return None


def has_open_order(columns: list[pd.Series]) -> bool:
    return any(month_first != day_first for month_first, day_first in _both_readings(columns))


def _both_readings(columns: list[pd.Series]) -> list[tuple[date | None, date | None]]:
    cells = [str(cell) for column in columns for cell in column.dropna().unique()]
    return [(parse_date(cell, "mdy"), parse_date(cell, "dmy")) for cell in cells]


@lru_cache(maxsize=1 << 16)  # the files of a folder have the same days
def parse_date(text: str, order: str = "mdy") -> date | None:
    """Return the day that `text` names; `order` matters only where the text leaves it open."""
    plain = WEEKDAY.sub("", TIME.sub("", unicodedata.normalize("NFKC", text[:80]).lower().strip(" \t'\"=")))
    try:
        day = _from_number(float(plain)) if NUMBER.fullmatch(plain) else _from_parts(plain, order)
    except (ValueError, OverflowError):
        return None
    return day if day and FIRST_YEAR <= day.year <= LAST_YEAR else None


def _from_number(number: float) -> date | None:
    if 19_000_101 <= number <= 21_001_231:
        return date(int(number // 10_000), int(number // 100 % 100), int(number % 100))
    if 10_000 <= number < 73_500:  # a spreadsheet's count of days
        return SERIAL_ZERO + timedelta(days=int(number))
    for per_second in UNIX_UNITS:
        if 1e8 <= number / per_second < 4.2e9:
            return UNIX_ZERO + timedelta(seconds=number / per_second)
    return None


def _from_parts(text: str, order: str) -> date | None:
    if numeric := NUMERIC.fullmatch(text):
        parts = numeric.groups()
        if len(parts[0]) == 4:
            order = "ymd"
        year, month, day = (parts[order.index(letter)] for letter in "ymd")
    else:
        words = re.findall(r"\d+|[a-z]+", re.sub(r"(?<=\d)(?:st|nd|rd|th)\b", "", text))
        numbers = [word for word in words if word.isdigit()]
        names = [word[:3] for word in words if not word.isdigit()]
        if len(numbers) != 2 or len(names) != 1:
            return None
        day, year = reversed(numbers) if len(numbers[0]) == 4 else numbers
        month = str(MONTHS.index(names[0]) + 1)
    if len(year) not in (2, 4) or len(day) > 2:
        return None
    century = 0 if len(year) == 4 else 2000 if int(year) <= date.today().year % 100 + 1 else 1900
    return date(century + int(year), int(month), int(day))


def _span(days: list[date | None]) -> timedelta:
    known = [day for day in days if day]
    return max(known) - min(known) if known else timedelta()
