"""Who is a newcomer at an origin, and what is known of each."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd

from pipeline.design.rows import eligible
from pipeline.design.text_features import MIN_TOKENS
from pipeline.features.known import TEXT_LIFE, Snapshot
from pipeline.features.panel import MIN_RETURNS
from pipeline.models.newcomers.cohort import FIRST_YEAR, LEVELS, SETTLED, SIGNALS, Cohort
from pipeline.models.newcomers.comparables import NOBODY, Population
from pipeline.models.newcomers.model import Estimate, NewcomerModel
from pipeline.models.newcomers.topics import SECTION, Discussions
from pipeline.runs.format import TABLES

STALE = f"its newest 10-K is over {TEXT_LIFE} months old"
TOO_LITTLE = f"no recent 10-K, and no recent month with {MIN_RETURNS} days of prices"


@dataclass(frozen=True)
class Roll:
    tickers: pd.Index
    months: np.ndarray  # (newcomers,): usable ones, among the last SETTLED - 1
    signals: np.ndarray  # (newcomers, signals) over those months
    handover: pd.Series  # by ticker: the price model's share
    sector: np.ndarray  # (newcomers, levels)
    effect: np.ndarray  # (newcomers, levels) of the text; NaN without one
    likely_sector: np.ndarray  # like `sector`, but read from the comparables where it is missing
    population: Population
    comparables: pd.DataFrame

    @staticmethod
    def new(firms: pd.DataFrame, known: Snapshot) -> pd.Index:
        """Return the tickers with a recent filing or month of prices, but no long record and no end to their prices."""
        panel = known.panel
        usable, filings = np.isfinite(panel.series["volatility"]), known.all_filings
        settled = eligible(panel)[-1] & (usable.sum(axis=0) >= SETTLED)
        filed = firms.index.isin(filings.company[filings.month + TEXT_LIFE >= len(panel.months)])
        traded = firms.index.isin(panel.tickers[usable[1 - SETTLED :].any(axis=0)])
        return firms.index[(filed | traded) & ~firms.index.isin(panel.tickers[settled | ~panel.priced[-1]])]

    @classmethod
    def call(
        cls, model: NewcomerModel, firms: pd.DataFrame, known: Snapshot, cohort: Cohort, texts: Discussions
    ) -> Self:
        """`firms` is the run's table by ticker, in which no newcomer has a forecast but by the price model."""
        tickers, origin = cls.new(firms, known), len(cohort.usable) - 1
        new, position = firms.loc[tickers], cohort.tickers.get_indexer(tickers)
        signals, months = np.full((len(new), len(SIGNALS)), np.nan), np.zeros(len(new), dtype=int)
        signals[position >= 0], months[position >= 0] = (x[-1] for x in cohort.signals(origin, position[position >= 0]))
        handover = ((new.price_months - FIRST_YEAR) / (SETTLED - FIRST_YEAR)).clip(0, 1).where(new.reason.isna(), 0.0)

        sector, effect = model.sector_levels(new.sector), np.full((len(new), len(LEVELS)), np.nan)
        likely, population = sector.copy(), NOBODY
        comparables = pd.DataFrame(columns=list(TABLES["comparables"]))
        digests = texts.in_force(origin).digest.sort_index()
        if model.text and len(digests):
            distinct = pd.Index(digests.unique())
            placed = model.text.space.place(texts.counts.of(distinct))
            topics, directions = (x[distinct.get_indexer(digests)] for x in placed)
            row = digests.index.get_indexer(tickers)
            effect[row >= 0] = model.text.effect(topics[row[row >= 0]])
            written = firms.loc[digests.index].assign(digest=digests, length=digests.map(texts.counts.lengths()))
            known_well = written.index.isin(cohort.tickers[cohort.established[-1]]) & written.reason.isna().to_numpy()
            if known_well.any():
                population, comparables = _compare(model, written, directions, known_well)
                unplaced = (row >= 0) & ~new.sector.isin(model.sectors.index).to_numpy()
                likely[unplaced] = population.likely_sector(directions[row[unplaced]])
        return cls(tickers, months, signals, handover, sector, effect, likely, population, comparables)

    def estimate(self, model: NewcomerModel, with_text: bool) -> tuple[Estimate, np.ndarray]:
        """Return the estimate, and (newcomers,) whether text took part in it."""
        effect = self.effect + self.likely_sector - self.sector if with_text else np.full_like(self.effect, np.nan)
        return model.estimate(self.sector, effect, self.months, self.signals), np.isfinite(effect).all(axis=1)


def with_unpriced(firms: pd.DataFrame, known: Snapshot, texts: Discussions) -> pd.DataFrame:
    """Return the table `firms` by ticker, with its `price_months`, and with the companies that have only filings."""
    months, tickers = len(known.panel.months), known.unpriced.index
    used = texts.in_force(months - 1).reindex(tickers)
    filings = known.unpriced_filings
    newest = filings[filings.section == SECTION].drop_duplicates("company", keep="last").set_index("company")
    note = pd.Series(f"its Item {SECTION} has under {MIN_TOKENS} words", index=newest.index, dtype="str")
    note[newest.status == "pointer"] = f"its Item {SECTION} only points to another document"
    note[newest.month + TEXT_LIFE < months] = STALE
    unpriced = known.unpriced.assign(
        name=known.unpriced.name.fillna(tickers.to_series()),
        origin=str(known.origin),
        reason=f"no prices, and {STALE}",
        text_note=note.reindex(tickers).where(used.digest.isna()),
        filing_cik=used.cik,
        **{name: used[name] for name in ("filing_date", "filing_year", "accession")},
    )
    usable = pd.Series(np.isfinite(known.panel.series["volatility"]).sum(axis=0), known.panel.tickers)
    table = firms.set_index("ticker")
    too_new = known.panel.priced[-1] & ~eligible(known.panel)[-1]
    table.loc[known.panel.tickers[too_new], "reason"] = TOO_LITTLE
    table = pd.concat([table, unpriced]).sort_index().rename_axis("ticker") if len(unpriced) else table
    return table.assign(price_months=usable.reindex(table.index, fill_value=0))


def _compare(
    model: NewcomerModel, written: pd.DataFrame, directions: np.ndarray, known_well: np.ndarray
) -> tuple[Population, pd.DataFrame]:
    """Return the population among the firms with text, and the comparables of them all."""
    company = written.cik.astype("string").fillna(written.digest)
    rows = pd.DataFrame({"company": company.to_numpy(), "digest": written.digest.to_numpy()})
    chosen = rows[known_well].drop_duplicates("company").drop_duplicates("digest")
    members = written.iloc[chosen.index]
    population = Population(
        members.index.to_numpy(dtype=str),
        members.digest.to_numpy(dtype=str),
        directions[chosen.index],
        model.sector_levels(members.sector),
        members.length.to_numpy(dtype=int),
        np.zeros(len(members)),
    )
    own = np.maximum(*(pd.Index(chosen[key]).get_indexer(rows[key]) for key in ("company", "digest")))
    table = population.table(written.index, directions, own)
    closest = table.groupby("ticker").similarity.first().reindex(members.index, fill_value=0.0)
    return replace(population, closest=closest.to_numpy()), table
