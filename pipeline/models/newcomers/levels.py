"""A company's level before it has prices: its sector's mean, plus what TSRGA reads in its topics.

The established firms teach a smooth outcome, half the price model's forecast and half the mean of five years. It needs
no waiting, so this year's words count. Each company is one row, however many share classes it has.

The refinement's penalty is relative to each block's mean variance. So the topics are dealt out to the blocks like
cards: the blocks are then about equally strong, the weak topics are shrunk most, and the ranks get equal shares.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Self

import numpy as np
import pandas as pd

from pipeline.design import series
from pipeline.design.blocks import Block
from pipeline.models.cluster import ONE_PROCESS, Cluster
from pipeline.models.newcomers.cohort import LEVELS, Cohort
from pipeline.models.newcomers.topics import Discussions, TermWeights, TextSpace, sampled, topic_scores
from tsrga_core import TSRGACV
from tsrga_core.parallel.communicator import Communicator
from tsrga_core.parallel.threads import own_threads

MIN_TEACHERS = 20  # companies with both text and prices
# The most companies that define the topics, and that are hidden at a past origin. So the cost stays linear.
TOPIC_TEXTS, HIDDEN_TEXTS = 600, 300
MEMORY = 60  # months
FOLDS = 5
TOPICS_A_BLOCK = 64
STEPS = 20
PENALTIES = (0.05, 0.5, 5.0, 100.0)


@dataclass(frozen=True)
class DealtTopics(Block):
    def spread(self, mean: np.ndarray | None = None, variance: np.ndarray | None = None) -> np.ndarray:
        return np.ones(len(self.features))


@dataclass(frozen=True)
class TextLevels:
    space: TextSpace
    slopes: np.ndarray  # (topics, levels)
    intercept: np.ndarray  # (levels,)
    penalty: float

    @classmethod
    def fit(cls, cohort: Cohort, texts: Discussions, taught: np.ndarray, cluster: Cluster) -> Self | None:
        """Fit at the last month what the sectors leave of `taught` (firms, levels); None if too few can teach."""
        month = len(cohort.usable) - 1
        firms, digests = teachers(cohort, texts, taught, month)
        if len(firms) < MIN_TEACHERS:
            return None
        space = TextSpace.learn(texts.counts.of(sampled(digests, TOPIC_TEXTS).tolist()))
        if not space.basis.size:
            return None
        rest = (taught - cohort.peer_means(taught, month))[firms]
        estimator = _estimator(len(rest), PENALTIES)
        slopes, intercept, _ = _regress(estimator, space.place(texts.counts.of(digests.tolist()))[0], rest, cluster)
        return cls(space, slopes, intercept, estimator.alpha_)

    def effect(self, topics: np.ndarray) -> np.ndarray:
        """Return (texts, levels): what the text adds to the sector's mean."""
        return topics @ self.slopes + self.intercept


def lesson(cohort: Cohort, forecasts: np.ndarray, month: int) -> np.ndarray:
    """Return (firms, levels): what each firm teaches at `month`, given its forecasts (firms, 12, levels) from there."""
    coming = np.where(cohort.established[month, :, None], forecasts.mean(axis=1), np.nan)
    past = series.mean(cohort.levels[max(month + 1 - MEMORY, 0) : month + 1], axis=0)
    return (coming - series.mean(coming, axis=0) + past) / 2


def teachers(cohort: Cohort, texts: Discussions, taught: np.ndarray, month: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the position and the text's digest of one share class of each company that can teach."""
    rows = pd.DataFrame({"digest": texts.in_force(month).digest.reindex(cohort.tickers).to_numpy()})
    rows = rows.assign(company=cohort.company)[np.isfinite(taught).all(axis=1)].dropna()
    rows = rows.drop_duplicates("company").drop_duplicates("digest")
    return rows.index.to_numpy(), rows.digest.to_numpy()


def hidden_effects(
    cohort: Cohort, texts: Discussions, lessons: Mapping[int, np.ndarray], penalty: float, cluster: Cluster
) -> dict[int, np.ndarray]:
    """Return, for each past month, (firms, levels): the text's effect by fits that left that company out; else NaN."""
    effects = {month: np.full((len(cohort.tickers), len(LEVELS)), np.nan) for month in lessons}
    hidden, jobs = {}, []
    for month, taught in lessons.items():
        firms, digests = (sampled(each, HIDDEN_TEXTS) for each in teachers(cohort, texts, taught, month))
        if len(firms) >= MIN_TEACHERS:
            hidden[month], rest = firms, (taught - cohort.peer_means(taught, month))[firms]
            jobs.append(
                partial(_held_out_effects, TermWeights.fit(texts.counts.of(digests.tolist()))[1], rest, penalty)
            )
    with own_threads(Communicator()):
        for (month, firms), found in zip(hidden.items(), cluster.deal(jobs), strict=True):
            effects[month][firms] = found
    return effects


def _held_out_effects(weighted: np.ndarray, rest: np.ndarray, penalty: float) -> np.ndarray | float:
    topics = topic_scores(weighted)
    return _regress(_estimator(len(rest), [penalty]), topics, rest, ONE_PROCESS)[2] if topics.size else np.nan


def _estimator(rows: int, penalties: Sequence[float]) -> TSRGACV:
    fold = np.arange(rows) % FOLDS
    folds = [(np.flatnonzero(fold != each), np.flatnonzero(fold == each)) for each in range(FOLDS)]
    return TSRGACV(cv=folds, thresholds=[1e-4], alphas=penalties, edges=[0.0], max_steps=STEPS)


def _regress(
    estimator: TSRGACV, topics: np.ndarray, Y: np.ndarray, cluster: Cluster
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return TSRGA's slopes and intercept, and each row's forecast by the fold that left it out."""
    hands = -(-topics.shape[1] // TOPICS_A_BLOCK)
    dealt = {f"topics_{hand + 1}": np.arange(hand, topics.shape[1], hands) for hand in range(hands)}
    blocks = [DealtTopics(name, name, tuple(map(str, held)), topics[:, held]) for name, held in dealt.items()]
    fit, fold = cluster.fit(estimator, blocks, Y), np.arange(len(Y)) % FOLDS

    slopes = np.zeros((1 + FOLDS, topics.shape[1], Y.shape[1]))
    for each, linear in zip(slopes, (fit.final, *fit.folds), strict=True):
        for name, values in linear.slopes.items():
            each[dealt[name]] = values
    intercepts = np.array([linear.intercept for linear in fit.folds])
    held_out = np.einsum("rt,rtl->rl", topics, slopes[1 + fold]) + intercepts[fold]
    # The levels share one penalty. Where the text says less about one of them, its effect is scaled down.
    trust = np.nan_to_num(series.ratio((held_out * Y).sum(axis=0), np.square(held_out).sum(axis=0))).clip(0, 1)
    return trust * slopes[0], trust * fit.final.intercept, trust * held_out
