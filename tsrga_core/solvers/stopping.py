"""When stage one ends, and the record of a path that has."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from tsrga_core.solvers.greedy import Step

StopReason = Literal["threshold", "max_steps", "exact_fit", "converged"]

# The default radius, in units of |Y|: so large that it never binds.
_RADIUS = 1e6
# The loss is tracked by differences, which leave no digits below this share of |Y|^2.
_EXACT = 1e-12


@dataclass(frozen=True)
class Stopping:
    """When stage one ends: `threshold` None is no just-in-time stop. `radius` None is one that never binds."""

    threshold: float | None
    max_steps: int
    radius: float | None

    def radius_for(self, total: float) -> float:
        return _RADIUS * total**0.5 if self.radius is None else self.radius

    def reason(self, steps: list[Step], total: float) -> StopReason | None:
        """Why the path ends after these steps, or None if it goes on; `total` is |Y|^2."""
        loss, before = (steps[-back].loss if len(steps) >= back else total for back in (1, 2))
        if loss <= _EXACT * total:
            return "exact_fit"
        if steps and self.threshold is not None and loss >= (1 - self.threshold) * before:
            return "threshold"
        return "max_steps" if len(steps) >= self.max_steps else None


@dataclass(frozen=True)
class StageOne:
    """The steps taken, |Y|^2, the radius used and why the path ended."""

    steps: list[Step]
    total: float
    radius: float
    reason: StopReason

    @property
    def blocks(self) -> list[int]:
        """The blocks picked, in the order of their first steps."""
        return list(dict.fromkeys(step.block for step in self.steps))

    def cut(self, threshold: float) -> "StageOne":
        """What a threshold at least as high as this path's would have given: the steps do not depend on it."""
        losses = np.array([self.total, *(step.loss for step in self.steps)])
        stops = np.flatnonzero(losses[1:] >= (1 - threshold) * losses[:-1])
        if stops.size == 0 or (stops[0] == len(self.steps) - 1 and self.reason == "exact_fit"):
            return self
        return StageOne(self.steps[: stops[0] + 1], self.total, self.radius, "threshold")
