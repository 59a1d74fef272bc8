"""The words of one text that raise and lower its forecast most.

A forecast is linear in the weighted stems, so a stem's effect is its slope times how much more this text uses it than
the average one. Names and boilerplate still count in the forecast; they are only left off the list.
"""

import re
from collections import Counter

import numpy as np
import pandas as pd

from pipeline.features.text.counts import WordCounts
from pipeline.models.newcomers.cohort import LEVELS
from pipeline.models.newcomers.levels import TextLevels

A_SIDE = 10
LEAST_SHARE = 0.05  # of the companies: a word that fewer use is a name or a product
LEAST_LOWER_CASE = 0.3  # share of a word's uses; names, places, months and headings have capitals
LEAST_LETTERS = 4
BOILERPLATE = """accompanying according additional additionally amount analysis annual applicable approximately
    associated based basis beginning believe business certain change company compared comparable comparison condition
    consist consolidated contents continue corporation corresponding current date described detail discussed discussion
    driven ended ending existing expect financial fiscal following form forward further future general generally given
    herein include information item larger looking mainly management million month note number overall page partially
    partly percent percentage period please present presented previously primarily principally prior provide pursuant
    quarter recorded refer reflect regarding related relating report represent respect respectively result section
    significant similar statement subject substantially summary table thousand time total used using various versus
    year"""


def telling_words(text: str, counts: WordCounts, levels: TextLevels) -> pd.DataFrame:
    """Return target, word and effect (on log variance, or on beta), the strongest first on each side."""
    from pipeline.features.text.tokens import stem

    space = levels.space
    surplus = space.of(counts).toarray()[0] - space.centre
    words = counts.whole_words().reindex(space.vocabulary)
    uses = Counter(re.findall(r"[^\W\d_]+", text))
    in_lower_case = pd.Series([uses[word] for word in counts.words], counts.stems).groupby(level=0).sum()
    listed = (
        (surplus > 0)
        & (space.share >= LEAST_SHARE)
        & (words.astype("str").str.len() >= LEAST_LETTERS).to_numpy()
        & ~np.isin(space.vocabulary, [stem(word) for word in BOILERPLATE.split()])
        & (
            in_lower_case.reindex(space.vocabulary).to_numpy()
            >= _least_lower_case(text) * _uses(counts, space.vocabulary)
        )
    )
    effects = surplus[listed, None] * (space.basis[listed] @ levels.slopes)
    frames = []
    for target, effect in zip(LEVELS, effects.T, strict=True):
        rows = pd.DataFrame({"target": target, "word": words[listed].to_numpy(), "effect": effect})
        frames += [rows[rows.effect > 0].nlargest(A_SIDE, "effect"), rows[rows.effect < 0].nsmallest(A_SIDE, "effect")]
    return pd.concat(frames, ignore_index=True)


def _uses(counts: WordCounts, vocabulary: np.ndarray) -> np.ndarray:
    return counts.by_stem(vocabulary).toarray()[0]


def _least_lower_case(text: str) -> float:
    return 0.0 if text.isupper() else LEAST_LOWER_CASE
