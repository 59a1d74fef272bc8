"""The paper's data-generating processes: Specifications 1 to 4, the logit model and the Poisson model.

    name      predictors                    coefficients                         response
    1         t(6)                          +-U[2.5, 5.5]                        linear, t(5) noise
    2         common + own N(0, 1)          2.5, 3.7, 4.9, ...                   linear, t(5) noise
    3         t(6), blocks of q             rank r, singular values U[7, 15]     linear, t(5) noise, d columns
    4         2 common + own, blocks of q   as 3                                 as 3
    logit     as 2                          five fixed values                    Bernoulli
    poisson   as 2                          five fixed values                    Poisson

The first `a` blocks are the relevant ones. Every block has a random stream of its own, so a process can generate
any range of blocks alone and get the numbers that a single process would.
"""

import os
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import DTypeLike
from scipy.special import expit

SPECIFICATIONS = ("1", "2", "3", "4", "logit", "poisson")

_GLM_COEFFICIENTS = {"logit": (-2.4, 1.8, -1.9, 2.8, -2.2), "poisson": (0.15, -0.25, 0.35, -0.45, 0.55)}
_COMMON_WEIGHT = {"2": 1.0, "4": 2.0, "logit": 1.0, "poisson": 1.0}
_COEFFICIENT_STREAM, _COMMON_STREAM, _BLOCK_STREAM, _RESPONSE_STREAM = range(4)
_CELLS_WORTH_THREADS = 4_000_000


@dataclass(frozen=True)
class Setting:
    """A specification at one size: n rows, p blocks of q columns, d responses, `a` relevant blocks of rank r."""

    spec: str
    n: int
    p: int
    d: int
    q: int
    a: int
    r: int
    seed: int

    @property
    def multivariate(self) -> bool:
        return self.spec in ("3", "4")


@dataclass(frozen=True)
class Sample:
    """Simulated rows, of the blocks in `owned` only.

    X is (n, q * len(owned)) in column-major order. Y is (n, d) and coef, the true coefficients of X's columns, is
    (d, features) for Specifications 3 and 4; otherwise they are (n,) and (features,), as in scikit-learn.
    """

    setting: Setting
    owned: range
    X: np.ndarray
    Y: np.ndarray
    coef: np.ndarray

    @property
    def widths(self) -> list[int]:
        return [self.setting.q] * len(self.owned)

    @property
    def blocks(self) -> list[np.ndarray]:
        """The owned blocks, each an (n, q) contiguous view of X."""
        q = self.setting.q
        return [self.X[:, start : start + q] for start in range(0, self.X.shape[1], q)]

    def fresh(self, n: int = 500, stream: int = 1) -> "Sample":
        """Draw n new rows with the same coefficients; each stream from 1 up is independent of the others."""
        if n < 1 or stream < 1:
            raise ValueError(f"n and stream must be at least 1 (stream 0 is the training rows), got {n} and {stream}")
        return _sample(replace(self.setting, n=n), self.owned, stream, self.X.dtype, None)

    def error(self, coef: np.ndarray) -> float:
        """The Frobenius distance between an estimate of the owned blocks' coefficients and the truth."""
        return float(np.linalg.norm(np.reshape(coef, self.coef.shape) - self.coef))


def draw(
    spec: int | str,
    *,
    n: int,
    p: int,
    d: int = 1,
    q: int = 1,
    a: int | None = None,
    r: int = 1,
    seed: int = 0,
    blocks: range | None = None,
    dtype: DTypeLike = np.float64,
    threads: int | None = None,
) -> Sample:
    """Draw one data set from a specification: 1, 2, 3, 4, "logit" or "poisson".

    `a` defaults to floor(p ** (1/3)), and to 5 for the logit and Poisson models. `blocks` limits X to a range of the
    p blocks; Y does not depend on it. `threads` defaults to every core for a large X, and changes no value.
    """
    setting = make_setting(spec, n=n, p=p, d=d, q=q, a=a, r=r, seed=seed)
    owned = range(p) if blocks is None else blocks
    if len(owned) and not (min(owned) >= 0 and max(owned) < p):
        raise ValueError(f"blocks must lie within range({p}), got {owned}")
    return _sample(setting, owned, 0, np.dtype(dtype), threads)


