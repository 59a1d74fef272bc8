"""The workspace's companies, index membership, prices and filings, kept in Parquet."""

from pipeline.store.changes import Changes
from pipeline.store.store import Store

__all__ = ["Changes", "Store"]
