"""The step from a year's mean month to its calibrated forecast."""

import pandas as pd

STEP_LABELS = {"volatility": "Surprises over a year", "beta": "Recent daily beta"}


def with_calibration(target: str, effects: pd.DataFrame, forecast: float) -> pd.DataFrame:
    """Add the step from the blocks' mean month to the year's forecast."""
    step = forecast - effects.effect.sum()
    if target not in STEP_LABELS or abs(step) < 1e-9:
        return effects
    return pd.concat([effects, pd.DataFrame({"label": STEP_LABELS[target], "effect": step}, index=["calibration"])])
