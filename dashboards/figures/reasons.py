"""Why a forecast is what it is: the blocks' effects in people's units, and the filing behind the text."""

import re
from functools import lru_cache
from pathlib import Path

import numpy as np
import pandas as pd

from dashboards.figures.units import as_move
from pipeline.runs.format import Run
from pipeline.terms.targets import TARGETS

MARKET_BLOCK = "market"
ACCESSION = re.compile(r"(\d{10})-?(\d\d)-?(\d{6})")


@lru_cache(maxsize=8)
def contributions(path: Path, target: str) -> pd.DataFrame:
    return Run.open(path).table("contributions", target=target)


@lru_cache(maxsize=8)
def model_table(path: Path, name: str) -> pd.DataFrame:
    return Run.open(path).table(name)


def effects(target: str, parts: pd.DataFrame) -> pd.DataFrame:
    """Turn one firm's contributions into `label` and `effect` by block: the market's level, then the rest by size.

    Contributions add up on the model's scale, which for volatility and volume is logarithmic. The gap between the
    firm's forecast and the market's is therefore shared out in proportion to them, so that the effects add up in
    people's units too, keep their signs, and do not depend on an order. Several horizons are averaged first.
    """
    shown = TARGETS[target].shown
    blocks = parts.groupby("block").agg(label=("label", "first"), value=("value", "mean"))
    own, market = blocks.drop(MARKET_BLOCK), blocks.value[MARKET_BLOCK]
    gap = own.value.sum()
    gap = np.copysign(max(abs(gap), 1e-7), gap)  # where the blocks cancel, the slope at the market's level
    start, end = shown(np.array([market, market + gap]))
    own = own.assign(effect=own.value * (end - start) / gap).sort_values("effect", key=abs, ascending=False)
    return pd.concat([blocks.loc[[MARKET_BLOCK]].assign(effect=start), own])[["label", "effect"]]


def blocks_with_sway(path: Path, target: str) -> pd.DataFrame:
    """Return the target's blocks, strongest first. `sway` is the root mean square of a block's effect on the firms."""
    blocks, parts = model_table(path, "blocks"), contributions(path, target)
    sway = as_move(target, np.sqrt((parts.value**2).groupby(parts.block).mean()))
    blocks = blocks[blocks.target == target]
    return blocks.assign(sway=blocks.block.map(sway)).sort_values(["selected", "sway"], ascending=False)


def uses_text(path: Path, target: str) -> bool:
    blocks = model_table(path, "blocks")
    return bool((blocks.selected & blocks.is_text & (blocks.target == target)).any())


def sec_link(firm: pd.Series) -> tuple[str, str] | None:
    """Return a label and the address of the firm's filing at the SEC, or else of its list of 10-Ks."""
    cik = firm.filing_cik if pd.notna(firm.filing_cik) else firm.cik
    if pd.isna(cik):
        return None
    if pd.notna(firm.accession) and (number := ACCESSION.fullmatch(firm.accession)):
        folder, name = "".join(number.groups()), "-".join(number.groups())
        return "This 10-K at the SEC", f"https://www.sec.gov/Archives/edgar/data/{int(cik)}/{folder}/{name}-index.htm"
    return (
        "Its 10-Ks at the SEC",
        f"https://www.sec.gov/cgi-bin/browse-edgar?action=getcompany&CIK={int(cik)}&type=10-K",
    )
