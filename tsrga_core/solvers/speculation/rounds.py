"""Several sets of rows go in step, so that their runs are checked by one pass.

A fit reads X once for X'Y, and once more for each round of runs; most need one round.
"""

from collections.abc import Sequence

import numpy as np

from tsrga_core.data.blocks import Index
from tsrga_core.data.mapped import MappedBlocks
from tsrga_core.data.problem import Problem
from tsrga_core.parallel.communicator import Array
from tsrga_core.solvers.speculation.passes import SharedPasses
from tsrga_core.solvers.speculation.rations import crowds_a_pass
from tsrga_core.solvers.speculation.steps import Speculation
from tsrga_core.solvers.stopping import StageOne, Stopping


def working_size(problem: Problem) -> int:
    """How many of its leading blocks a rank starts with."""
    return int(np.clip(256 * problem.n_blocks // problem.n_columns, 6, 96))


def speculate(problem: Problem, row_sets: Sequence[Index], stoppings: Sequence[Stopping], size: int) -> list[StageOne]:
    """Stage one on each set of rows, starting with `size` blocks a rank. Collective."""
    blocks = problem.blocks
    paths = [
        Speculation(problem.take_rows(rows), stopping, size, alone=len(row_sets) == 1)
        for rows, stopping in zip(row_sets, stoppings, strict=True)
    ]
    passes = SharedPasses(problem, row_sets) if len(blocks.layout) > 2 * size else None
    if passes:
        for member, opening in enumerate(passes.open()):
            paths[member].open(passes, member, opening, paths[0])
    cache = blocks.cache if isinstance(blocks, MappedBlocks) else None
    # Once, half of the sets may take a pass of their own. Ranks could disagree on that, so only a lone one does it.
    half = len(paths) // 2 if problem.comm.size == 1 else 0
    while active := {member: path for member, path in enumerate(paths) if path.result is None}:
        if cache:
            cache.hold(np.unique(np.concatenate([path.working for path in active.values()])))
        wanted = {}
        for member, path in active.items():
            wanted[member] = path.propose()
            if cache and member + 1 == half and crowds_a_pass(cache, 2 * sum(map(len, wanted.values()))):
                _check(paths, wanted, passes)
        _check(paths, wanted, passes)
        half = 0
    return [path.result for path in paths if path.result is not None]


def _check(paths: Sequence[Speculation], wanted: dict[int, list[Array]], passes: SharedPasses | None) -> None:
    """Settle the proposed runs by one pass. Empties `wanted`, so that a run's directions are freed with it."""
    members, correlations = list(wanted), passes.correlate(wanted) if passes else {}
    wanted.clear()
    for member in members:
        paths[member].settle(correlations.get(member))
