"""One way to run a job on ranks, for the command, Python and the scheduler.

Rank 0 does the job and the others serve it. The ranks are those of a cluster's own launcher, if one started this
process. Otherwise they are started here, and the job and its result travel in a private folder.
"""

import pickle
import sys
import tempfile
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from importlib import import_module
from pathlib import Path
from pkgutil import resolve_name
from typing import TYPE_CHECKING, Any

from pipeline.errors import TenkcastError, UsageError, explain
from pipeline.jobs.ranks import launcher
from pipeline.progress import LineProgress, Progress

if TYPE_CHECKING:
    from pipeline.models.cluster import Cluster

RANK_FAILED = "An MPI rank failed. Its message is in the job's output."
SERVED = ("pipeline.models.estimators", "pipeline.models.newcomers.levels")
_joined: list["Cluster"] = []  # on rank 0, while the others serve


def on_ranks(ranks: int, job: str, *arguments: Any, progress: Progress) -> Any:
    """Return `job(*arguments, progress=, cluster=)`.

    `job` is a "module:function", so that a process which only launches the ranks need not load the models.
    """
    if _joined:
        return resolve_name(job)(*arguments, progress=progress, cluster=_joined[0])
    if launcher.world() is not None:
        raise UsageError(
            "This Python process is one of several MPI ranks, and each would run the whole job. "
            "Start one process and pass ranks=N, or give the launcher the tenkcast command."
        )
    if ranks == 1:
        return resolve_name(job)(*arguments, progress=progress)
    with tempfile.TemporaryDirectory(prefix="tenkcast-") as folder:
        task, outcome = Path(folder, "task"), Path(folder, "outcome")
        task.write_bytes(pickle.dumps((job, arguments)))
        launcher.launch(ranks, ["pipeline.jobs.ranks", str(task), str(outcome)], partial(_hear, progress))
        if not outcome.exists():
            raise TenkcastError(RANK_FAILED)
        result = pickle.loads(outcome.read_bytes())
    if isinstance(result, Exception):
        raise result
    return result


def lead(work: Callable[[], object]) -> None:
    """Do `work` once. Under a launcher that is on rank 0, and the other ranks serve whatever it runs `on_ranks`."""
    if (comm := launcher.world()) is None:
        work()
        return
    if comm.rank == 0:
        launcher.lift_thread_limits()
    with _joining(comm) as cluster:
        if comm.rank == 0:
            work()
        else:
            for module in SERVED:  # now, while rank 0 reads the store, rather than when the first job waits
                import_module(module)
            cluster.serve()


def do_task(task: Path, outcome: Path) -> None:
    """On rank 0 of the ranks that `on_ranks` started."""
    job, arguments = pickle.loads(task.read_bytes())
    try:
        result = on_ranks(1, job, *arguments, progress=LineProgress(sys.stderr))
    except Exception as error:
        if _joined and _joined[0].in_fit:
            raise
        result = error if isinstance(error, TenkcastError) else TenkcastError(explain(error))
        result.add_note(traceback.format_exc())
    outcome.write_bytes(pickle.dumps(result))


def _hear(progress: Progress, line: str) -> None:
    progress.note(line)
    # The ranks have started, and all but one are idle: the moment to load what reading their result will need.
    import_module("pipeline.runs.format")


@contextmanager
def _joining(comm: Any) -> Iterator["Cluster"]:
    from threadpoolctl import threadpool_limits

    from pipeline.models.cluster import Cluster
    from tsrga_core.parallel.communicator import Communicator
    from tsrga_core.parallel.threads import core_share

    _joined.append(cluster := Cluster(comm))
    share = core_share(Communicator(comm))
    # The others sleep while rank 0 works alone, so it keeps all its threads.
    with threadpool_limits(share if comm.rank else None):
        try:
            yield cluster
        except BaseException as error:
            if comm.rank > 0 or cluster.in_fit:
                launcher.abort(comm, error)
            raise
        finally:
            _joined.clear()
            if comm.rank == 0:
                cluster.dismiss()
