"""A batch script for Slurm. It is only printed: partitions and accounts are each cluster's own."""

import shlex

from app.scheduling.job import Job
from pipeline.jobs.ranks import launcher


def render(job: Job, ranks: int) -> str:
    # The wheel cannot find its fellow ranks through the interface that most clusters have as their default.
    srun = "srun --mpi=pmi2" if launcher.uses_mpich_wheel() else "srun"
    lines = [
        "#!/bin/bash -l",  # `module` is defined by the site's profile, which is written for bash
        f"#SBATCH --job-name={job.name}",
        f"#SBATCH --ntasks={ranks}",
        "#SBATCH --mem=8G",
        "#SBATCH --time=12:00:00",
        "#SBATCH --dependency=singleton",
        "",
        "# Add your partition and account above, and load your cluster's MPI here.",
        "# To submit it daily, put this line in a crontab on the login node:",
        f"#   {job.at.minute} {job.at.hour} * * * sbatch /path/to/this/script",
        *(f"export {name}={shlex.quote(value)}" for name, value in job.environment.items()),
        # The allocation sets the number of ranks, so none of them may launch more.
        f"exec {srun} --kill-on-bad-exit {shlex.join([*job.command, '--ranks', '1'])}",
    ]
    return "\n".join(lines) + "\n"
