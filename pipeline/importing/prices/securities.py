"""One ticker for each security that a database identifies for life, as CRSP does by PERMNO.

A security's whole history goes under its last ticker. Where several end with the same one, share classes get their
letter. Of the rest, the one that trades last keeps the ticker, and the others are stored as TICKER-PERMNO.
"""

from collections.abc import Callable, Set

import numpy as np
import pandas as pd

from pipeline.errors import TenkcastError
from pipeline.importing.context import Remarks
from pipeline.importing.decoding.symbols import ALWAYS_LETTERED

# CRSP gives a class to NKE and META as it does to BRK, but only some firms' tickers have it.
# Of these firms' classes, this one has the bare ticker.
UNLETTERED_CLASS = {"BIO": "A", "CBS": "B", "CWEN": "C", "GEF": "A", "HUBB": "B", "LEN": "A", "STZ": "A", "TAP": "B"}
IDENTITY = ["security", "issue", "share_class", "trading_symbol"]
Listed = Callable[[], Set[str]]  # gives the tickers of the stored companies


def with_one_ticker_each(name: str, rows: pd.DataFrame, key: str, listed: Listed, remarks: Remarks) -> pd.DataFrame:
    """Return `rows` without the columns of identity. `key` is the identifier's heading."""
    if "security" not in rows and "share_class" not in rows:
        return rows.drop(columns=IDENTITY, errors="ignore")
    blank = pd.Series("", index=rows.index, dtype="str")
    security = rows["security"].where(rows["security"] != "", rows["ticker"]) if "security" in rows else rows["ticker"]
    if (part := "issue" if "security" in rows else "share_class") in rows:
        security = security + "." + rows[part]
    codes, identifiers = pd.factorize(security.fillna(""))
    facts = {role: rows.get(role, blank) for role in ("ticker", "date", "volume", "share_class", "trading_symbol")}
    days = pd.DataFrame(facts).assign(code=codes).dropna(subset="ticker").sort_values("date", kind="stable")
    if days.empty:
        raise TenkcastError(f"{name} has {key} but no tickers. Export it with its ticker column.")
    spans = days.groupby("code").agg(first=("date", "first"), volume=("volume", "median"))
    latest = days.drop_duplicates("code", keep="last").set_index("code").drop(columns="volume").join(spans)
    latest["identifier"] = identifiers[latest.index]
    latest["foreign"] = latest["identifier"].str.contains(r"\.\d+[CW]$")  # Compustat's issues abroad
    tickers = _unique(_lettered(latest, listed(), remarks), key, remarks)
    for code, earlier in days.drop_duplicates(["code", "ticker"])[["code", "ticker"]].itertuples(index=False):
        if earlier != latest.at[code, "ticker"]:
            remarks.add(f"Renamed, and stored as one history by {key}", f"{earlier} is now {tickers[code]}")
    for identifier in identifiers.delete(list(tickers)):
        remarks.add(f"Left out for having no ticker, by {key}", identifier)
    named = pd.array([tickers.get(code) for code in range(len(identifiers))], dtype="str").take(codes)
    return rows.drop(columns=IDENTITY, errors="ignore").assign(ticker=named).dropna(subset="ticker")


def _lettered(latest: pd.DataFrame, listed: Set[str], remarks: Remarks) -> pd.DataFrame:
    tickers = latest["ticker"].to_dict()
    classed = latest[latest["share_class"].str.fullmatch("[A-Z]")]
    shared = latest[latest["ticker"].duplicated(keep=False)].groupby("ticker").groups
    for code, own in zip(classed.index, classed.itertuples(), strict=True):
        lettered = f"{own.ticker}-{own.share_class}"
        others = latest.loc[shared[own.ticker]] if own.ticker in shared else None
        beside = others is not None and bool(
            np.any(
                (others["first"] <= own.date)
                & (others["date"] >= own.first)
                & (others["share_class"] != own.share_class)
            )
        )
        symbol = str(own.trading_symbol).replace(".", "").replace(" ", "")
        certain = lettered in listed or own.ticker in ALWAYS_LETTERED or symbol == lettered.replace("-", "")
        if "-" not in str(own.ticker) and (certain or (beside and UNLETTERED_CLASS.get(own.ticker) != own.share_class)):
            tickers[code] = lettered
            remarks.add("The share class was added to the ticker", lettered)
    return latest.assign(ticker=pd.Series(tickers))


def _unique(latest: pd.DataFrame, key: str, remarks: Remarks) -> dict[int, str]:
    ranked = latest.sort_values(["foreign", "date", "volume"], ascending=[True, False, False], kind="stable")
    tickers = ranked["ticker"].to_dict()
    for code in ranked.index[ranked["ticker"].duplicated()]:
        own = tickers[code]
        tickers[code] = f"{own}-{ranked.at[code, 'identifier']}".rstrip(".")[:20]
        remarks.add(
            f"One ticker for more than one {key}; the last or most traded keeps it, and the others were stored apart",
            f"{own} ({tickers[code]}, to {ranked.at[code, 'date']:%Y-%m-%d})",
        )
    return tickers
