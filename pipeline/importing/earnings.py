"""The days on which companies released their results."""

import pandas as pd

from pipeline.importing.context import Hints, NoDataError, NoHeaderError, Remarks
from pipeline.importing.decoding.cells import is_gap, is_text, read_tickers
from pipeline.importing.decoding.dates import read_dates
from pipeline.importing.decoding.files import InputFile
from pipeline.importing.decoding.tables import Table
from pipeline.importing.listing import named_columns
from pipeline.importing.prices.header.fields import TICKER_NAMES
from pipeline.importing.prices.header.titles import ticker_around

# The end of the quarter (datadate, fiscalDateEnding, pends) is weeks earlier, so it is never taken.
VOCABULARY = {
    "ticker": ("oftic", *TICKER_NAMES, "actsymbol", "code", "stock", "instrument"),
    "date": (
        *("earningsdate", "earningsdatetime", "earningsannouncementdate", "announcementdate", "announcedate"),
        *("announced", "anndats", "anndatsact", "anndate", "rdq", "releasedate", "reporteddate", "reportdate"),
        *("epsreportdate", "eventstartdate", "eventdate", "startdatetime", "date", "datetime", "timestamp"),
        *("acceptancedatetime", "filingdate"),
    ),
}
EXCHANGE_ZONE = "America/New_York"
ZONED = r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d(?::\d\d(?:\.\d+)?)? ?(?:Z|[+-]\d\d:?\d\d)"


def read_earnings(file: InputFile, table: Table, hints: Hints, remarks: Remarks) -> pd.DataFrame:
    """Return ticker and date."""
    if table.find(["close", "adjclose"]) is not None and table.find(VOCABULARY["date"]) == table.find(["date"]):
        raise NoHeaderError(f"{table.name} seems to hold prices. If its dates are releases, name them earnings_date.")
    columns = named_columns(table, VOCABULARY, required=["date"])
    dates = read_dates(table, _in_new_york(columns["date"]), hints.date_order)
    dated = dates.notna().to_numpy()
    if not dated.any():
        raise NoDataError(f"{table.name} has no dates below its header. Export it again.")
    if not dated.all():
        remarks.add("Rows without a date were left out", f"{table.name} ({(~dated).sum():,})")
    if "ticker" not in columns:
        ticker = hints.ticker or ticker_around(file, table, remarks)
        return pd.DataFrame({"ticker": ticker, "date": dates[dated]})
    releases = pd.DataFrame({"ticker": read_tickers(table, columns["ticker"][dated]), "date": dates[dated]})
    return releases[releases["ticker"] == hints.ticker] if hints.ticker else releases


def _in_new_york(column: pd.Series) -> pd.Series:
    """An evening's release is on the next day in UTC. Midnight in any zone is a date without a time, and stays."""
    if is_text(column):
        zoned = column.str.fullmatch(ZONED) & ~column.str.contains(r"^.{11}00:00(?::00|[^:])") & ~is_gap(column)
        moments = pd.to_datetime(column[zoned], utc=True, format="ISO8601", errors="coerce").dropna()
        return moments.dt.tz_convert(EXCHANGE_ZONE).dt.strftime("%Y-%m-%d").reindex(column.index).fillna(column)
    if not isinstance(column.dtype, pd.DatetimeTZDtype):
        return column
    written = column.dt.tz_localize(None)
    return written.where(written == written.dt.normalize(), column.dt.tz_convert(EXCHANGE_ZONE).dt.tz_localize(None))
