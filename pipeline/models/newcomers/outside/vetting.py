"""Refusing a text that is not a company's financial discussion in English.

Any text has a place among the topics, so without these checks a recipe would get a volatility.
"""

import re
from collections import Counter

import numpy as np

from pipeline.design.text_features import MIN_TOKENS
from pipeline.errors import TenkcastError
from pipeline.features.text.counts import WordCounts

LOOKED_AT = 300_000  # characters
ENGLISH = "the of and to for that with from our we are is was were by this which have has be its"
LEAST_ENGLISH = 0.08  # share of those among all words
# Stems of what a discussion accounts for, in any industry.
FINANCIAL = """accru acquisit amort asset borrow capit cash compens cost credit debt decreas deposit depreci dividend
    earn equiti expenditur expens financ financi fiscal gross impair incom increas interest invest liabil liquid loan
    loss margin net oblig offset oper payabl payment price profit quarter receiv revenu sale segment share tax"""
LEAST_FINANCIAL = 0.07  # share of those among the words counted
LEAST_DISTINCT = 6  # of them
LEAST_KNOWN = 0.8  # share of the words counted that the model knows, for a text without sentences
WANTED = "Give the Management's Discussion and Analysis of a 10-K, an S-1 or a Form 10."


def vet(text: str, counts: WordCounts, vocabulary: np.ndarray, name: str) -> None:
    """`counts` are those of `text` alone, and `vocabulary` the stems that the model knows."""
    words = Counter(re.findall(r"[^\W\d_]+", text[:LOOKED_AT].lower()))
    counted = int(counts.matrix.sum())
    # Tables and lists have no sentences to tell the language by, but their words are English ones.
    known = counts.by_stem(vocabulary).sum() >= LEAST_KNOWN * max(counted, 1)
    english = sum(words[word] for word in ENGLISH.split()) >= LEAST_ENGLISH * words.total()
    if sum(len(word) * count for word, count in words.items()) > 2 * MIN_TOKENS and not (english or known):
        raise TenkcastError(f"{name} is not English prose, the only language that the model has read. {WANTED}")
    if counted < MIN_TOKENS:
        raise TenkcastError(f"{name} is too short: it has {counted} of the {MIN_TOKENS} telling words needed. {WANTED}")
    financial = counts.by_stem(np.array(FINANCIAL.split()))
    if financial.sum() < LEAST_FINANCIAL * counted or financial.nnz < LEAST_DISTINCT:
        raise TenkcastError(
            f"{name} is no financial discussion: it says too little of revenue, costs, cash or debt. {WANTED}"
        )
