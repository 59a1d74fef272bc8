"""The catalogue of the paper's experiments: their sizes, how many repetitions make a quick run, and what runs them."""

from dataclasses import asdict, dataclass

from tsrga_core.simulation.curves import large_curves, sparse_curves
from tsrga_core.simulation.specifications import Setting, make_setting
from tsrga_core.simulation.study import Outcome, Study
from tsrga_core.simulation.tables import glm_table, low_rank_table

MIN_ROWS = 50


@dataclass(frozen=True)
class Experiment:
    """`sizes` are the paper's, smallest first, as values of `letters`; `quick` is a size that takes seconds."""

    name: str
    title: str
    spec: str
    letters: str
    sizes: tuple[tuple[int, ...], ...]
    quick: tuple[int, ...]
    quick_repetitions: int

    @property
    def has_curves(self) -> bool:
        return self.name in ("1", "2", "large")

    def setting(self, size: tuple[int, ...], seed: int, changes: dict[str, int] | None = None) -> Setting:
        """One size, with some of its letters changed. Raises ValueError if the experiment cannot run at it."""
        values = dict(zip(self.letters, size, strict=True))
        if unknown := sorted(set(changes or {}) - set(values)):
            raise ValueError(f"it has no size {unknown[0]}; set only {', '.join(self.letters)}")
        setting = make_setting(self.spec, **(values | (changes or {})), seed=seed)
        if setting.n < MIN_ROWS:
            raise ValueError(f"n={setting.n} is too few rows to validate on; use at least {MIN_ROWS}")
        return setting

    def describe(self, setting: Setting) -> str:
        return ",".join(f"{letter}={asdict(setting)[letter]}" for letter in self.letters)

    def run(self, study: Study, iterations: int) -> Outcome:
        """Collective. `iterations` is the cap on a curve's steps, or on those of its second stage."""
        if self.has_curves:
            return (large_curves if study.setting.multivariate else sparse_curves)(study, iterations)
        return low_rank_table(study) if study.setting.multivariate else glm_table(study)


_SPARSE = ((800, 1200), (1200, 2000), (1500, 3000))
_LOW_RANK = ((200, 10, 12, 20, 1, 2), (400, 15, 18, 50, 2, 2), (600, 20, 25, 400, 3, 2), (1200, 40, 45, 800, 3, 3))
_LARGE, _LARGE_IN_SMALL = (20000, 100, 100, 1024, 4, 4), (5000, 50, 50, 128, 4, 4)

EXPERIMENTS = {
    experiment.name: experiment
    for experiment in [
        Experiment("1", "Specification 1", "1", "np", _SPARSE, _SPARSE[0], 2),
        Experiment("2", "Specification 2", "2", "np", _SPARSE, _SPARSE[0], 2),
        Experiment("3", "Specification 3", "3", "ndqpar", _LOW_RANK, _LOW_RANK[0], 6),
        Experiment("4", "Specification 4", "4", "ndqpar", _LOW_RANK, _LOW_RANK[0], 6),
        Experiment("logit", "Logit model", "logit", "np", _SPARSE[:2], _SPARSE[0], 2),
        Experiment("poisson", "Poisson model", "poisson", "np", _SPARSE[:2], _SPARSE[0], 2),
        Experiment("large", "Large run of Specification 4", "4", "ndqpar", (_LARGE,), _LARGE_IN_SMALL, 2),
    ]
}
