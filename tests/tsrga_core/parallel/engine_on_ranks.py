"""Run by test_mpi.py on four ranks. Each check returns what one rank saw; rank 0 prints them all as JSON."""

import json
import os
import signal
import sys
import warnings
from contextlib import contextmanager
from itertools import pairwise
from unittest import mock

import numpy as np
from mpi4py import MPI
from scipy import sparse
from sklearn.base import clone
from sklearn.exceptions import ConvergenceWarning
from sklearn.model_selection import KFold

from tests.tsrga_core.solvers.slow_twin import slow_stage_two
from tsrga_core import RGA, TSRGA, TSRGACV, HorizontalTSRGA
from tsrga_core.parallel.communicator import Communicator
from tsrga_core.parallel.threads import own_threads
from tsrga_core.simulation import draw
from tsrga_core.solvers import stage_one
from tsrga_core.solvers.greedy import Greedy
from tsrga_core.solvers.selection import dense

WORLD = MPI.COMM_WORLD


class Polite:
    """A communicator that logs what it sends, and waits by yielding its core, since the ranks outnumber the cores."""

    def __init__(self, comm, log=None):
        self.comm, self.log = comm, [] if log is None else log
        self.Get_rank, self.Get_size, self.Free = comm.Get_rank, comm.Get_size, comm.Free

    def __getattr__(self, name):
        if name not in ("Allgather", "Allgatherv", "Bcast", "Reduce"):
            raise AttributeError(name)

        def collective(sent, *rest, **keywords):
            if name != "Bcast" or keywords["root"] == self.comm.rank:
                self.log.append(np.array(sent))
            wait(getattr(self.comm, f"I{name.lower()}")(sent, *rest, **keywords))

        return collective

    def Split(self, colour, key):
        wait(self.comm.Ibarrier())
        return Polite(self.comm.Split(colour, key), self.log)


def wait(request):
    while not request.Test():
        os.sched_yield()


@contextmanager
def first_ranks(size):
    """The communicator of the first ranks, or None on the others."""
    comm = Polite(WORLD).Split(int(WORLD.rank < size), WORLD.rank)
    yield comm if WORLD.rank < size else None
    wait(WORLD.Ibarrier())


def speculating():
    return mock.patch.multiple(stage_one, _SCREENED_CELLS=0, working_size=lambda problem: 2)


