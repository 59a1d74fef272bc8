"""Stage one: the greedy loop on all blocks, each scaled to unit norm, stopped just in time.

It stops at the first step that lowers the loss by no more than the share `threshold`. A plain step costs one pass over
X. On large data a run of steps shares a pass (`speculation`), and the path is still that of the plain algorithm.
"""

from collections.abc import Sequence

import numpy as np

from tsrga_core.data.blocks import TILE_CELLS, Index
from tsrga_core.data.problem import Problem, centre
from tsrga_core.products.interface import Products
from tsrga_core.products.sparse import products_of
from tsrga_core.solvers.greedy import Dictionary, Greedy, Step
from tsrga_core.solvers.speculation.rounds import speculate, working_size
from tsrga_core.solvers.stopping import StageOne, Stopping

# The screen bounds the effect of shrinking G instead of tracking it, which needs a radius of at least this many |Y|.
_SCREENED_RADIUS = 1e4
# Data of fewer cells stays in cache, where a pass a step costs less than speculating. Under MPI a step that is rolled
# back has been sent in vain, so each rank must hold more.
_SCREENED_CELLS = 2 * TILE_CELLS


def stage_one_on_products(products: Products, stopping: Stopping) -> StageOne:
    """Stage one with every block's score kept exact at every step. Collective."""
    radius = stopping.radius_for(products.total)
    greedy = Greedy(products, Dictionary.unit_norm(products), radius)
    steps: list[Step] = []
    while not (reason := stopping.reason(steps, products.total)) and (step := greedy.step()):
        steps.append(step)
    return StageOne(steps, products.total, radius, reason or "converged")


def stage_one_on_rows(problem: Problem, row_sets: Sequence[Index], stoppings: Sequence[Stopping]) -> list[StageOne]:
    """Stage one on each set of the problem's rows, speculating where that pays. Collective."""
    comm, size = problem.comm, working_size(problem)
    large = problem.blocks.n * problem.n_columns > _SCREENED_CELLS * (1 if comm.size == 1 else 16 * comm.size)
    radius = stoppings[0].radius
    if large and radius is not None:
        large = radius >= _SCREENED_RADIUS * np.linalg.norm(centre(problem.Y, None, problem.weights)[1])
    if large and problem.n_blocks > 2 * size and not problem.sparse:
        return speculate(problem, row_sets, stoppings, size)
    return [
        stage_one_on_products(products_of(problem.take_rows(rows)), stopping)
        for rows, stopping in zip(row_sets, stoppings, strict=True)
    ]