def make_setting(
    spec: int | str, *, n: int, p: int, d: int = 1, q: int = 1, a: int | None = None, r: int = 1, seed: int = 0
) -> Setting:
    """Fill in the defaults of `draw`, and raise ValueError unless the sizes make sense together."""
    spec = str(spec)
    if spec not in SPECIFICATIONS:
        raise ValueError(f"unknown specification {spec!r}; choose one of {', '.join(SPECIFICATIONS)}")
    if a is None:
        a = len(_GLM_COEFFICIENTS[spec]) if spec in _GLM_COEFFICIENTS else int(max(p, 1) ** (1 / 3) + 1e-9)
    setting = Setting(spec, n, p, d, q, a, r, seed)
    for name in ("n", "p", "d", "q", "a", "r"):
        if getattr(setting, name) < 1:
            raise ValueError(f"{name} must be at least 1, got {getattr(setting, name)}")
    if setting.seed < 0:
        raise ValueError(f"seed must not be negative, got {setting.seed}")
    if setting.a > setting.p:
        raise ValueError(f"{setting.a} relevant blocks do not fit in p={setting.p}; raise p")
    if not setting.multivariate and (setting.d, setting.q) != (1, 1):
        raise ValueError(f"specification {setting.spec} has d=1 and q=1; use specification 3 or 4 for other sizes")
    if setting.r > min(setting.d, setting.q):
        raise ValueError(f"rank r={setting.r} exceeds min(d, q)={min(setting.d, setting.q)}; lower r")
    if setting.spec in _GLM_COEFFICIENTS and setting.a != len(_GLM_COEFFICIENTS[setting.spec]):
        raise ValueError(f"the {setting.spec} model has five relevant predictors; leave a out")
    return setting


def _generator(setting: Setting, *key: int) -> np.random.Generator:
    return np.random.Generator(np.random.SFC64(np.random.SeedSequence(setting.seed, spawn_key=key)))


def _true_coefficients(setting: Setting) -> np.ndarray:
    """The relevant blocks' coefficients, (a, d, q)."""
    rng = _generator(setting, _COEFFICIENT_STREAM)
    a, r = setting.a, setting.r
    if setting.multivariate:
        left = np.linalg.qr(rng.standard_normal((a, setting.d, r))).Q
        right = np.linalg.qr(rng.standard_normal((a, setting.q, r))).Q
        return (left * rng.uniform(7, 15, (a, 1, r))) @ right.mT
    if setting.spec == "1":
        values = rng.choice([-1.0, 1.0], a) * rng.uniform(2.5, 5.5, a)
    elif setting.spec == "2":
        values = 2.5 + 1.2 * np.arange(a)
    else:
        values = np.array(_GLM_COEFFICIENTS[setting.spec])
    return values.reshape(a, 1, 1)


def _sample(setting: Setting, owned: range, stream: int, dtype: np.dtype, threads: int | None) -> Sample:
    n, q = setting.n, setting.q
    common = None
    if setting.spec in _COMMON_WEIGHT:
        common = _COMMON_WEIGHT[setting.spec] * _generator(setting, _COMMON_STREAM, stream).standard_normal((q, n))

    def fill(block: int, out: np.ndarray) -> None:
        """Write a block's transpose, (q, n), into out."""
        rng = _generator(setting, _BLOCK_STREAM, stream, block)
        if common is None:
            out[:] = rng.standard_t(6, (q, n))
        else:
            np.add(rng.standard_normal((q, n), out=out if out.dtype == np.float64 else None), common, out=out)

    transposed = np.empty((len(owned), q, n), dtype)
    if threads is None:
        threads = (os.cpu_count() or 1) if transposed.size >= _CELLS_WORTH_THREADS and q > 1 else 1
    if threads > 1:
        with ThreadPoolExecutor(threads) as pool:
            list(pool.map(fill, owned, transposed))
    else:
        for block, out in zip(owned, transposed, strict=True):
            fill(block, out)

    # Every process draws the few relevant blocks again, which is cheaper than agreeing on Y by messages.
    coef = np.zeros((setting.d, len(owned), q))
    signal = np.zeros((n, setting.d))
    scratch = np.empty((q, n))
    for block, truth in enumerate(_true_coefficients(setting)):
        fill(block, scratch)
        signal += scratch.T @ truth.T
        if block in owned:
            coef[:, owned.index(block)] = truth

    X, Y = transposed.reshape(-1, n).T, _response(setting, signal, stream)
    if setting.multivariate:
        return Sample(setting, owned, X, Y, coef.reshape(setting.d, -1))
    return Sample(setting, owned, X, Y.ravel(), coef.ravel())


def _response(setting: Setting, signal: np.ndarray, stream: int) -> np.ndarray:
    rng = _generator(setting, _RESPONSE_STREAM, stream)
    if setting.spec == "logit":
        return rng.binomial(1, expit(signal))
    if setting.spec == "poisson":
        return rng.poisson(np.exp(signal))
    return signal + rng.standard_t(5, signal.shape)