def data(n, p, seed=0):
    """Shifted blocks of unequal width, with the relevant ones spread out and one of them repeated at the end."""
    sample = draw(4, n=n, p=p, d=5, q=6, a=3, r=2, seed=seed)
    blocks = [block[:, : 6 if j < 3 else 1 + j % 6] + j for j, block in enumerate(sample.blocks)]
    blocks = [blocks[0], *blocks[3 : p // 2], blocks[1], *blocks[p // 2 : -1], blocks[2], blocks[0].copy()]
    return blocks, sample.Y + 3


def shares(p, size):
    return {1: [0, p], 2: [0, p - 3, p], 3: [0, 0, 2, p], 4: [0, 1, p // 2, p // 2, p]}[size]


def columns(blocks, first, last):
    edges = np.cumsum([0] + [block.shape[1] for block in blocks])
    return slice(edges[first], edges[last])


def agreement():
    found = {}
    estimators = {
        "refined": TSRGA(max_steps=14, threshold=0),
        "paper": TSRGA(refine=False, max_steps=14, threshold=0, stage_two_steps=8),
        "tuned": TSRGACV(cv=2, max_steps=8, thresholds=[0.3, 0.01], alphas=[0, 0.1]),
        "tuned paper": TSRGACV(cv=2, max_steps=5, thresholds=[0.3, 0.01], refine=False, stage_two_steps=4),
        "rga": RGA(max_steps=8, radius=3000),
    }
    for route, (n, p) in {"gram": (200, 8), "rows": (60, 9), "speculation": (60, 40)}.items():
        blocks, Y = data(n, p)
        for name, estimator in estimators.items():
            alone = clone(estimator).fit(blocks, Y)
            for size in (1, 2, 3, 4) if name in ("refined", "paper") else (3,):
                with first_ranks(size) as comm, speculating() if route == "speculation" else mock.patch.dict({}):
                    if comm is None:
                        continue
                    first, last = shares(p, size)[WORLD.rank : WORLD.rank + 2]
                    model = clone(estimator.set_params(comm=comm)).fit(blocks[first:last], Y)
                    estimator.set_params(comm=None)
                    counted = sum(sent.nbytes for sent in comm.log)
                    differences = [
                        model.coef_ - alone.coef_[:, columns(blocks, first, last)],
                        model.intercept_ - alone.intercept_,
                        model.ranks_ - alone.ranks_,
                        model.path_.blocks - alone.path_.blocks,
                        model.predict(blocks[first:last]) - alone.predict(blocks),
                        getattr(model, "cv_losses_", 0) - getattr(alone, "cv_losses_", 0),
                    ]
                    found[f"{route}, {name}, {size}"] = {
                        "difference": max(np.abs(difference).max(initial=0) for difference in differences),
                        "picked the copy": bool(p - 1 in model.path_.blocks),
                        "miscounted": model.bytes_sent_ - counted,
                    }
    return found


def options():
    """Sparse shards, weights, the default search and each way to a dense part, against one process on dense X."""
    found, rng = {}, np.random.default_rng(0)
    for name, (n, p) in {"columns": (120, 12), "rows": (50, 60), "krylov": (90, 100), "wide block": (30, 45)}.items():
        X = rng.standard_normal((n, p)) * (rng.random((n, p)) < 0.3)
        Y = X @ rng.normal(0, 0.4, (p, 2)) + 4 * X[:, [1, p - 1]] + 0.3 * rng.standard_normal((n, 2))
        weights = rng.integers(0, 3, n) if name != "wide block" else None
        widths = [1, 2, 1] * (p // 4) if name != "wide block" else [1, 2, 2, 40]
        blocks = np.split(X, np.cumsum(widths)[:-1], axis=1)
        first, last = shares(len(widths), 4)[WORLD.rank : WORLD.rank + 2]
        mine = [sparse.csr_array(block) if WORLD.rank else block for block in blocks[first:last]]
        with mock.patch.object(dense, "is_exact", lambda problem, name=name: name != "krylov"):
            alone = TSRGACV(cv=2, dense=True, max_steps=10).fit(blocks, Y, sample_weight=weights)
            model = clone(alone).set_params(comm=Polite(WORLD)).fit(mine, Y, sample_weight=weights)
        differences = [
            model.coef_ - alone.coef_[:, columns(blocks, first, last)],
            model.predict(mine) - alone.predict(blocks),
            (model.summary().share - alone.summary().share).to_numpy(),
        ]
        largest = max(np.abs(difference).max(initial=0) for difference in differences)
        found[name] = {"difference": largest, "dense": bool(alone.dense_coef_.any())}
    return found


def traffic():
    """The bytes sent and the longest message, as p grows and on tall data."""
    found = {}
    for p in (40, 400, 4000):
        owned = range(p * WORLD.rank // 4, p * (WORLD.rank + 1) // 4)
        sample = draw(3, n=400, p=p, d=3, q=12, a=2, r=1, blocks=owned)
        for refine in (False, True):
            comm = Polite(WORLD)
            model = TSRGA(threshold=0.05, refine=refine, stage_two_steps=5, comm=comm).fit(sample.blocks, sample.Y)
            steps = len(model.path_) + len(model.stage_two_path_)
            found[f"p={p}, refine={refine}"] = [model.bytes_sent_, steps, max(sent.size for sent in comm.log)]
    tall = draw(3, n=2000, p=8, d=3, q=12, a=2, r=1, blocks=range(2 * WORLD.rank, 2 * WORLD.rank + 2))
    for refine in (False, True):
        comm = Polite(WORLD)
        TSRGA(threshold=0.6, refine=refine, stage_two_steps=5, comm=comm).fit(tall.blocks, tall.Y)
        found[f"tall, refine={refine}"] = [sum(sent.nbytes for sent in comm.log), max(sent.size for sent in comm.log)]
    return found


def message_of(estimator, X, Y, **weights):
    try:
        estimator.set_params(comm=Polite(WORLD)).fit(X, Y, **weights)
    except Exception as error:
        return f"{type(error).__name__}: {error}"
    return "no error"


def failures():
    blocks, Y = data(60, 8)
    mine, odd = blocks[2 * WORLD.rank : 2 * WORLD.rank + 2], WORLD.rank == 2
    found = {
        "nan": message_of(TSRGA(), [mine[0], mine[1] * (np.nan if odd else 1)], Y),
        "rows": message_of(TSRGA(), [block[odd:] for block in mine], Y),
        "y": message_of(TSRGA(), mine, Y[::-1] if odd else Y),
        "weights": message_of(TSRGA(), mine, Y, sample_weight=np.arange(60) + odd),
        "settings": message_of(TSRGA(max_steps=3 + odd), mine, Y),
        "folds": message_of(TSRGACV(cv=KFold(2, shuffle=True, random_state=WORLD.rank)), mine, Y),
    }
    segment, group = divmod(WORLD.rank, 2)
    half = blocks[4 * group : 4 * group + 4]
    found |= {
        "grid nan": message_of(HorizontalTSRGA(segment=segment), [half[0] * (np.nan if odd else 1), *half[1:]], Y),
        "grid widths": message_of(HorizontalTSRGA(segment=segment), half[::-1] if odd else half, Y),
        "grid shape": message_of(HorizontalTSRGA(segment=min(WORLD.rank, 1)), half, Y),
    }
    for name, estimator, X in [
        ("step", TSRGA(), mine),
        ("grid step", HorizontalTSRGA(segment=segment, refine=False), half),
    ]:
        with on_third_step(lambda: 1 / 0, odd):
            found[name] = message_of(estimator, X, Y)
    found["afterwards"] = message_of(TSRGA(max_steps=2), mine, Y)
    return found


def on_third_step(action, here):
    step, calls = Greedy.step, []

    def failing(self):
        calls.append(1)
        return action() if here and len(calls) == 3 else step(self)

    return mock.patch.object(Greedy, "step", failing)


def grids():
    found = {}
    blocks, Y = data(240, 12, seed=1)
    layouts = {
        "2x1": ([0, 120, 240], [0, 12]),
        "2x2": ([0, 120, 240], [0, 6, 12]),
        "uneven 2x2": ([0, 170, 240], [0, 0, 12]),
        "uneven 3x1": ([0, 110, 170, 240], [0, 12]),
    }
    for name, (rows, cuts) in layouts.items():
        groups = len(cuts) - 1
        with first_ranks((len(rows) - 1) * groups) as comm:
            if comm is None:
                continue
            segment, group = divmod(WORLD.rank, groups)
            part, (first, last) = slice(*rows[segment : segment + 2]), cuts[group : group + 2]
            mine, own = [block[part] for block in blocks[first:last]], columns(blocks, first, last)
            for screening, steps in [("first", 3), ("first", 12), ("intersection", 12)]:
                settings = {"threshold": 0, "max_steps": steps}
                grid = HorizontalTSRGA(segment=segment, screening=screening, stage_two_steps=10, comm=comm, **settings)
                paper = clone(grid).set_params(refine=False).fit(mine, Y[part])
                screened = paper.screened_blocks_.tolist()
                coef, intercept = slow_stage_two(blocks, Y, screened, paper.screened_ranks_.sum(), 10)

                segments = [slice(*pair) for pair in pairwise(rows)][: 1 if screening == "first" else None]
                ranks = [RGA(**settings).fit([block[s] for block in blocks], Y[s]).ranks_ for s in segments]
                expected = {j: rank for j, rank in enumerate(np.min(ranks, axis=0).tolist()) if rank}

                refined = grid.fit(mine, Y[part])
                alone = TSRGA(threshold=0, max_steps=30).fit([blocks[j] for j in screened], Y)
                found[f"{name}, {screening}, {steps}"] = {
                    "screened as expected": dict(zip(screened, paper.screened_ranks_.tolist(), strict=True))
                    == expected,
                    "stage two": max(
                        np.abs(paper.coef_ - coef[:, own]).max(initial=0), np.abs(paper.intercept_ - intercept).max()
                    ),
                    "refinement": np.abs(
                        refined.predict(mine) - alone.predict([blocks[j][part] for j in screened])
                    ).max(),
                }
    segment, group = divmod(WORLD.rank, 2)
    for p in (40, 1000):
        sample = draw(3, n=400, p=p, d=3, q=12, a=2, r=1, blocks=range(p // 2 * group, p // 2 * (group + 1)))
        part = slice(200 * segment, 200 * segment + 200)
        for refine in (False, True):
            grid = HorizontalTSRGA(segment=segment, max_steps=2, stage_two_steps=5, refine=refine, comm=Polite(WORLD))
            found[f"bytes at p={p}, refine={refine}"] = grid.fit(
                [b[part] for b in sample.blocks], sample.Y[part]
            ).bytes_sent_
    return found


def threads():
    with own_threads(Communicator(WORLD)) as workers:
        return workers


def killed():
    blocks, Y = data(60, 8)
    with on_third_step(lambda: os.kill(os.getpid(), signal.SIGKILL), WORLD.rank == 1):
        TSRGA(comm=WORLD).fit(blocks[4 * WORLD.rank : 4 * WORLD.rank + 4], Y)


if __name__ == "__main__":
    warnings.simplefilter("ignore", ConvergenceWarning)
    seen = WORLD.gather({name: globals()[name]() for name in sys.argv[1:]})
    if WORLD.rank == 0:
        print(json.dumps(seen, default=lambda number: number.item()))
