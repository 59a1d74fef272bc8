"""The relaxed greedy loop under a likelihood, which both stages run.

    pick the block j and unit vector u that maximise <y - mean(b + G), X_j u>
    G <- (1 - l) G + l L X_j u, with the l in [0, 1] and the intercept b that minimise the loss

The residual is not linear in G, so unlike the least-squares loop every step needs X' residual afresh: one pass over the
blocks, an allgather of two numbers and a broadcast of n.
"""

from dataclasses import dataclass

import numpy as np

from tsrga_core.data.blocks import Blocks
from tsrga_core.data.sparse import SparseBlocks
from tsrga_core.glm.likelihood import Likelihood, newton
from tsrga_core.parallel.communicator import Array, Communicator
from tsrga_core.products.rows import RowProducts
from tsrga_core.products.sparse import SparseProducts
from tsrga_core.solvers.greedy import TIE

# L, for blocks whose leading component has variance 1. No likelihood needs log-odds or log-means that spread so far.
RADIUS = 500.0


@dataclass(frozen=True)
class GLMFit:
    """eta = intercept + (centred X) @ coef, for this rank's columns; `blocks` are all ranks' picks, in order.

    `unfinished` says that the limit on steps ended the loop, at a step that gained the share `last_gain` of the loss.
    """

    coef: Array
    intercept: float
    blocks: list[int]
    unfinished: bool = False
    last_gain: float = 0.0


class BlockScorer:
    """Scores this rank's blocks, each scaled to unit norm, against a residual."""

    def __init__(self, blocks: Blocks, y: Array, comm: Communicator, allowance: int) -> None:
        self.blocks = blocks
        kind = SparseProducts if isinstance(blocks, SparseBlocks) else RowProducts
        self.products = kind(blocks, y[:, np.newaxis], comm, allowance)
        norms = self.products.norms()
        self.scales = np.divide(1, norms, out=np.zeros_like(norms), where=norms > 0)

    def scores(self, residual: Array) -> tuple[Array, Array]:
        """Each block's |X_j' residual| / |X_j|, and the scaled blocks' X' residual (columns,)."""
        layout = self.products.layout
        cross = self.products.cross_with(residual[:, np.newaxis])[:, 0] * np.repeat(self.scales, layout.widths)
        return np.sqrt(layout.sum(cross**2)), cross

    def centred(self, place: int) -> Array:
        """A centred copy (n, width) of the block at a position."""
        span = self.blocks.layout.span(place)
        return self.blocks.read(slice(0, self.blocks.n), span, self.products.x_mean[span])


def relaxed_greedy(scorer: BlockScorer, likelihood: Likelihood, max_steps: int, threshold: float) -> tuple[GLMFit, int]:
    """The fit and its step count, once a step lowers the loss by less than the share `threshold`. Collective."""
    products = scorer.products
    comm, layout, n = products.comm, products.layout, scorer.blocks.n
    coef, G, intercept = np.zeros(layout.n_columns), np.zeros(n), likelihood.null_intercept()
    loss = likelihood.loss(G + intercept)
    picks: list[int] = []
    while len(picks) < max_steps:
        scores, cross = scorer.scores(likelihood.residual_and_variance(G + intercept)[0])
        place = _first_best(scores) if len(layout) else None
        offers = comm.allgather([0, 0] if place is None else [scores[place], layout.ids[place]])
        owner = _first_best(offers[:, 0])
        if not offers[owner, 0] > 0:
            break
        atom, values = np.zeros(layout.n_columns), None
        if owner == comm.rank and place is not None:
            span = layout.span(place)
            atom[span] = RADIUS * n**0.5 * scorer.scales[place] * cross[span] / scores[place]
            values = scorer.centred(place) @ atom[span]
        towards = comm.broadcast(values, n, owner) - G

        intercept, share, new_loss = _line_search(likelihood, G, towards, intercept)
        G += share * towards
        coef += share * (atom - coef)
        picks.append(int(offers[owner, 1]))
        if agree(comm, loss - new_loss <= threshold * loss):
            break
        gain, loss = 1 - new_loss / loss, new_loss
    else:
        return GLMFit(coef, intercept, list(dict.fromkeys(picks)), True, gain), len(picks)
    return GLMFit(coef, intercept, list(dict.fromkeys(picks))), len(picks)


def agree(comm: Communicator, decision: bool) -> bool:
    """Rank 0's decision, so that ranks whose processors round differently still take the same branch. Collective."""
    return bool(comm.broadcast([decision], 1, root=0)[0])


def _first_best(scores: Array) -> int:
    return int(np.argmax(scores >= (1 - TIE) * scores.max()))


def _line_search(likelihood: Likelihood, G: Array, towards: Array, intercept: float) -> tuple[float, float, float]:
    """The intercept and the l in [0, 1] that minimise loss(intercept + G + l towards), and that loss."""
    ones = np.ones_like(G)
    best = newton(likelihood, np.array([ones, towards]), np.array([intercept, 0.0]), G)
    share = float(np.clip(best.theta[1], 0, 1))
    if share != best.theta[1]:
        # The loss is convex, so it is finite all along the way to the free optimum, and least at the bound.
        start = intercept + share / best.theta[1] * (best.theta[:1] - intercept)
        best = newton(likelihood, ones[np.newaxis], start, G + share * towards)
    return float(best.theta[0]), share, best.loss
