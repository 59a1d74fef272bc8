"""The refinement: maximum likelihood on the screened blocks, keeping those that stand out from the noise.

A block stays if dropping it would raise the deviance by more than its edge: the chi-squared quantile that the best of p
useless blocks passes with probability `significance`. Then one pass over X offers the few blocks that fit the
residual best, which mends a first stage that stopped early. This repeats while deviance plus edges falls.

Only the columns of blocks under test travel, n numbers each, and every rank then makes the same small fits.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import chdtri

from tsrga_core.glm.likelihood import Likelihood, Optimum, newton
from tsrga_core.glm.stages import BlockScorer, GLMFit, agree
from tsrga_core.parallel.communicator import Array

# A normal prior of deviation 5 on each standardised coefficient: lost in any real data, but finite under separation.
_RIDGE = 1 / 25
_OFFERS = 4
_NULL = 1e-7


@dataclass(frozen=True)
class _Term:
    """A block's uncorrelated components of variance 1, (rank, n); `back` (width, rank) is known to its owner only."""

    block: int
    columns: Array
    back: Array | None
    edge: float


class Refinement:
    def __init__(self, scorer: BlockScorer, likelihood: Likelihood, n_blocks: int, significance: float) -> None:
        self._scorer, self._likelihood, self._n = scorer, likelihood, scorer.blocks.n
        self._comm, self._layout = scorer.products.comm, scorer.blocks.layout
        self._level = significance / n_blocks
        widths, of_block = np.unique(self._layout.widths, return_inverse=True)
        self._edges = chdtri(widths, self._level)[of_block]

    def run(self, screened: list[int], max_rounds: int) -> GLMFit:
        """Refine the first stage's choice of blocks. Collective."""
        null = self._fit([], np.array([self._likelihood.null_intercept()]))
        terms, best, _ = self._prune(*self._extend([], null, screened))
        for _ in range(max_rounds):
            new_terms, new, dispersion = self._prune(*self._extend(terms, best, self._offers(terms, best)))
            gain = 2 * (best.loss - new.loss) / dispersion
            cost = sum(term.edge for term in new_terms) - sum(term.edge for term in terms)
            changed = {term.block for term in new_terms} != {term.block for term in terms}
            if not agree(self._comm, changed and gain > cost):
                break
            terms, best = new_terms, new

        coef = np.zeros(self._layout.n_columns)
        for term, span in zip(terms, _spans(terms), strict=True):
            if term.back is not None:
                coef[self._layout.columns(self._layout.find(term.block))] = term.back @ best.theta[span]
        return GLMFit(coef, float(best.theta[0]), [term.block for term in terms])

    def _offers(self, terms: list[_Term], current: Optimum) -> list[int]:
        """The blocks outside the model that fit its residual best, for their width. Collective."""
        scores = self._scorer.scores(self._likelihood.residual_and_variance(current.eta)[0])[0] / np.sqrt(self._edges)
        scores[self._layout.find([term.block for term in terms])] = 0
        mine = np.argsort(-scores, kind="stable")[:_OFFERS]
        offers = self._comm.concatenate(np.column_stack([scores[mine], self._layout.ids[mine]]))
        return [int(block) for score, block in offers[np.argsort(-offers[:, 0], kind="stable")[:_OFFERS]] if score > 0]

    def _extend(self, terms: list[_Term], current: Optimum, blocks: list[int]) -> tuple[list[_Term], Optimum]:
        added = [self._fetch(block) for block in blocks]
        start = np.pad(current.theta, (0, sum(len(term.columns) for term in added)))
        return terms + added, self._fit(terms + added, start)

    def _prune(self, terms: list[_Term], current: Optimum) -> tuple[list[_Term], Optimum, float]:
        """Drop blocks one at a time until every one passes its edge; also return the dispersion they were held to."""
        dispersion = self._likelihood.dispersion(current.eta, len(current.theta))
        while smaller := self._drop_one(terms, current, dispersion):
            terms, current = smaller
        return terms, current, dispersion

    def _drop_one(self, terms: list[_Term], current: Optimum, dispersion: float) -> tuple[list[_Term], Optimum] | None:
        # Wald's statistic is free, but too small for strong effects, so it only names the suspects; a refit decides.
        spans, theta = _spans(terms), current.theta
        solved = [np.linalg.solve(current.covariance[span, span], theta[span]) for span in spans]
        wald = [theta[span] @ value / term.edge for term, span, value in zip(terms, spans, solved, strict=True)]
        for place in np.argsort(wald, kind="stable").tolist():
            if wald[place] >= dispersion:
                break
            rest = terms[:place] + terms[place + 1 :]
            smaller = self._fit(
                rest, np.delete(theta - current.covariance[:, spans[place]] @ solved[place], spans[place])
            )
            if 2 * (smaller.loss - current.loss) < dispersion * terms[place].edge:
                return rest, smaller
        return None

    def _fit(self, terms: list[_Term], start: Array) -> Optimum:
        columns = np.vstack([np.ones(self._n), *(term.columns for term in terms)])
        null = np.pad([self._likelihood.null_intercept()], (0, len(start) - 1))
        start = min(start, null, key=lambda theta: self._likelihood.loss(theta @ columns))
        return newton(self._likelihood, columns, start, ridge=np.pad(np.full(len(start) - 1, _RIDGE), (1, 0)))

    def _fetch(self, block: int) -> _Term:
        """Give every rank one block's components. Collective."""
        n, place = self._n, self._layout.find(block)
        columns, back = np.empty((0, n)), None
        if place.size:
            centred = self._scorer.centred(place[0])
            lengths = np.linalg.norm(centred, axis=0)
            scale = np.divide(1, lengths, out=np.zeros_like(lengths), where=lengths > 0)
            left, values, right = np.linalg.svd(centred * scale, full_matrices=False)
            kept = values > _NULL * values[0]
            columns, back = n**0.5 * left.T[kept], n**0.5 * scale[:, np.newaxis] * right[kept].T / values[kept]
        columns = self._comm.concatenate(columns)
        return _Term(block, columns, back, float(chdtri(len(columns), self._level)))


def _spans(terms: list[_Term]) -> list[slice]:
    """Where each term's coefficients lie in theta, which opens with the intercept."""
    ends = 1 + np.cumsum([len(term.columns) for term in terms], dtype=int)
    return [slice(end - len(term.columns), end) for term, end in zip(terms, ends, strict=True)]
