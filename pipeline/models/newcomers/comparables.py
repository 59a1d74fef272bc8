"""The established firms that have text, and which of them a text is most like."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

COMPARABLES = 10
AT_ONCE = 512  # texts, which bounds the memory


@dataclass(frozen=True)
class Population:
    """One share class of each company."""

    tickers: np.ndarray  # (firms,)
    digests: np.ndarray  # (firms,) of their texts
    directions: np.ndarray  # (firms, topics), whose products are cosines
    sector_levels: np.ndarray  # (firms, levels)
    lengths: np.ndarray  # (firms,) words counted
    closest: np.ndarray  # (firms,): the similarity of each one's best comparable

    def nearest(self, directions: np.ndarray, own: np.ndarray | None = None) -> tuple[np.ndarray, np.ndarray]:
        """Return the positions and the similarities, both (texts, COMPARABLES) at most, best first.

        `own` (texts,) is the position of each text's own company, or -1. That one comes last, at -inf, if at all.
        """
        count = min(COMPARABLES, len(self.tickers))
        positions, values = np.zeros((len(directions), count), dtype=int), np.zeros((len(directions), count))
        for start in range(0, len(directions), AT_ONCE):
            rows = slice(start, start + AT_ONCE)
            similarity = directions[rows] @ self.directions.T
            if own is not None:
                similarity[own[rows, None] == np.arange(len(self.tickers))] = -np.inf
            best = np.sort(np.argpartition(-similarity, count - 1, axis=1)[:, :count], axis=1)
            order = np.argsort(-np.take_along_axis(similarity, best, axis=1), axis=1, kind="stable")
            positions[rows] = np.take_along_axis(best, order, axis=1)
            values[rows] = np.take_along_axis(similarity, positions[rows], axis=1)
        return positions, values

    def likely_sector(self, directions: np.ndarray) -> np.ndarray:
        """Return (texts, levels): the comparables' sector levels, which stand in for a sector that is not given."""
        positions, similarity = self.nearest(directions)
        weights = similarity.clip(1e-3) ** 3
        return np.einsum("tc,tcl->tl", weights / weights.sum(axis=1, keepdims=True), self.sector_levels[positions])

    def table(self, tickers: pd.Index, directions: np.ndarray, own: np.ndarray) -> pd.DataFrame:
        """Return a run's table `comparables`."""
        positions, similarity = self.nearest(directions, own)
        table = pd.DataFrame(
            {
                "ticker": tickers.repeat(positions.shape[1]),
                "comparable": self.tickers[positions.ravel()],
                "similarity": similarity.ravel(),
            }
        )
        return table[np.isfinite(table.similarity)].reset_index(drop=True)


NOBODY = Population(np.zeros(0, str), np.zeros(0, str), np.zeros((0, 0)), np.zeros((0, 0)), np.zeros(0), np.zeros(0))
