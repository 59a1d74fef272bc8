"""TSRGA as the paper prints it: every block, a full SVD and an explicit residual at every step. It shares no code with
the engine, which must agree with it step for step.
"""

from dataclasses import dataclass

import numpy as np


@dataclass
class Stage:
    picks: list
    losses: list
    B: dict


@dataclass
class Twin:
    first: Stage
    second: Stage
    first_coef: np.ndarray
    coef: np.ndarray
    intercept: np.ndarray


def relaxed_greedy(X, Y, L, spaces, steps, threshold=None):
    """Block j's coefficients are confined to left @ S @ right.T, for (left, right) = spaces[j] and |S|_* <= L."""
    G = np.zeros_like(Y)
    stage = Stage([], [], {j: np.zeros((X[j].shape[1], Y.shape[1])) for j in spaces})
    for _ in range(steps):
        U = Y - G
        svds = {j: np.linalg.svd(left.T @ (X[j].T @ U) @ right) for j, (left, right) in spaces.items()}
        j = max(svds, key=lambda j: svds[j].S[0])
        left, right = spaces[j]
        B_tilde = L * np.outer(left @ svds[j].U[:, 0], right @ svds[j].Vh[0])
        move = X[j] @ B_tilde - G
        step = np.clip(np.sum(U * move) / np.sum(move**2), 0, 1)
        G = G + step * move
        stage.B = {i: (1 - step) * B for i, B in stage.B.items()}
        stage.B[j] += step * B_tilde
        stage.picks.append(j)
        stage.losses.append(np.mean((Y - G) ** 2))
        if threshold is not None and stage.losses[-1] / np.mean(U**2) >= 1 - threshold:
            break
    return stage


class Scaled:
    """Y and the blocks centred, and each block divided by its operator norm."""

    def __init__(self, blocks, Y, radius):
        Y = Y.reshape(len(Y), -1)
        self.x_mean, self.y_mean = np.concatenate([block.mean(axis=0) for block in blocks]), Y.mean(axis=0)
        centred = [block - block.mean(axis=0) for block in blocks]
        self.norms = [np.linalg.norm(block, 2) for block in centred]
        self.X, self.Y = [block / norm for block, norm in zip(centred, self.norms, strict=True)], Y - self.y_mean
        self.L = 1e6 * np.linalg.norm(self.Y) if radius is None else radius

    def in_callers_units(self, stage):
        zeros = [np.zeros((block.shape[1], self.Y.shape[1])) for block in self.X]
        coef = np.vstack([stage.B.get(j, zeros[j]) / norm for j, norm in enumerate(self.norms)]).T
        return coef, self.y_mean - coef @ self.x_mean


def second_stage(data, screened, r, steps):
    n, d = data.Y.shape
    spaces = {}
    for j in sorted(screened):
        X = data.X[j]
        Sigma_inverse = np.linalg.pinv(X.T @ X / n, rtol=1e-12)
        U, _, Vh = np.linalg.svd(X.T @ data.Y)
        spaces[j] = (Sigma_inverse @ U[:, :r], Vh[:r].T) if r < min(X.shape[1], d) else (Sigma_inverse, np.eye(d))
    return relaxed_greedy(data.X, data.Y, data.L, spaces, steps)


def slow_stage_two(blocks, Y, screened, r, steps):
    """The coefficients and intercept of stage two alone, given the screened blocks and their summed rank."""
    data = Scaled(blocks, Y, None)
    return data.in_callers_units(second_stage(data, screened, r, steps))


def slow_tsrga(blocks, Y, threshold, max_steps, stage_two_steps, radius=None):
    data = Scaled(blocks, Y, radius)
    everything = {j: (np.eye(block.shape[1]), np.eye(data.Y.shape[1])) for j, block in enumerate(blocks)}
    first = relaxed_greedy(data.X, data.Y, data.L, everything, max_steps, threshold)
    r = sum(np.linalg.matrix_rank(first.B[j], rtol=1e-9) for j in set(first.picks))
    second = second_stage(data, set(first.picks), r, stage_two_steps)
    return Twin(first, second, data.in_callers_units(first)[0], *data.in_callers_units(second))
