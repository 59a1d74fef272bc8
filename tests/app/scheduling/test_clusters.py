"""What clusters' shells and MPI launchers expect."""

import shlex
import subprocess

from app.scheduling import slurm
from app.scheduling.job import Job
from pipeline.jobs.ranks import launcher


def executable(path, text):
    path.write_text(text)
    path.chmod(0o755)
    return path


def test_the_slurm_script_can_use_the_module_command_of_a_bash_profile(machine, tmp_path):
    machine.has("srun")
    profile = f"function module {{ PATH={shlex.quote(str(tmp_path / 'bin'))}; }}"
    (machine.home / ".bash_profile").write_text(profile)
    job = Job(tmp_path, environment={}, python=str(executable(tmp_path / "python", "#!/bin/sh\necho started\n")))
    script = executable(tmp_path / "job", slurm.render(job, ranks=2).replace("\nexec ", "\nmodule load mpi\nexec "))
    assert subprocess.run([script], capture_output=True, text=True, check=True).stdout.endswith("started\n")


def test_open_mpi_4_and_5_may_oversubscribe_and_do_not_bind_unless_the_user_says(tmp_path, monkeypatch):
    monkeypatch.setattr(launcher, "LOAD_CHECK", "pass")
    mpiexec = executable(tmp_path / "mpiexec", "#!/bin/sh\n/usr/bin/env >&2\n")
    monkeypatch.setattr(launcher, "find_launcher", lambda: str(mpiexec))
    monkeypatch.setenv("PRTE_MCA_hwloc_default_binding_policy", "core")
    heard = []
    launcher.launch(4, ["app"], hear=heard.append)
    assert {
        "OMPI_MCA_rmaps_base_oversubscribe=1",
        "OMPI_MCA_hwloc_base_binding_policy=none",
        "PRTE_MCA_rmaps_default_mapping_policy=:oversubscribe",
        "PRTE_MCA_hwloc_default_binding_policy=core",
    } <= set(heard)
