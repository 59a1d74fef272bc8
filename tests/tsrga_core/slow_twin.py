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


def slow_tsrga(blocks, Y, threshold, max_steps, stage_two_steps, radius=None):
    n = len(Y)
    y_mean = Y.reshape(n, -1).mean(axis=0)
    Y = Y.reshape(n, -1) - y_mean
    d = Y.shape[1]
    norms = [np.linalg.norm(block - block.mean(axis=0), 2) for block in blocks]
    X = [(block - block.mean(axis=0)) / norm for block, norm in zip(blocks, norms, strict=True)]
    L = 1e6 * np.linalg.norm(Y) if radius is None else radius

    everything = {j: (np.eye(block.shape[1]), np.eye(d)) for j, block in enumerate(X)}
    first = relaxed_greedy(X, Y, L, everything, max_steps, threshold)

    screened = sorted(set(first.picks))
    r = sum(np.linalg.matrix_rank(first.B[j], rtol=1e-9) for j in screened)
    spaces = {}
    for j in screened:
        Sigma_inverse = np.linalg.pinv(X[j].T @ X[j] / n, rtol=1e-12)
        U, _, Vh = np.linalg.svd(X[j].T @ Y)
        confined = r < min(X[j].shape[1], d)
        spaces[j] = (Sigma_inverse @ U[:, :r], Vh[:r].T) if confined else (Sigma_inverse, np.eye(d))
    second = relaxed_greedy(X, Y, L, spaces, stage_two_steps)

    def in_callers_units(stage):
        return np.vstack([stage.B.get(j, np.zeros((X[j].shape[1], d))) / norms[j] for j in range(len(X))]).T

    coef = in_callers_units(second)
    intercept = y_mean - coef @ np.concatenate([block.mean(axis=0) for block in blocks])
    return Twin(first, second, in_callers_units(first), coef, intercept)
