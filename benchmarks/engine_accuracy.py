"""TSRGA's estimation error on the paper's Specifications 3 and 4, beside the published figures. The data is simulated.

python -m benchmarks.engine_accuracy [--sizes 200 400 600 1200] [--specs 3 4] [--only refined|paper|tuned]
"""

import argparse
import time
import warnings

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from benchmarks.engine_speed import row, table
from tsrga_core import TSRGA, TSRGACV
from tsrga_core.simulation import Sample, draw
from tsrga_core.simulation.tables import paper_tuned

SIZES = {
    200: {"d": 10, "q": 12, "p": 20, "a": 1, "r": 2},
    400: {"d": 15, "q": 18, "p": 50, "a": 2, "r": 2},
    600: {"d": 20, "q": 25, "p": 400, "a": 3, "r": 2},
    1200: {"d": 40, "q": 45, "p": 800, "a": 3, "r": 3},
}
PUBLISHED = {3: {200: 0.666, 400: 0.858, 600: 1.223, 1200: 1.388}, 4: {200: 0.401, 400: 0.562, 600: 0.812, 1200: 0.751}}
REFINED_RUNS = {200: 500, 400: 200, 600: 30, 1200: 10}
PAPER_RUNS = {200: 100, 400: 50, 600: 6, 1200: 3}


def told_the_truth(sample: Sample) -> float:
    """The error of the refinement's fit when it is given the relevant blocks and their rank."""
    a, q, r = sample.setting.a, sample.setting.q, sample.setting.r
    model = TSRGA(edge=0, max_rank=r, threshold=0, max_steps=10 * a * r).fit(sample.blocks[:a], sample.Y)
    assert len(model.selected_blocks_) == a
    return float(np.linalg.norm(model.coef_ - sample.coef[:, : a * q]))


def with_standard_error(errors: list[float]) -> str:
    return f"{np.mean(errors):.3f} ({np.std(errors, ddof=1) / len(errors) ** 0.5:.3f})"


def refined(spec: int, n: int) -> None:
    errors, told, exact = [], [], 0
    for seed in range(REFINED_RUNS[n]):
        sample = draw(spec, n=n, seed=seed, **SIZES[n])
        model = TSRGA(sample.widths).fit(sample.X, sample.Y)
        errors.append(sample.error(model.coef_))
        told.append(told_the_truth(sample))
        exact += model.ranks_[model.selected_blocks_].tolist() == [sample.setting.r] * sample.setting.a
    ratios = np.mean(errors) / PUBLISHED[spec][n], f"{np.mean(errors) / np.mean(told):.3f}"
    row(spec, n, len(errors), with_standard_error(errors), str(PUBLISHED[spec][n]), *ratios, exact)


def as_published(spec: int, n: int) -> None:
    errors = []
    for seed in range(PAPER_RUNS[n]):
        sample = draw(spec, n=n, seed=seed, **SIZES[n])
        errors.append(sample.error(paper_tuned(n).fit(sample.blocks, sample.Y).coef_))
    row(
        spec, n, len(errors), with_standard_error(errors), str(PUBLISHED[spec][n]), np.mean(errors) / PUBLISHED[spec][n]
    )


def tuned(spec: int, n: int) -> None:
    """What the default's shrinkage and the dense part cost where there is nothing for them to find."""
    runs = []
    for seed in range(PAPER_RUNS[n]):
        sample = draw(spec, n=n, seed=seed, **SIZES[n])
        for settings in ({"alphas": [0]}, {}, {"dense": True}):
            started = time.process_time()
            model = TSRGACV(sample.widths, **settings).fit(sample.X, sample.Y)
            runs.append([sample.error(model.coef_), time.process_time() - started])
    plain, default, dense = np.reshape(runs, (-1, 3, 2)).mean(axis=0)
    row(spec, n, PAPER_RUNS[n], default[0] / plain[0], dense[0] / plain[0], dense[1] / default[1])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--sizes", nargs="+", type=int, choices=list(SIZES), default=list(SIZES))
    parser.add_argument("--specs", nargs="+", type=int, choices=[3, 4], default=[3, 4])
    parser.add_argument("--only", choices=["refined", "paper", "tuned"])
    options = parser.parse_args()
    warnings.simplefilter("ignore", ConvergenceWarning)
    cells = [(spec, n) for spec in options.specs for n in options.sizes]
    if options.only in (None, "refined"):
        table(
            "Specification",
            "n",
            "Runs",
            "Default TSRGA",
            "Published",
            "Ratio",
            "To the fit told the truth",
            "Runs with every rank right",
        )
        for cell in cells:
            refined(*cell)
    if options.only in (None, "paper"):
        table("Specification", "n", "Runs", "refine=False, the paper's tuning", "Published", "Ratio")
        for cell in cells:
            as_published(*cell)
    if options.only in (None, "tuned"):
        table("Specification", "n", "Runs", "TSRGACV's error / no shrinkage", "dense=True's", "Its time / default's")
        for cell in cells:
            tuned(*cell)


if __name__ == "__main__":
    main()
