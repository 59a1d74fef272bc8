"""TSRGA's speed on simulated data, as ratios within one run.

    python -m benchmarks.engine_speed [medium] [tuning] [twin] [scaling]    all four by default
    python -m benchmarks.engine_speed large                                 needs 18 GB of memory

The unit is the faster of the products X'Y and Y'X on the same data and cores. Times are the best of a few runs.
"""

import argparse
import resource
import sys
import time
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from tests.tsrga_core.solvers.slow_twin import slow_tsrga
from tsrga_core import TSRGA, TSRGACV
from tsrga_core.simulation import draw

MEDIUM = {"n": 1200, "d": 40, "q": 45, "p": 800, "a": 3, "r": 3}
LARGE = {"n": 20_000, "d": 100, "q": 100, "p": 1024, "a": 4, "r": 4}


def seconds(work: Callable[[], Any], repeats: int = 5) -> float:
    time.sleep(0.2)  # BLAS threads spin for a while after the previous job
    times = []
    for _ in range(repeats):
        started = time.perf_counter()
        work()
        times.append(time.perf_counter() - started)
    return min(times)


def product_times(X: np.ndarray, Y: np.ndarray, repeats: int = 5) -> tuple[float, float]:
    """The seconds of X'Y and of Y'X, which BLAS serves unequally well."""
    return seconds(lambda: X.T @ Y, repeats), seconds(lambda: Y.T @ X, repeats)


def table(*headings: str) -> None:
    print()
    row(*headings)
    row(*["---"] * len(headings))


def row(*cells: Any) -> None:
    print("|", " | ".join(f"{cell:.3g}" if isinstance(cell, float) else str(cell) for cell in cells), "|", flush=True)


def medium() -> None:
    table("n=1200, d=40, q=45, p=800", "Steps", "Fit, s", "Unit, s", "Units", "Times X.T @ Y")
    for seed in range(3):
        sample = draw(4, **MEDIUM, seed=seed)
        forms = {"column-major": sample.X}
        if seed == 0:
            forms["row-major"] = np.ascontiguousarray(sample.X)
        for form, X in forms.items():
            model = TSRGA(sample.widths)
            fit, products = seconds(partial(model.fit, X, sample.Y)), product_times(X, sample.Y)
            row(f"seed {seed}, {form}", len(model.path_), fit, min(products), fit / min(products), fit / products[0])


def large() -> None:
    sample = draw(4, **LARGE)
    product = min(product_times(sample.X, sample.Y, 1))
    table(
        "n=20000, d=q=100, p=1024", "Steps", "Fit, s", "Unit, s", "Units", "Peak memory / data", "Ranks found", "Error"
    )
    paper = TSRGA(
        sample.widths, refine=False, threshold=1 / (2 * np.log(LARGE["n"])), stage_two_steps=198, max_steps=80
    )
    for name, model in {"default settings": TSRGA(sample.widths), "the paper's settings": paper}.items():
        fit = seconds(partial(model.fit, sample.X, sample.Y), 1)
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
        ranks = model.ranks_[model.selected_blocks_].tolist()
        row(
            name,
            len(model.path_),
            fit,
            product,
            fit / product,
            peak / sample.X.nbytes,
            ranks,
            sample.error(model.coef_),
        )


def tuning() -> None:
    table("Ten thresholds, a third of the rows held out", "TSRGACV, s", "TSRGA, s", "Single fits")
    cases = {
        "Specification 4, n=1200, p=800": draw(4, **MEDIUM),
        "Specification 4, n=5000, d=q=100, p=128": draw(4, **LARGE | {"n": 5000, "p": 128}),
        "Specification 2, n=1500, p=3000": draw(2, n=1500, p=3000),
    }
    for name, sample in cases.items():
        n = len(sample.Y)
        search = TSRGACV(sample.widths, cv=[np.split(np.arange(n), [n - n // 3])])
        tuned, single = (seconds(partial(model.fit, sample.X, sample.Y), 3) for model in (search, TSRGA(sample.widths)))
        row(name, tuned, single, tuned / single)


def twin() -> None:
    sample = draw(4, **MEDIUM)
    model, twins = TSRGA(sample.widths, refine=False, threshold=0.07, stage_two_steps=142), []
    fast = seconds(partial(model.fit, sample.X, sample.Y), 3)
    slow = seconds(lambda: twins.append(slow_tsrga(sample.blocks, sample.Y, 0.07, 100, 142)), 1)
    table(
        "refine=False, 20 ln n steps of stage two",
        "Engine, s",
        "Slow twin, s",
        "Times faster",
        "Same picks",
        "Largest difference",
    )
    same = model.path_.blocks.tolist() == twins[0].first.picks
    row("n=1200, d=40, q=45, p=800", fast, slow, slow / fast, same, np.abs(model.coef_ - twins[0].coef).max())


def scaling() -> None:
    table("d=40, q=45", "Steps", "Fit, s", "Times the first")
    times = []
    for n, p in ((1200, 400), (12_000, 400), (1200, 4000)):
        sample = draw(4, **MEDIUM | {"n": n, "p": p})
        model = TSRGA(sample.widths)
        times.append(seconds(partial(model.fit, sample.X, sample.Y), 3))
        row(f"n={n}, p={p}", len(model.path_), times[-1], times[-1] / times[0])
        del sample


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("cases", nargs="*", default=["medium", "tuning", "twin", "scaling"])
    options = parser.parse_args()
    cases = {case.__name__: case for case in (medium, large, tuning, twin, scaling)}
    if unknown := set(options.cases) - set(cases):
        parser.error(f"unknown case {unknown.pop()}; choose from {', '.join(cases)}")
    warnings.simplefilter("ignore", ConvergenceWarning)
    for case in options.cases:
        cases[case]()


if __name__ == "__main__":
    main()
