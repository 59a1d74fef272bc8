"""Which company a filing belongs to."""

import pandas as pd

# A reorganised firm gets a new CIK and leaves its 10-Ks under the old one. Newest first; the list is partial.
REORGANISATIONS: dict[str, tuple[int, ...]] = {
    "APA": (1841666, 6769),
    "AVGO": (1730168, 1649338, 1441634),
    "BG": (1996862, 1144519),
    "BLK": (2012383, 1364742),
    "CI": (1739940, 701221),
    "DIS": (1744489, 1001039),
    "ETN": (1551182, 31277),
    "GOOGL": (1652044, 1288776),
    "LIN": (1707925, 884905),
    "MDT": (1613103, 64670),
    "PSKY": (2041610, 813828),
    "XOM": (2115436, 34088),
}
LINEAGES = {cik: lineage for lineage in REORGANISATIONS.values() for cik in lineage}


def known_earlier_ciks(ticker: str, cik: int | None) -> tuple[int, ...]:
    """Return the CIKs that a company is known to have had before `cik`."""
    if cik is None:
        return REORGANISATIONS.get(ticker, ())[1:]
    lineage = LINEAGES.get(cik, (cik,))
    return lineage[lineage.index(cik) + 1 :]


def match_filings(filings: pd.DataFrame, companies: pd.DataFrame) -> pd.DataFrame:
    """Return the rows of `filings` with a `company` column: one row for each ticker that a filing belongs to.

    A filing goes to the companies that have or had its CIK, else to the ticker it is labelled with, listed
    or not. One with neither is left out. No row's match depends on another row.
    """
    owners = _owners(companies)
    candidates = [
        owners.get(cik) or ([] if pd.isna(ticker) else [ticker])
        for cik, ticker in zip(filings["cik"].fillna(0), filings["ticker"], strict=True)
    ]
    positions = [position for position, tickers in enumerate(candidates) for _ in tickers]
    matched = filings.iloc[positions].reset_index(drop=True)
    return matched.assign(company=pd.array([ticker for tickers in candidates for ticker in tickers], dtype="str"))


def _owners(companies: pd.DataFrame) -> dict[int, list[str]]:
    owners: dict[int, list[str]] = {}
    for ticker, cik, earlier in zip(companies["ticker"], companies["cik"], companies["earlier_ciks"], strict=True):
        # The whole lineage, since a list made before a reorganisation still has the old CIK.
        lineage = REORGANISATIONS.get(ticker, ()) if pd.isna(cik) else LINEAGES.get(cik, (cik,))
        for known in {*lineage, *earlier}:
            owners.setdefault(int(known), []).append(ticker)
    return owners
