"""TSRGACV beside the fastest tuned sparse regressions, on simulated data. Needs the `bench` extra.

    python -m benchmarks.engine_peers [single] [small] [medium] [--seeds 3] [--cpu]

Each peer is tuned as its documentation shows: abess by its information criterion or five folds, orthogonal matching
pursuit by five folds, and skglm by five folds over a warm-started path of penalties, without its compilation time.
A path ends once the validation error has risen twice, which spares the peer its slowest fits.
"""

import argparse
import time
import warnings
from collections.abc import Callable
from typing import Any

import abess
import numpy as np
import skglm
from sklearn.base import clone
from sklearn.linear_model import OrthogonalMatchingPursuitCV
from sklearn.model_selection import KFold

from benchmarks.engine_speed import row, table
from tsrga_core import TSRGACV
from tsrga_core.simulation import Sample, draw

CASES = {
    "single": {"spec": 2, "n": 1500, "p": 3000},
    "small": {"spec": 4, "n": 400, "d": 15, "q": 18, "p": 50, "a": 2, "r": 2},
    "medium": {"spec": 4, "n": 600, "d": 20, "q": 25, "p": 400, "a": 3, "r": 2},
}


def along_path(model: Any, X: np.ndarray, Y: np.ndarray, q: int = 1) -> np.ndarray:
    """The coefficients of a skglm model at the best of twenty penalties over three decades."""
    cross = (X.T @ (Y - Y.mean(axis=0))).reshape(X.shape[1] // q, -1)
    alphas = np.linalg.norm(cross, axis=1).max() / len(X) * np.geomspace(1, 1e-3, 20)
    folds = [(clone(model), np.asfortranarray(X[a]), Y[a], X[b], Y[b]) for a, b in KFold().split(X)]
    losses: list[float] = []
    for alpha in alphas:
        fits = [(each.set_params(alpha=alpha).fit(x, y), x_new, y_new) for each, x, y, x_new, y_new in folds]
        losses.append(sum(np.sum((x @ fit.coef_.T + fit.intercept_ - y) ** 2) for fit, x, y in fits))
        if np.argmin(losses) < len(losses) - 2:
            break
    return clone(model).set_params(alpha=alphas[np.argmin(losses)]).fit(X, Y).coef_


def methods(sample: Sample) -> dict[str, Callable[[], np.ndarray]]:
    X, Y, q, p = sample.X, sample.Y, sample.setting.q, sample.setting.p
    ours = {"TSRGACV": lambda: TSRGACV(sample.widths).fit(X, Y).coef_}
    if Y.ndim == 1:
        return ours | {
            "abess": lambda: abess.LinearRegression(thread=0).fit(X, Y).coef_,
            "abess, golden section": lambda: abess.LinearRegression(path_type="gs", thread=0).fit(X, Y).coef_,
            "abess, five folds": lambda: abess.LinearRegression(cv=5, thread=0).fit(X, Y).coef_,
            "OrthogonalMatchingPursuitCV": lambda: OrthogonalMatchingPursuitCV().fit(X, Y).coef_,
            "skglm MCPRegression": lambda: along_path(skglm.MCPRegression(warm_start=True), X, Y),
        }
    grouped = abess.MultiTaskRegression(support_size=range(11), group=np.arange(p).repeat(q), thread=0)
    group_lasso = skglm.GroupLasso(q, warm_start=True, tol=1e-2)
    return ours | {
        "abess, groups": lambda: clone(grouped).fit(X, Y).coef_.T,
        "abess, groups, five folds": lambda: clone(grouped).set_params(cv=5).fit(X, Y).coef_.T,
        "skglm MultiTaskLasso": lambda: along_path(skglm.MultiTaskLasso(warm_start=True, tol=1e-2), X, Y),
        "skglm GroupLasso, by response": lambda: np.array([along_path(group_lasso, X, y, q) for y in Y.T]),
    }


def compare(case: str, seeds: int, clock: Callable[[], float], without: list[str]) -> None:
    size = CASES[case]
    tiny = draw(**size | {"n": 60, "p": 12, "d": min(2, size.get("d", 1))})
    results: dict[str, list[tuple[float, float]]] = {}
    for sample in [tiny, *(draw(**size, seed=seed) for seed in range(seeds))]:
        for name, fit in methods(sample).items():
            if any(word in name for word in without):
                continue
            times: list[float] = []
            while len(times) < 3 and sum(times) < 1:
                started = clock()
                coef = fit()
                times.append(clock() - started)
            if sample is not tiny:
                results.setdefault(name, []).append((min(times), sample.error(coef)))
    table(", ".join(f"{key}={value}" for key, value in size.items()), "Seconds", "Times TSRGACV's", "Error")
    for name, runs in results.items():
        seconds, error = np.mean(runs, axis=0)
        row(name, seconds, seconds / np.mean(results["TSRGACV"], axis=0)[0], error)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("cases", nargs="*", default=["single", "small"], help=", ".join(CASES))
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--cpu", action="store_true", help="count processor time, for a busy machine")
    parser.add_argument("--without", nargs="*", default=[], help="leave out methods with these words in their names")
    options = parser.parse_args()
    if unknown := set(options.cases) - set(CASES):
        parser.error(f"unknown case {unknown.pop()}; choose from {', '.join(CASES)}")
    warnings.simplefilter("ignore")
    for case in options.cases:
        compare(case, options.seeds, time.process_time if options.cpu else time.perf_counter, options.without)


if __name__ == "__main__":
    main()
