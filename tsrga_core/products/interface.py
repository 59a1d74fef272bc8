"""What the greedy loop needs to know of the data: inner products of centred columns.

They come from the rows (`rows`, `sparse`) or from a Gram matrix (`gram`); the algorithms cannot tell which.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from tsrga_core.data.blocks import Index, Layout
from tsrga_core.parallel.communicator import Array, Communicator


@dataclass(frozen=True)
class Moments:
    """Centred sums over n rows: gram = X'X (columns, columns), cross = X'Y (columns, d) and total = |Y|^2."""

    layout: Layout
    n: float
    x_mean: Array
    y_mean: Array
    gram: Array
    cross: Array
    total: float
    y_squares: Array | None = None  # (d,): each response's share of `total`, which only the baselines need

    def take(self, blocks: Index) -> "Moments":
        """The moments of some of the blocks, in the given order."""
        columns = self.layout.columns(blocks)
        gram = self.gram[columns][:, columns]
        layout = self.layout.take(blocks)
        return replace(self, layout=layout, x_mean=self.x_mean[columns], gram=gram, cross=self.cross[columns])

    def mean_squared_error(self, coef: Array, intercept: Array) -> float:
        """The mean, over these rows and all responses, of the squared error of X @ coef + intercept."""
        centred = max(self.total + np.vdot(coef, self.gram @ coef - 2 * self.cross), 0.0)
        bias = self.y_mean - self.x_mean @ coef - intercept
        return float(centred / self.n + bias @ bias) / len(bias)


class FoldedMoments(NamedTuple):
    """The moments of all rows, and of each fold's training and validation rows: all that a search reads of tall data.

    TSRGACV and the baselines take one for X, with y None and `cv` unused, so that many fits can share one pass.
    """

    whole: Moments
    folds: list[tuple[Moments, Moments]]


class Pick(NamedTuple):
    """A block, as every rank knows it: its number, its width and the rank that owns it."""

    block: int
    width: int
    owner: int


class Correlation(NamedTuple):
    """For a direction a = X_j u: X'a over this rank's columns, a'a, and a itself (n,) if it was formed."""

    with_columns: Array
    square: float
    direction: Array | None


class Products(Protocol):
    """Centred products of this rank's blocks. `total` is |Y|^2.

    `comm` joins the ranks that hold other blocks, and `segments` those that hold other rows of these.
    """

    comm: Communicator
    segments: Communicator
    layout: Layout
    n: float
    x_mean: Array
    y_mean: Array
    total: float

    @property
    def cross(self) -> Array:
        """X'Y, (columns, d)."""

    def grams(self) -> list[Array]:
        """X_j'X_j of each block."""

    def norms(self) -> Array:
        """The operator norm of each block."""

    def correlate(self, pick: Pick, u: Array | None) -> Correlation:
        """Products with X_j u, where only the block's owner knows u. Collective."""

    def pool(self) -> Moments:
        """The moments of all ranks' blocks together, on every rank. Collective: the blocks' columns travel."""


def varies(squares: Array, mean: Array, n: float) -> NDArray[np.bool_]:
    """Which columns, given their centred sums of squares, differ from their means by more than the last digits."""
    return np.sqrt(np.maximum(squares, 0) / n) > 1e-14 * np.abs(mean)


def pool_layout(layout: Layout, comm: Communicator) -> tuple[Layout, list[Pick]]:
    """The layout of all ranks' blocks side by side, and who owns each. Collective."""
    mine = np.column_stack([layout.ids, layout.widths, np.full(len(layout), comm.rank)])
    everyone = comm.concatenate(mine).astype(int)
    return Layout(everyone[:, 1], everyone[:, 0]), [Pick(*row) for row in everyone.tolist()]
