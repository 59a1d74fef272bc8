"""Dates of earnings releases, from the listings that were fetched for the reports.

A release is dated by its 8-K, which is filed on the day or the next and is never known earlier. Some firms also file
preliminary figures under item 2.02. Those are kept, since only a later filing could tell them from the results.
"""

from collections.abc import Mapping, Sequence
from datetime import date

import pandas as pd

from pipeline.sources.members.companies import Firm
from pipeline.sources.sec.listings import FilerListing
from pipeline.store import Store

SAME_RELEASE = pd.Timedelta(days=4)  # a Friday's release, filed after a long weekend


def store_earnings(store: Store, firms: Sequence[Firm], listings: Mapping[int, FilerListing]) -> int:
    """Return how many dates are new. One that the user has imported, give or take a few days, is not."""
    rows = [(firm.ticker, pd.Timestamp(day)) for firm in firms for day in _releases(firm, listings)]
    if not rows:
        return 0
    stored = store.earnings()
    filed = pd.DataFrame(rows, columns=["ticker", "date"]).astype(stored.dtypes.to_dict()).sort_values("date")
    known = stored.assign(known=True).sort_values("date")
    both = pd.merge_asof(filed, known, on="date", by="ticker", tolerance=SAME_RELEASE, direction="nearest")
    return store.add_earnings(both.loc[both["known"].isna(), ["ticker", "date"]]).added


def _releases(firm: Firm, listings: Mapping[int, FilerListing]) -> list[date]:
    """A predecessor's count until its successor's first, as its reports do."""
    days: list[date] = []
    for cik in firm.ciks:
        first = min(days, default=date.max)
        days += [day for day in listings[cik].earnings or () if day < first]
    return days
