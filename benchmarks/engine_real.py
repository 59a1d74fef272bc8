"""TSRGACV on real multi-output regressions, beside the better of RidgeCV and MultiTaskLassoCV on each.

    python -m benchmarks.engine_real DIR        DIR holds .npz files of X and Y

A cell is the five-fold RMSE of the standardised outputs over the better peer's, and in brackets the processor time over
that of the search without shrinkage.
"""

import argparse
import time
import warnings
from pathlib import Path
from typing import Any

import numpy as np
from sklearn.compose import TransformedTargetRegressor
from sklearn.linear_model import MultiTaskLassoCV, RidgeCV
from sklearn.model_selection import KFold, cross_val_predict
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from benchmarks.engine_speed import row, table
from tsrga_core import TSRGACV

FOLDS = KFold(5, shuffle=True, random_state=0)
PEERS = [RidgeCV(np.logspace(-2, 5, 30)), MultiTaskLassoCV(alphas=20, eps=1e-2, cv=FOLDS, tol=1e-3, max_iter=300)]
OURS = {
    "No shrinkage": TSRGACV(cv=FOLDS, alphas=[0]),
    "Default": TSRGACV(cv=FOLDS),
    "dense=True": TSRGACV(cv=FOLDS, dense=True),
}


def error_and_seconds(estimator: Any, X: np.ndarray, Y: np.ndarray) -> tuple[float, float]:
    model = TransformedTargetRegressor(make_pipeline(StandardScaler(), estimator), transformer=StandardScaler())
    started = time.process_time()
    errors = (cross_val_predict(model, X, Y, cv=FOLDS) - Y) / Y.std(axis=0)
    return float(np.sqrt(np.mean(errors**2))), time.process_time() - started


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path)
    if not (paths := sorted(parser.parse_args().folder.glob("*.npz"))):
        parser.error("the folder holds no .npz files")
    warnings.simplefilter("ignore")
    table("Set", *OURS)
    ratios = []
    for path in paths:
        data = np.load(path)
        peer = min(error_and_seconds(model, data["X"], data["Y"])[0] for model in PEERS)
        found = np.array([error_and_seconds(model, data["X"], data["Y"]) for model in OURS.values()])
        ratios.append(found / [peer, found[0, 1]])
        row(path.stem, *(f"{error:.3f} ({cost:.1f})" for error, cost in ratios[-1]))
    for name, cells in {"Geometric mean": np.exp(np.log(ratios).mean(axis=0)), "Worst": np.max(ratios, axis=0)}.items():
        row(name, *(f"{error:.3f} ({cost:.1f})" for error, cost in cells))


if __name__ == "__main__":
    main()
