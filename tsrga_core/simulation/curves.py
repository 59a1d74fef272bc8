"""The paper's figures: error against iterations, time and bytes, for Specifications 1 and 2 and for the large run."""

import time
from collections.abc import Sequence
from itertools import chain
from typing import Any

import numpy as np

from tsrga_core.baselines import BlockLassoCV, Hydra, HydraSquared
from tsrga_core.estimators.path import Path
from tsrga_core.estimators.tsrga import RGA, TSRGA
from tsrga_core.parallel.communicator import Array, Communicator
from tsrga_core.simulation.specifications import Sample
from tsrga_core.simulation.study import TEST_ROWS, Curve, Outcome, Study, features, timed_fit
from tsrga_core.simulation.tables import ORACLE, REFINED, UNREFINED, fit_and_score, oracle

LASSO = "Lasso, cross-validated"
_PAPER_RADIUS = 500
_HYDRAS = {
    f"{name}, {fraction:.0%}": (estimator, fraction)
    for name, estimator in [("Hydra", Hydra), ("Hydra-squared", HydraSquared)]
    for fraction in (0.25, 0.5)
}
_CHECKPOINTS = 80


class _Recorder:
    """Scores a method's coefficients at chosen iterations. Nothing is sent until `finish`, and it is not counted."""

    def __init__(self, sample: Sample, test: Sample, checkpoints: Array) -> None:
        self._sample, self._test, self._checkpoints = sample, test, set(checkpoints.tolist())
        self._x_mean = sample.X.mean(axis=0)
        self.restart()

    def restart(self) -> None:
        self._rows: list[list[float]] = []
        self._fitted: list[Array] = []
        self._count, self._origin = 0, time.perf_counter()

    def watch(self, coef: Array, bytes_sent: int) -> None:
        """A callback for a running fit, which stops the clock while it works."""
        entered = time.perf_counter()
        self.step(coef, entered - self._origin, bytes_sent)
        self._origin += time.perf_counter() - entered

    def replay(self, paths: Sequence[Path]) -> None:
        for step in chain(*(zip(path.coefs(), path.seconds, path.bytes_sent, strict=True) for path in paths)):
            self.step(*step)

    def step(self, coef: Array, seconds: float, bytes_sent: int) -> None:
        self._count += 1
        self._last = coef, seconds, bytes_sent
        if self._count in self._checkpoints:
            self._score(*self._last)

    def finish(self, comm: Communicator) -> Array:
        """(checkpoints, 5): iterations, error, test RMSE, seconds and bytes; a method that has ended stays put."""
        self._score(*self._last)
        iterations, squares, seconds, sent = np.array(self._rows).T
        residuals = self._test.Y - self._sample.Y.mean(axis=0) - comm.sum(self._fitted)
        prediction = np.sqrt(np.mean(residuals.reshape(len(residuals), -1) ** 2, axis=1))
        error, slowest = np.sqrt(comm.sum(squares)), comm.allgather(seconds).max(axis=0)
        table = np.column_stack([iterations, error, prediction, slowest, comm.sum(sent)])
        return table[np.minimum(np.arange(len(self._checkpoints)), len(table) - 1)]

    def _score(self, coef: Array, seconds: float, bytes_sent: int) -> None:
        coef = coef.reshape(self._sample.coef.shape)
        used = np.flatnonzero(np.atleast_2d(coef).any(axis=0))
        self._rows.append([self._count, self._sample.error(coef) ** 2, seconds, bytes_sent])
        self._fitted.append((self._test.X[:, used] - self._x_mean[used]) @ coef.T[used])


