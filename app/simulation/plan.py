"""From the words of the command line to the list of experiments and sizes to run."""

import os
import re
import socket
import zlib
from collections.abc import Sequence
from dataclasses import dataclass

from pipeline.errors import TenkcastError, UsageError
from tsrga_core.baselines.covariances import MAX_FEATURES
from tsrga_core.parallel.communicator import Communicator
from tsrga_core.simulation.experiments import EXPERIMENTS, Experiment
from tsrga_core.simulation.specifications import Setting
from tsrga_core.simulation.study import TEST_ROWS

GROUPS = {"glm": ("logit", "poisson"), "all": tuple(EXPERIMENTS)}


@dataclass(frozen=True)
class PlannedStudy:
    experiment: Experiment
    setting: Setting
    repetitions: int
    rivals: bool

    @property
    def gram_columns(self) -> int:
        """The size of the largest Gram matrix that a baseline forms: the oracle's, or the Lasso's."""
        if self.setting.multivariate:
            return self.setting.a * self.setting.q
        return self.setting.p if self.rivals and self.experiment.has_curves else 0

    @property
    def title(self) -> str:
        return f"{self.experiment.title} ({self.experiment.describe(self.setting).replace(',', ', ')})"


def plan(
    names: Sequence[str], size: str, repetitions: int | None, seed: int, *, rivals: bool = True
) -> list[PlannedStudy]:
    """Every job that the arguments ask for; any fault in them is raised before the first one runs."""
    words = [word.strip().lower() for name in names for word in name.split(",") if word.strip()] or ["all"]
    jobs = []
    for name in dict.fromkeys(name for word in words for name in GROUPS.get(word, (word,))):
        if name not in EXPERIMENTS:
            raise UsageError(f"There is no experiment {name!r}. Choose from {', '.join([*EXPERIMENTS, *GROUPS])}.")
        experiment = EXPERIMENTS[name]
        try:
            settings = _settings(experiment, size.replace(" ", "").lower(), seed)
        except ValueError as error:
            raise UsageError(f"Experiment {name} cannot run at --size {size}: {error}.") from None
        jobs += [
            PlannedStudy(experiment, setting, repetitions or experiment.quick_repetitions, rivals)
            for setting in settings
        ]
    for job in jobs:
        if job.gram_columns > MAX_FEATURES:
            advice = "use fewer" if job.setting.multivariate else "use fewer, or pass --no-rivals"
            raise UsageError(f"{job.title} is past its baseline's limit of {MAX_FEATURES} columns; {advice}.")
    return jobs


def require_memory(job: PlannedStudy, comm: Communicator) -> None:
    """Refuse a job whose data alone would not fit in a machine's memory, which would end in a kill. Collective."""
    if not hasattr(os, "sysconf"):
        return
    host = zlib.crc32(socket.gethostname().encode())
    neighbours = int((comm.allgather(host) == host).sum())
    needed, memory = 8.0 * _cells(job, comm.size) * neighbours, os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    needed, memory = max(comm.allgather([needed, memory]).tolist(), key=lambda pair: pair[0] / pair[1])
    if needed > 0.9 * memory:
        raise TenkcastError(
            f"{job.title} needs about {needed / 1e9:,.0f} GB on a machine that has {memory / 1e9:,.0f} GB. "
            "Choose a smaller --size, or start the ranks on several machines."
        )


def _cells(job: PlannedStudy, ranks: int) -> int:
    """Roughly how many numbers a rank holds at once."""
    setting = job.setting
    # The rivals of the one-response models draw all columns, and keep copies or Gram matrices for each of five folds.
    blocks = 6 * setting.p if job.rivals and not setting.multivariate else -(-setting.p // ranks)
    grams = (6 if setting.multivariate else 24) * job.gram_columns**2
    return (setting.n + TEST_ROWS + 3 * setting.d) * (blocks * setting.q + 4 * setting.d) + grams


def _settings(experiment: Experiment, size: str, seed: int) -> list[Setting]:
    if size == "quick":
        return [experiment.setting(experiment.quick, seed)]
    if size == "paper":
        return [experiment.setting(values, seed) for values in experiment.sizes]
    if re.fullmatch(r"[0-9]{1,9}(,[0-9]{1,9})*", size):
        numbers = list(dict.fromkeys(map(int, size.split(","))))
        if not all(1 <= number <= len(experiment.sizes) for number in numbers):
            raise ValueError(f"the paper has {len(experiment.sizes)} for it, numbered from 1; choose among those")
        return [experiment.setting(experiment.sizes[number - 1], seed) for number in numbers]
    if re.fullmatch(r"[a-z]=[0-9]{1,12}(,[a-z]=[0-9]{1,12})*", size):
        return [experiment.setting(experiment.quick, seed, {pair[0]: int(pair[2:]) for pair in size.split(",")})]
    raise ValueError("give quick, paper, the numbers of the paper's sizes such as 1,2, or values such as n=500,p=300")
