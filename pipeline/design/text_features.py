"""Which filing speaks for a firm in each month, and its LSI topics as blocks."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import pandas as pd
from scipy import sparse

from pipeline.design.blocks import TextBlock
from pipeline.design.rows import Rows
from pipeline.features.known import TEXT_LIFE, Snapshot
from pipeline.features.text.counts import WordCounts
from pipeline.features.text.lsi import Lsi

MIN_TOKENS = 50
MIN_TEXTS_A_TERM = 3  # rarer terms are names, or words glued together
TOPIC_CUTS = (10, 25, 50, 100, 200, 400, 700)  # where the pooled protocol parts the topics into blocks


@dataclass(frozen=True)
class Texts:
    """The usable texts of one section that are known at the origin."""

    section: str
    filings: pd.DataFrame  # a row for each text and company
    counts: WordCounts  # of the distinct texts
    in_force: np.ndarray  # (months, firms): a position in `filings`, or -1

    @classmethod
    def known(cls, known: Snapshot, section: str, counts: WordCounts) -> "Texts":
        filings = known.section(section)
        filings = filings[filings.digest.map(counts.lengths()).ge(MIN_TOKENS) & (filings.status == "text")]
        return cls(section, filings, counts.of(filings.digest.unique()), known.newest(filings))

    def by_filing(self, by_text: np.ndarray) -> np.ndarray:
        return by_text[self.counts.digests.get_indexer(self.filings.digest)]


@dataclass(frozen=True)
class Topics:
    """One section's fitted topics, and how they are parted into blocks."""

    section: str
    lsi: Lsi

    @property
    def spans(self) -> dict[str, slice]:
        """Return each block's name and topics. The paper's undamped weights make one block."""
        count = self.lsi.basis.shape[1]
        cuts = sorted({0, count, *(cut for cut in TOPIC_CUTS if cut < count and self.lsi.damped)})
        return {f"item_{self.section}_topics_{a + 1}_{b}".lower(): slice(a, b) for a, b in pairwise(cuts)}

    def applied(self, texts: Texts, rows: Rows, *, centred: bool) -> tuple["Topics", list[TextBlock]]:
        """Return these topics and their blocks. Only the texts in force in the rows' months are read."""
        in_force = texts.in_force[rows.months]
        wanted = np.unique(texts.counts.digests.get_indexer(texts.filings.digest)[in_force[in_force >= 0]])
        scores = np.zeros((len(texts.counts.digests), self.lsi.basis.shape[1]))
        scores[wanted] = self.lsi.transform(texts.counts.of(texts.counts.digests[wanted]))
        return self, self.blocks(texts, scores, rows, centred=centred)

    def blocks(self, texts: Texts, scores: np.ndarray, rows: Rows, *, centred: bool) -> list[TextBlock]:
        """`scores` is (texts, topics)."""
        # With no filing at all, a stored model's blocks are still there, and add nothing.
        values = texts.by_filing(scores) if len(scores) else np.zeros((1, scores.shape[1]))
        return [
            text_block(
                name,
                f"Item {self.section}, topics {span.start + 1} to {span.stop}",
                {f"topic {topic + 1}": values[:, topic] for topic in range(span.start, span.stop)},
                texts,
                rows,
                centred=centred,
            )
            for name, span in self.spans.items()
        ]


def learn_topics(texts: Texts, count: int, rows: Rows, *, pooled: bool) -> tuple[Topics, list[TextBlock]]:
    """Fit one section's topics and build its blocks: the share of the rank that owns the section."""
    lsi, weights = Lsi.fit_weigh(texts.counts, count, damped=pooled, min_texts=MIN_TEXTS_A_TERM if pooled else 1)
    topics = Topics(texts.section, lsi)
    return topics, topics.blocks(texts, weights @ lsi.basis, rows, centred=pooled)


def text_block(
    name: str, label: str, columns: dict[str, np.ndarray], texts: Texts, rows: Rows, *, centred: bool
) -> TextBlock:
    """Make a block of (filings,) columns.

    Centred, a row is measured against the month's other texts: then neither having a text at all, nor
    words that every firm took up in the same year, can move a forecast.
    """
    values = np.column_stack(list(columns.values()))
    month, firm = np.nonzero(texts.in_force >= 0)
    shares = centred / np.bincount(month)[month]
    weights = sparse.csr_array((shares, (month, texts.in_force[month, firm])), (len(texts.in_force), len(values)))
    return TextBlock(name, label, tuple(columns), values, rows.of(texts.in_force), weights @ values, rows.month)


def filings_used(known: Snapshot, texts: Texts) -> pd.DataFrame:
    """Return, by ticker, the filing in force at the origin, or else a `text_note` that says why there is none."""
    columns = {
        "cik": "filing_cik",
        "filing_date": "filing_date",
        "filing_year": "filing_year",
        "accession": "accession",
    }
    position = texts.in_force[-1]
    used = texts.filings.iloc[position[position >= 0]].set_index("company")[list(columns)].rename(columns=columns)
    newest = known.section(texts.section).drop_duplicates("company", keep="last").set_index("company")
    item = f"Item {texts.section}"
    notes = pd.Series(f"its {item} has under {MIN_TOKENS} words", index=newest.index, dtype="str")
    notes[newest.status == "pointer"] = f"its {item} only points to another document"
    notes[newest.month + TEXT_LIFE < len(known.panel.months)] = f"its newest 10-K is over {TEXT_LIFE} months old"
    tickers = known.panel.tickers
    notes = notes.reindex(tickers).fillna("no 10-K is known").mask(position >= 0)
    return used.reindex(tickers).assign(text_note=notes)
