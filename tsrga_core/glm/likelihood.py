"""The two likelihoods, as functions of the linear predictor eta (n,), and a Newton method that cannot overshoot."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np
from scipy.special import expit, logit

from tsrga_core.parallel.communicator import Array

# exp() of more than this is not a float64.
MAX_EXPONENT = 700.0
_NEWTON_STEPS = 100
_HALVINGS = 60
_SETTLED = 1e-10


class Likelihood(Protocol):
    y: Array

    def null_intercept(self) -> float:
        """The best constant eta."""

    def loss(self, eta: Array) -> float:
        """Half the deviance: the negative log-likelihood, less its lowest possible value."""

    def residual_and_variance(self, eta: Array) -> tuple[Array, Array]:
        """y less its mean, and its variance: minus the first, and the second, derivative of the loss."""

    def dispersion(self, eta: Array, parameters: int) -> float:
        """How many times the data's variance exceeds the model's; at least 1."""


class Logit:
    """y is 0 or 1, and both occur."""

    def __init__(self, y: Array) -> None:
        self.y = y
        self._sign = 2 * y - 1

    def null_intercept(self) -> float:
        return float(logit(self.y.mean()))

    def loss(self, eta: Array) -> float:
        margin = self._sign * eta
        return float(np.sum(np.log1p(np.exp(-np.abs(margin))) - np.minimum(margin, 0)))

    def residual_and_variance(self, eta: Array) -> tuple[Array, Array]:
        miss = expit(-self._sign * eta)
        return self._sign * miss, miss * (1 - miss)

    def dispersion(self, eta: Array, parameters: int) -> float:
        return 1.0


class Poisson:
    """y is not negative, and not all zero."""

    def __init__(self, y: Array) -> None:
        self.y = y
        self._zero = y == 0
        self._log_y = np.log(np.where(self._zero, 1, y))

    def null_intercept(self) -> float:
        return float(np.log(self.y.mean()))

    def loss(self, eta: Array) -> float:
        # Written in log(mean / y), large counts lose no digits to cancellation.
        excess = eta - self._log_y
        if max(eta.max(), excess.max()) > MAX_EXPONENT / 2:
            return np.inf
        return float(self.y @ (np.expm1(excess) - excess) + np.exp(eta[self._zero]).sum())

    def residual_and_variance(self, eta: Array) -> tuple[Array, Array]:
        mean = np.exp(eta)
        return self.y - mean, mean

    def dispersion(self, eta: Array, parameters: int) -> float:
        residual, variance = self.residual_and_variance(np.maximum(eta, -MAX_EXPONENT / 2))
        return max(1.0, float(residual @ (residual / variance)) / max(len(eta) - parameters, 1))


@dataclass(frozen=True)
class Optimum:
    """Coefficients (k,), the eta (n,) and penalised loss they give, and the inverse Hessian (k, k) near them."""

    theta: Array
    eta: Array
    loss: float
    covariance: Array


def newton(
    likelihood: Likelihood, columns: Array, start: Array, offset: Array | float = 0.0, ridge: Array | float = 0.0
) -> Optimum:
    """Minimise loss(offset + theta @ columns) + sum(ridge theta^2) / 2, for columns (k, n) and a finite start.

    A step is halved until it lowers the loss enough, so neither overflow nor separable classes can throw it off.
    """

    def evaluate(theta: Array) -> tuple[Array, float]:
        eta = offset + theta @ columns
        return eta, likelihood.loss(eta) + float(theta @ (ridge * theta)) / 2

    theta = start
    eta, loss = evaluate(theta)
    for _ in range(_NEWTON_STEPS):
        residual, variance = likelihood.residual_and_variance(eta)
        descent = columns @ residual - ridge * theta
        weighted = columns * np.sqrt(variance)
        hessian = weighted @ weighted.T
        # The floor keeps the Hessian invertible where columns are collinear or every variance has underflowed.
        hessian.flat[:: len(theta) + 1] += ridge + 1e-12 * hessian.diagonal() + 1e-100
        step = np.linalg.solve(hessian, descent)
        promised = float(descent @ step)
        if promised <= _SETTLED * (loss + 0.01):
            break
        for length in 0.5 ** np.arange(_HALVINGS):
            new_eta, new_loss = evaluate(theta + length * step)
            if new_loss <= loss - 1e-4 * length * promised:
                theta, eta, loss = theta + length * step, new_eta, new_loss
                break
        else:
            break
    return Optimum(theta, eta, loss, np.linalg.inv(hessian).astype(np.float64))
