"""The columns of the stored tables, and the checks on frames that are about to join them."""

from collections.abc import Sequence

import pandas as pd
import pyarrow as pa

from pipeline.errors import TenkcastError
from pipeline.store import parquet
from pipeline.store.coding import factorized
from pipeline.terms.tickers import normalise

TEXT = pa.large_string()
SECTION_COLUMNS = {"7": "item_7", "1A": "item_1a", "7A": "item_7a"}

COMPANIES = pa.schema(
    {"ticker": TEXT, "name": TEXT, "sector": TEXT, "cik": pa.int64(), "earlier_ciks": pa.list_(pa.int64())}
)
MEMBERSHIP = pa.schema({"ticker": TEXT, "start_date": pa.date32(), "end_date": pa.date32()})
PRICES = pa.schema({"ticker": TEXT, "date": pa.date32(), "adj_close": pa.float64(), "volume": pa.float64()})
EARNINGS = pa.schema({"ticker": TEXT, "date": pa.date32()})
MARKS = pa.schema({"ticker": TEXT, "date": pa.date32(), "right": pa.bool_()})
FILING = pa.schema(
    {
        "cik": pa.int64(),
        "ticker": TEXT,
        "filing_date": pa.date32(),
        "filing_year": pa.int64(),
        "fiscal_year": pa.int64(),
        "accession": TEXT,
        "source": TEXT,
    }
)
SECTIONS = pa.schema([*FILING, ("section", TEXT), ("status", TEXT), ("characters", pa.int64()), ("digest", TEXT)])
# `merged` is false for a section as a source gave it, and true for the index that is derived from those rows.
# `period_year` is the fiscal year or an estimate of it, which serves only to recognise one filing in two sources.
# `digest` is the start of the text's SHA-256, and `pack` the file under texts/ that holds it.
FILINGS = pa.schema([*SECTIONS, ("merged", pa.bool_()), ("period_year", pa.int64()), ("pack", TEXT)])
PACK = pa.schema({"digest": TEXT, "text": TEXT})


def conform(frame: pd.DataFrame, schema: pa.Schema, required: Sequence[str] = ()) -> pd.DataFrame:
    """Return `frame` with the schema's columns and types, and its tickers in their one spelling."""
    for name in required:
        if len(frame) and (name not in frame or frame[name].isna().any()):
            raise TenkcastError(f"Some rows have no {name}, so nothing was stored. Give every row one.")
    dates = {field.name: _days(frame[field.name]) for field in schema if field.name in frame and _is_date(field)}
    typed = parquet.to_frame(parquet.to_table(frame.assign(**dates), schema))
    respelt = {ticker: normalise(ticker) or None for ticker in factorized(typed["ticker"])[1]}
    if any(old != new for old, new in respelt.items()):
        typed["ticker"] = typed["ticker"].map(respelt).astype("str")
    return typed


def _is_date(field: pa.Field) -> bool:
    return bool(pa.types.is_date(field.type))


def _days(column: pd.Series) -> pd.Series:
    moments = column if pd.api.types.is_datetime64_any_dtype(column) else pd.to_datetime(column)
    return moments.dt.tz_localize(None).dt.normalize()
