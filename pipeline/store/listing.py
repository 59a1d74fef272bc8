"""Merging lists of companies and of their spells in the index."""

import pandas as pd

from pipeline.errors import TenkcastError
from pipeline.store.changes import Changes
from pipeline.store.matching import known_earlier_ciks


def merge_companies(stored: pd.DataFrame, arriving: pd.DataFrame) -> tuple[pd.DataFrame, Changes]:
    """Arriving values win, but a gap never erases a value and earlier CIKs accumulate."""
    both = pd.concat([stored, arriving]).groupby("ticker")
    merged = both[["name", "sector", "cik"]].last().reset_index()
    stated = {ticker: {cik for ciks in lists for cik in ciks} for ticker, lists in both["earlier_ciks"]}
    earlier = []
    for ticker, cik in zip(merged["ticker"], merged["cik"], strict=True):
        current = None if pd.isna(cik) else int(cik)
        earlier.append(sorted({*stated[ticker], *known_earlier_ciks(ticker, current)} - {current}))
    merged["earlier_ciks"] = pd.Series(earlier, dtype=object)
    return merged, _compare(stored, merged, ["ticker"])


def merge_membership(
    stored: pd.DataFrame, arriving: pd.DataFrame, superseded: pd.DataFrame | None = None
) -> tuple[pd.DataFrame, Changes]:
    """An arriving spell takes the place of the stored spells of its ticker that it overlaps.

    `superseded` are spells, known by ticker and start, that now stand under their firm's later ticker.
    """
    backwards = arriving[arriving["end_date"] < arriving["start_date"]]
    if len(backwards):
        spell = backwards.iloc[0]
        raise TenkcastError(
            f"{spell['ticker']} leaves the index on {spell['end_date']:%Y-%m-%d}, before it joins on "
            f"{spell['start_date']:%Y-%m-%d}. Correct the dates; nothing was stored."
        )
    pairs = stored.reset_index().merge(arriving, on="ticker", suffixes=("", "_new"))
    apart = (pairs["end_date"] <= pairs["start_date_new"]) | (pairs["end_date_new"] <= pairs["start_date"])
    key = ["ticker", "start_date"]
    kept = stored.drop(pairs.loc[~apart, "index"])
    if superseded is not None:
        kept = kept[~pd.MultiIndex.from_frame(kept[key]).isin(list(superseded[key].itertuples(index=False)))]
    merged = pd.concat([kept, arriving]).drop_duplicates(key, keep="last")
    merged = merged.sort_values(key, ignore_index=True)
    return merged, _compare(stored, merged, key)


def _compare(before: pd.DataFrame, after: pd.DataFrame, key: list[str]) -> Changes:
    old, new = ({row[: len(key)]: repr(row) for row in table.itertuples(index=False)} for table in (before, after))
    return Changes(
        added=len(new.keys() - old.keys()),
        updated=sum(old[name] != new[name] for name in old.keys() & new.keys()),
        removed=len(old.keys() - new.keys()),
    )