def sparse_curves(study: Study, iterations: int) -> Outcome:
    """Specification 1 or 2: TSRGA, RGA and the Hydras for so many iterations, and the Lasso they aim at. Collective."""
    comm, mpi, checkpoints = study.comm, study.mpi, _checkpoints(iterations)

    def lasso(sample: Sample) -> list[float]:
        model = BlockLassoCV(alphas=30)
        return [*fit_and_score(model, sample, sample.fresh(TEST_ROWS)), float(model.alpha_)]

    reference = study.rival(LASSO, lasso)
    hydras, alphas = (_HYDRAS, iter(reference[LASSO][:, -1])) if reference else ({}, iter(()))

    def measure(sample: Sample) -> list[Array]:
        recorder, alpha = _Recorder(sample, sample.fresh(TEST_ROWS), checkpoints), float(next(alphas, 0))
        # The paper's L bounds the coefficients of the columns as drawn; `radius` bounds those of columns of length 1.
        size, radius = comm.sum([np.abs(sample.coef).sum(), np.abs(sample.coef) @ sample.X.std(axis=0)])
        radius *= len(sample.Y) ** 0.5
        wide = _PAPER_RADIUS * radius / size
        greedy = [
            TSRGA(comm=mpi),
            TSRGA(refine=False, radius=wide, stage_two_steps=iterations, comm=mpi),
            RGA(radius=wide, max_steps=iterations, comm=mpi),
            RGA(radius=radius, max_steps=iterations, comm=mpi),
        ]
        tables = [_trace(model, sample, recorder, comm) for model in greedy]
        for estimator, fraction in hydras.values():
            model = estimator(alpha, fraction=fraction, tol=0, max_iter=iterations, callback=recorder.watch, comm=mpi)
            recorder.restart()
            model.fit(features(sample), sample.Y)
            tables.append(recorder.finish(comm))
        return tables

    methods = [REFINED, UNREFINED, f"RGA, L = {_PAPER_RADIUS}", "RGA, oracle L", *hydras]
    return _outcome(
        study, methods, study.distributed(measure), {name: scores[:, :3] for name, scores in reference.items()}
    )


def large_curves(study: Study, iterations: int) -> Outcome:
    """The large run of Specification 4, with the paper's stage one and so many steps of stage two. Collective."""
    setting, comm = study.setting, study.comm
    first_steps = max(round(0.8 * min(setting.d, setting.q)), 4 * setting.a * setting.r)
    first = {"threshold": 1 / (2 * np.log(setting.n)), "max_steps": first_steps, "comm": study.mpi}
    models = {REFINED: TSRGA(**first), UNREFINED: TSRGA(**first, refine=False, stage_two_steps=iterations)}

    def measure(sample: Sample) -> list[Array]:
        recorder = _Recorder(sample, sample.fresh(TEST_ROWS), _checkpoints(first_steps + iterations + 1))
        return [_trace(model, sample, recorder, comm) for model in models.values()]

    tables = study.distributed(measure)
    study.advance(study.repetitions)
    return _outcome(study, list(models), tables, {ORACLE: study.centralised(oracle, range(setting.a))})


def _checkpoints(iterations: int) -> Array:
    return np.unique(np.geomspace(1, iterations, _CHECKPOINTS).round().astype(int))


def _trace(model: Any, sample: Sample, recorder: _Recorder, comm: Communicator) -> Array:
    """Fit a greedy model and score its steps. The refinement counts as one more."""
    seconds = timed_fit(model, sample)
    recorder.restart()
    recorder.replay([model.path_, model.stage_two_path_] if isinstance(model, TSRGA) else [model.path_])
    if getattr(model, "refine", False) or not len(model.path_):
        recorder.step(model.coef_, seconds, model.bytes_sent_)
    return recorder.finish(comm)


def _outcome(study: Study, methods: list[str], tables: Array, references: dict[str, Array]) -> Outcome:
    """`tables` is (repetitions, methods, checkpoints, 5); a reference has no iterations and sends nothing."""
    by_method = dict(zip(methods, tables.swapaxes(0, 1), strict=True))
    curves = tuple(Curve(method, *table.mean(axis=0).T) for method, table in by_method.items())
    values = {method: table[:, -1, [1, 2, 3, 0, 4]] for method, table in by_method.items()}
    values |= {name: np.pad(scores, [(0, 0), (0, 2)], constant_values=np.nan) for name, scores in references.items()}
    measures = ("error", "test RMSE", "seconds", "iterations", "bytes sent")
    return Outcome(study.setting, study.comm.size, measures, values, curves)
