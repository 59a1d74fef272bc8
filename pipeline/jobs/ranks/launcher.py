"""Starting MPI ranks, or joining those that a cluster's own launcher started."""

import ctypes
import os
import shutil
import signal
import subprocess
import sys
import sysconfig
import time
from collections.abc import Callable, Sequence
from importlib import metadata
from typing import Any

from pipeline.errors import TenkcastError
from pipeline.progress import printable

# Set by MPICH's and Intel's mpiexec, by Open MPI's, and by srun, in that order. A batch script
# has SLURM_NTASKS too without being a rank, so only the variable of a job step counts.
SIZE_VARIABLES = ("PMI_SIZE", "OMPI_COMM_WORLD_SIZE", "SLURM_STEP_NUM_TASKS")
THREAD_VARIABLES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")
# Inside a Slurm step, MPICH's mpiexec would ask srun for another, and wait for ever for the cores that this one holds.
ON_THIS_MACHINE = {"HYDRA_LAUNCHER": "fork", "HYDRA_RMK": "user"}
# Open MPI refuses more ranks than cores, and ties each rank with all its threads to one. 4 and 5 name both differently.
OPEN_MPI = {
    "OMPI_MCA_rmaps_base_oversubscribe": "1",
    "OMPI_MCA_hwloc_base_binding_policy": "none",
    "PRTE_MCA_rmaps_default_mapping_policy": ":oversubscribe",
    "PRTE_MCA_hwloc_default_binding_policy": "none",
}
OWN_LIMITS = "TENKCAST_THREAD_LIMITS"  # names the THREAD_VARIABLES that `launch` set, not the user
LOAD_CHECK = "import mpi4py; mpi4py.rc.initialize = False; import mpi4py.MPI"
PR_SET_PDEATHSIG = 1
NO_MPI = "Install it with `pip install mpich` (or load your cluster's MPI), or run with --ranks 1."


def abort(comm: Any, error: BaseException) -> None:
    """Name the error and end every rank: the others may be waiting in a collective that will never finish."""
    print(printable(f"Error: MPI rank {comm.rank} failed: {type(error).__name__}: {error}"), file=sys.stderr)
    time.sleep(1)  # on an abort the launcher drops whatever output it has not passed on yet
    comm.Abort(1)


def world() -> Any | None:
    """Return the communicator if a launcher started this process as one of several ranks."""
    expected = next((int(os.environ[name]) for name in SIZE_VARIABLES if os.environ.get(name, "").isdigit()), 1)
    if expected == 1 or _typed_in_a_slurm_shell():
        return None
    comm = _load_mpi().COMM_WORLD
    if comm.size != expected:
        raise TenkcastError(
            f"The launcher started {expected} ranks but mpi4py sees {comm.size}: they use different MPI libraries. "
            "Set MPI4PY_LIBMPI to the launcher's libmpi, or give srun --mpi=pmi2."
        )
    return comm


def launch(ranks: int, module: Sequence[str], hear: Callable[[str], None] | None = None) -> int:
    """Run `python -m *module` on `ranks` processes, and return its status. `hear` takes over its standard error."""
    launcher = find_launcher()
    if launcher is None:
        raise TenkcastError(f"--ranks {ranks} needs MPI, and no mpiexec was found. {NO_MPI}")
    # In a process of its own: loading MPI here would leave its variables to the launcher.
    if subprocess.run([sys.executable, "-P", "-c", LOAD_CHECK], capture_output=True, check=False).returncode:
        raise TenkcastError(f"--ranks {ranks} needs MPI, and no MPI library could be loaded. {NO_MPI}")
    threads = str(max(1, cores() // ranks))
    unset = [name for name in THREAD_VARIABLES if name not in os.environ]
    defaults = dict.fromkeys(unset, threads) | {OWN_LIMITS: " ".join(unset)} | OPEN_MPI
    # -P keeps a user's own app.py or pipeline.py in the current folder from shadowing ours.
    command = [launcher, "-n", str(ranks), sys.executable, "-P", "-m", *module]
    if "SLURM_STEP_ID" in os.environ:
        defaults |= ON_THIS_MACHINE
    environment = defaults | {name: value for name, value in os.environ.items() if name not in SIZE_VARIABLES}
    with subprocess.Popen(
        command,
        env=environment,
        stdin=subprocess.DEVNULL,
        stderr=hear and subprocess.PIPE,
        preexec_fn=_ending_with_us(),
    ) as process:
        try:
            if hear and process.stderr:
                for line in process.stderr:
                    hear(line.decode(errors="replace").rstrip("\r\n"))
            status = process.wait()
        finally:
            process.terminate()  # after an interrupt, the ranks would go on holding the workspace
    if status not in (0, 1, 2):
        raise TenkcastError(f"An MPI rank died (status {status}), perhaps for lack of memory. Nothing was stored.")
    return status


def lift_thread_limits() -> None:
    """Let a rank that mostly works alone use every core. Call it before numpy is loaded."""
    for name in os.environ.pop(OWN_LIMITS, "").split():
        os.environ.pop(name, None)


def find_launcher() -> str | None:
    """Return this environment's own mpiexec, else the one on PATH."""
    return shutil.which("mpiexec", path=sysconfig.get_path("scripts")) or shutil.which("mpiexec")


def uses_mpich_wheel() -> bool:
    return not os.environ.get("MPI4PY_LIBMPI") and any(metadata.distributions(name="mpich"))


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _typed_in_a_slurm_shell() -> bool:
    """The shell of `srun -n 4 --pty bash` has a rank's variables, but no other task runs what is typed into it.

    Only an interactive shell gives a command a process group of its own; ranks launched from there have no terminal.
    """
    return "SLURM_PTY_PORT" in os.environ and os.isatty(0) and os.getpgrp() != os.getsid(0)


def _ending_with_us() -> Callable[[], object] | None:
    """Have Linux stop the launcher if this process is killed; its ranks would otherwise go on holding the workspace."""
    if sys.platform != "linux":
        return None
    prctl = ctypes.CDLL(None).prctl
    return lambda: prctl(PR_SET_PDEATHSIG, signal.SIGTERM)


def _load_mpi() -> Any:
    try:
        from mpi4py import MPI
    except (ImportError, RuntimeError) as error:
        raise TenkcastError(f"No MPI library could be loaded. {NO_MPI}") from error
    return MPI
