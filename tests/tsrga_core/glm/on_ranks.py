"""Run by test_glm_mpi.py on three ranks, of which the second owns nothing. Prints its findings as JSON."""

import json

import numpy as np
from mpi4py import MPI
from sklearn.base import clone
from sklearn.linear_model import Lasso

from tsrga_core import TSRGAClassifier, TSRGAPoissonRegressor
from tsrga_core.baselines import Hydra, HydraSquared
from tsrga_core.simulation import draw

world = MPI.COMM_WORLD.Dup()
found = {}


def mine(p):
    return [range(2), range(0), range(2, p)][world.rank]


def distance(model, X, reference, whole, method="predict"):
    coef = np.hstack(world.allgather(model.coef_))
    gaps = [coef - reference.coef_, getattr(model, method)(X) - getattr(reference, method)(whole)]
    return world.allreduce(max(np.abs(gap).max() for gap in gaps), MPI.MAX)


for spec, estimator in [("logit", TSRGAClassifier), ("poisson", TSRGAPoissonRegressor)]:
    whole, part = draw(spec, n=400, p=30), draw(spec, n=400, p=30, blocks=mine(30))
    for refine in (True, False):
        settings = {"refine": refine, "stage_two_steps": 8}
        model = clone(estimator(**settings, comm=world)).fit(part.blocks, part.Y)
        alone = estimator(**settings).fit(whole.X, whole.Y)
        method = "predict_proba" if spec == "logit" else "predict"
        found[f"{spec}, refine={refine}"] = distance(model, part.blocks, alone, whole.X, method)

for p in (30, 3000):
    part = draw("logit", n=400, p=p, blocks=mine(p))
    model = TSRGAClassifier(threshold=0, refine=False, max_steps=3, stage_two_steps=3, comm=world)
    found[f"bytes at p={p}"] = world.allreduce(model.fit(part.blocks, part.Y).bytes_sent_)

part = draw("logit", n=400, p=30, blocks=mine(30))
if world.rank == 2:
    part.X[5, 0] = np.nan
try:
    TSRGAClassifier(comm=world).fit(part.blocks, part.Y)
except ValueError as error:
    found["errors"] = world.allgather(str(error))

whole, part = draw(1, n=100, p=8), draw(1, n=100, p=8, blocks=mine(8))
lasso = Lasso(0.3, tol=1e-14).fit(whole.X, whole.Y)
for estimator in (Hydra, HydraSquared):
    model = estimator(0.3, tol=1e-6, comm=world).fit(part.blocks, part.Y)
    found[estimator.__name__] = distance(model, part.blocks, lasso, whole.X)

if world.rank == 0:
    print(json.dumps(found))
