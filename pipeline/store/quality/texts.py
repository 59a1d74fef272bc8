"""The stored discussions that look wrong, as older releases left some."""

from collections.abc import Iterator
from contextlib import suppress

import pandas as pd

from pipeline.errors import TenkcastError
from pipeline.store import Store, packs, parquet
from pipeline.store.matching import match_filings
from pipeline.store.quality.discussions import FLAWS
from pipeline.store.quality.flags import Flag
from pipeline.store.schemas import FILINGS, SECTIONS


def suspect_texts(store: Store) -> pd.DataFrame:
    """Return the rows of `store.filings()` whose Item 7 counts as text and has a `flaw`, a key of FLAWS."""
    table = parquet.read_frame(store.workspace.store / "filings.parquet", FILINGS)
    table = table[table["merged"] & (table["section"] == "7") & (table["status"] == "text")]
    flaws: dict[str, str] = {}
    for pack in table["pack"].unique():
        with suppress(TenkcastError):  # a lost pack is reported by whatever needs its texts
            flaws |= packs.read_flaws(store.workspace.store / "texts", pack, store.workspace.cache / packs.NOTES)
    table = table[table["digest"].isin(flaws)]
    return table[SECTIONS.names].assign(flaw=table["digest"].map(flaws).astype("str")).reset_index(drop=True)


def suspect_flags(store: Store) -> Iterator[Flag]:
    """Yield a flag for each suspect text, under the ticker of its company where there is one."""
    suspects = suspect_texts(store)
    owners = match_filings(suspects.rename_axis("filing").reset_index(), store.companies())
    tickers = owners.groupby("filing")["company"].min()
    for at, row in enumerate(suspects.to_dict("records")):
        name = tickers.get(at) or (f"CIK {row['cik']}" if pd.isna(row["ticker"]) else row["ticker"])
        day = None if pd.isna(row["filing_date"]) else str(row["filing_date"].date())
        year = row["fiscal_year"] if pd.isna(row["filing_year"]) else row["filing_year"]
        detail = f"Item 7 {'' if day else f'of {year} '}{FLAWS[row['flaw']]} ({row['characters']:,} characters)"
        yield Flag("suspect_text", name, day, day, detail)
