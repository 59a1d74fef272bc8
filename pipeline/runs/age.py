"""When a run's forecasts are too old to be taken as today's."""

import pandas as pd

from pipeline.runs.format import Manifest

STALE_AFTER = 3  # months
NEWER = "`tenkcast refresh`, then `tenkcast train`; `tenkcast schedule install` keeps them current"


def stale_note(manifest: Manifest) -> str | None:
    age = (pd.Period.now("M") - pd.Period(manifest.origin, "M")).n
    if age <= STALE_AFTER:
        return None
    return f"These forecasts start from {age} months ago. For newer ones: {NEWER}."
