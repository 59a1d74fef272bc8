"""Running the jobs on every rank at once. Rank 0 alone speaks and writes."""

import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from app import console, mpi
from app.simulation import report
from app.simulation.plan import PlannedStudy, plan, require_memory
from pipeline.errors import TenkcastError, UsageError
from pipeline.progress import SILENT
from tenkcast.display import shown
from tsrga_core.parallel.communicator import Communicator
from tsrga_core.simulation.study import Study


@dataclass(frozen=True)
class SimulationRequest:
    experiments: tuple[str, ...]
    size: str
    repetitions: int | None
    seed: int
    iterations: int
    rivals: bool
    folder: Path


def run(request: SimulationRequest, ranks: int | None) -> None:
    world = mpi.world()
    comm = Communicator(world)
    try:
        jobs = plan(request.experiments, request.size, request.repetitions, request.seed, rivals=request.rivals)
        for job in jobs:
            require_memory(job, comm)
        _require_writable(request.folder, comm)
    except TenkcastError as error:
        if comm.rank > 0:  # every rank has met the same fault, and one line is enough
            sys.exit(2 if isinstance(error, UsageError) else 1)
        raise
    if world is None:
        _start_ranks(ranks, jobs)
    try:
        for job in jobs:
            _run_job(job, request, world)
    except BaseException as error:
        if world is not None:
            mpi.abort(world, error)
        raise


def _start_ranks(ranks: int | None, jobs: list[PlannedStudy]) -> None:
    """Hand the command over to MPI ranks and exit, or return if this process is to do the work."""
    counts_bytes = any(job.experiment.has_curves for job in jobs)
    if (wanted := ranks or min(2 if counts_bytes else 1, mpi.cores())) > 1:
        try:
            sys.exit(mpi.launch(wanted))
        except TenkcastError as error:
            if ranks is not None or mpi.NO_MPI not in str(error):
                raise
    if counts_bytes:
        console.warn("One process sends nothing, so bytes are not plotted. For them, install MPI and pass --ranks 2.")


def _run_job(job: PlannedStudy, request: SimulationRequest, world: Any) -> None:
    speaks = Communicator(world).rank == 0
    progress = shown() if speaks else SILENT
    with progress.step(f"Simulating: {job.title}", 2 * job.repetitions) as advance:
        study = Study(job.setting, job.repetitions, world, job.rivals, advance)
        outcome = job.experiment.run(study, request.iterations)
    if speaks:
        report.show(job, outcome)
        sys.stdout.flush()
        for path in report.save(job, outcome, request.folder):
            console.warn(f"Wrote {path}")


def _require_writable(folder: Path, comm: Communicator) -> None:
    """Find out before the work, not after it. Collective."""
    reason = None
    if comm.rank == 0:
        try:
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
        except OSError as error:
            reason = "it is a file" if isinstance(error, FileExistsError) else error.strerror
    if comm.allgather(reason is not None).any():
        raise TenkcastError(f"Cannot write to the folder {folder}: {reason}. Name another with --out.")
