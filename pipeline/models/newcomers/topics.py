"""The text in force for each company, and its LSI topics.

The weights are milder than the price model's TF-IDF: the rate of common words such as "loss", "dividend" or "billion"
says more about a company's level of risk than its rare words do. A count c of a stem that d of D texts use weighs
c^0.6 sqrt(1 + 0.3 ln(D/d)^2), and each text has unit length. The topics are fitted without the newcomers' texts, so
no newcomer's forecast depends on another's, and a file from outside is treated exactly like a stored filing.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd
from scipy import sparse

from pipeline.design.text_features import MIN_TOKENS
from pipeline.features.known import TEXT_LIFE, Snapshot
from pipeline.features.text.counts import WordCounts

SECTION = "7"
POWER = 0.6
RARITY = 0.3
MIN_COMPANIES_A_TERM = 3


@dataclass(frozen=True)
class Discussions:
    """The Item 7 texts known at an origin that are long enough to use, of companies with prices and without."""

    filings: pd.DataFrame  # oldest first
    counts: WordCounts

    @classmethod
    def known(cls, known: Snapshot, counts: WordCounts) -> Self:
        filings = known.all_filings
        filings = filings[(filings.section == SECTION) & (filings.status == "text")]
        return cls(filings[filings.digest.map(counts.lengths()).ge(MIN_TOKENS)], counts)

    def in_force(self, month: int) -> pd.DataFrame:
        """Return, by ticker, the filing that stands for each company at this position in the panel."""
        recent = self.filings[self.filings.month.between(month - TEXT_LIFE + 1, month)]
        return recent.drop_duplicates("company", keep="last").set_index("company")


@dataclass(frozen=True)
class TermWeights:
    vocabulary: np.ndarray  # (terms,) stems
    share: np.ndarray  # (terms,): of the companies, those that use each
    centre: np.ndarray  # (terms,): the mean text

    @classmethod
    def fit(cls, counts: WordCounts) -> tuple[Self, np.ndarray]:
        """Return the weights of these texts, one a company, and the texts (texts, terms) less their mean."""
        stems = np.asarray(pd.unique(counts.stems), dtype=str)
        frequencies = counts.by_stem(stems)
        texts = np.bincount(frequencies.indices, minlength=len(stems))
        kept = np.flatnonzero(texts >= MIN_COMPANIES_A_TERM)
        share = texts[kept] / frequencies.shape[0]
        weighed = _weighed(frequencies[:, kept], share).toarray()
        centre = weighed.mean(axis=0)
        weighed -= centre
        return cls(stems[kept], share, centre), weighed

    def of(self, counts: WordCounts) -> sparse.csr_array:
        """Return (texts, terms), not centred."""
        return _weighed(counts.by_stem(self.vocabulary), self.share)


@dataclass(frozen=True)
class TextSpace(TermWeights):
    basis: np.ndarray  # (terms, topics), orthonormal

    @classmethod
    def learn(cls, counts: WordCounts) -> Self:
        weights, texts = TermWeights.fit(counts)
        scores = topic_scores(texts)
        basis = texts.T @ (scores / np.square(scores).sum(axis=0))
        return cls(weights.vocabulary, weights.share, weights.centre, basis.astype(np.float32))

    def place(self, counts: WordCounts) -> tuple[np.ndarray, np.ndarray]:
        """Return the texts' topics (texts, topics), and the same scaled so that their products are cosines.

        The scale is the whole distance from the mean text, so what the topics cannot express makes a text unlike all.
        """
        weighed, basis = self.of(counts), self.basis.astype(float)
        topics = weighed @ basis - self.centre @ basis
        squares = weighed.power(2).sum(axis=1) - 2 * (weighed @ self.centre) + self.centre @ self.centre
        return topics, topics / np.sqrt(np.maximum(squares, 1e-12))[:, None]


def topic_scores(texts: np.ndarray) -> np.ndarray:
    """Return (texts, topics) of centred texts, strongest topic first. Each keeps its singular value as its scale.

    None is cut off. The weak ones still help, and with a cut a text that validation leaves out would be an exact mix of
    the others, which makes a small penalty look far worse than it is for a new text.
    """
    values, vectors = np.linalg.eigh(texts @ texts.T)
    kept = np.flatnonzero(values > 1e-9)[::-1]
    return vectors[:, kept] * np.sqrt(values[kept])


def sampled(positions: np.ndarray, most: int) -> np.ndarray:
    """Return at most `most` of them, evenly spread."""
    return positions[np.linspace(0, len(positions) - 1, min(len(positions), most)).round().astype(int)]


def _weighed(frequencies: sparse.csr_array, share: np.ndarray) -> sparse.csr_array:
    weighed = frequencies.astype(float)
    weighed.data = weighed.data**POWER * np.sqrt(1 + RARITY * np.log(share) ** 2)[weighed.indices]
    lengths = np.sqrt(weighed.power(2).sum(axis=1))
    weighed.data /= np.repeat(lengths, np.diff(weighed.indptr))
    return weighed
