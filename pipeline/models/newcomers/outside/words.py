"""The words of one text that raise and lower its forecast most.

A forecast is linear in the weighted stems, so a stem's effect is its slope times how much more this text uses it than
the average one. Names and boilerplate still count in the forecast; they are only left off the list. So is a word whose
slope only offsets other words': across the population, its use must go with the forecast in the same direction.
"""

import re
from collections import Counter

import numpy as np
import pandas as pd

from pipeline.features.text.counts import WordCounts
from pipeline.models.newcomers.cohort import LEVELS
from pipeline.models.newcomers.comparables import Population
from pipeline.models.newcomers.levels import TextLevels

A_SIDE = 10
LEAST_SHARE = 0.05  # of the companies: a word that fewer use is a name or a product
LEAST_LOWER_CASE = 0.3  # share of a word's uses; names, places, months and headings have capitals
LEAST_LETTERS = 4
LEAST_USES = 2
LEAST_CORRELATION = 0.1
SECTOR_PENALTY = 1.0
BOILERPLATE = """able area aspect brought hereof hereto thereafter thereof thereto thereunder understand
    accompanying according additional additionally amount analysis annual applicable approximately
    associated based basis beginning believe business certain change company compared comparable comparison condition
    consist consolidated contents continue corporation corresponding current date described detail discussed discussion
    driven ended ending existing expect financial fiscal following form forward further future general generally given
    herein include information item larger looking mainly management million month note number overall page partially
    partly percent percentage period please present presented previously primarily principally prior provide pursuant
    quarter recorded refer reflect regarding related relating report represent respect respectively result section
    significant similar statement subject substantially summary table thousand time total used using various versus
    year"""


def telling_words(
    text: str, counts: WordCounts, levels: TextLevels, population: Population, has_sector: bool
) -> pd.DataFrame:
    """Return target, word and effect (on log variance, or on beta), the strongest first on each side."""
    space, slopes, known = levels.space, levels.slopes, population.directions
    if not has_sector:  # the words then also choose the comparables whose sectors stand in; this is that part's trend
        sectors = population.sector_levels - population.sector_levels.mean(axis=0)
        trend = np.linalg.solve(known.T @ known + SECTOR_PENALTY * np.eye(known.shape[1]), known.T @ sectors)
        slopes = slopes + trend / np.linalg.norm(space.of(counts).toarray() - space.centre)
    surplus = space.of(counts).toarray()[0] - space.centre
    words = counts.whole_words().reindex(space.vocabulary)
    listed = (surplus > 0) & (space.share >= LEAST_SHARE) & words.index.isin(_plain_stems(text, counts))
    effects = surplus[listed, None] * (space.basis[listed] @ slopes)
    uses, verdicts = (_standard(known @ each) for each in (space.basis[listed].T, slopes))
    effects *= np.sign(effects) * (uses.T @ verdicts) >= LEAST_CORRELATION
    frames = []
    for target, effect in zip(LEVELS, effects.T, strict=True):
        rows = pd.DataFrame({"target": target, "word": words[listed].to_numpy(), "effect": effect})
        frames += [rows[rows.effect > 0].nlargest(A_SIDE, "effect"), rows[rows.effect < 0].nsmallest(A_SIDE, "effect")]
    return pd.concat(frames, ignore_index=True)


def _plain_stems(text: str, counts: WordCounts) -> pd.Index:
    """Return the stems of the text that it repeats, and that are neither names nor boilerplate."""
    from pipeline.features.text.tokens import stem

    written = Counter(re.findall(r"[^\W\d_]+", text.lower() if text.isupper() else text))
    uses = pd.DataFrame({"all": counts.matrix.sum(axis=0), "lower": [written[word] for word in counts.words]})
    uses = uses[[len(word) >= LEAST_LETTERS for word in counts.words]].groupby(pd.Series(counts.stems)).sum()
    plain = uses.index[(uses["all"] >= LEAST_USES) & (uses.lower >= LEAST_LOWER_CASE * uses["all"])]
    return plain.difference([stem(word) for word in BOILERPLATE.split()])


def _standard(columns: np.ndarray) -> np.ndarray:
    columns = columns - columns.mean(axis=0)
    return columns / np.maximum(np.linalg.norm(columns, axis=0), 1e-12)
