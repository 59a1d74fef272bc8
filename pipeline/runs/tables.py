"""The tables of a run, and their columns."""

from typing import Any

import numpy as np
import pandas as pd

# Months are "YYYY-MM" strings, and values are monthly values as pipeline.features.panel defines them.
TABLES = {
    # Every kind of run:
    "forecasts": (
        *("origin", "month", "ticker", "target", "horizon", "model"),
        *("forecast", "lower", "upper", "actual", "basis"),
    ),
    # One row a firm and origin. `reason` says why it has no forecast, `text_note` why it has no text; else null.
    "firms": (
        *("origin", "ticker", "name", "sector", "cik", "reason", "text_note"),
        *("filing_cik", "filing_date", "filing_year", "accession"),
        *("basis", "price_months", "own_weight", "level_error"),  # the last two are null but for newcomers
    ),
    # Trainings and updates; all but `history` describe the model `tsrga`:
    "history": ("month", "ticker", "volatility", "volume", "beta", "return"),
    "comparables": ("ticker", "comparable", "similarity"),  # the established firms with the most similar text
    # `kind` is a fault's, or volume_base; `when` is a day or a month; `caution` is a sentence.
    "cautions": ("ticker", "kind", "when", "caution"),
    "earnings": ("ticker", "month", "date"),  # the releases expected; an overdue one counts in the first month
    # A forecast is the sum of its blocks; the block "market" holds all that is common to the firms.
    "contributions": ("ticker", "target", "horizon", "block", "label", "value"),
    "blocks": ("target", "block", "label", "is_text", "width", "selected", "rank"),
    "coefficients": ("target", "block", "feature", "horizon", "value"),  # on standardised features
    "path": ("target", "step", "block", "loss"),  # stage one; step 0 is the loss before any block
    # Words pushing a forecast up (weight > 0) or down along each text direction that was used.
    "words": ("target", "block", "direction", "word", "weight"),
    # Daily returns over the next 1, 3 and 12 `months`, calibrated: annualised decimals with 80% intervals.
    "risk": ("ticker", "months", "volatility", "lower", "upper", "beta", "beta_lower", "beta_upper"),
    "risk_calibration": (  # see pipeline.risk.calibration
        *("months", "origins", "intercept", "slope", "low", "high", "welch_common", "welch_own", "beta_reach"),
        *("basket_intercept", "basket_slope", "basket_low", "basket_high", "basket_share", "hedged_low", "hedged_high"),
        *("level", "welch_gap", "usual_width", "usual_beta_width", "market_weight"),
    ),
    "risk_factors": ("ticker", "factor", "loading"),  # the correlations; see pipeline.risk.factors
    "risk_residuals": ("origin", "ticker", "scale", "residual"),  # past months as scenarios; see pipeline.risk.tail
    # Backtests. `by` is all, year or horizon, and `key` is 0, the year or the horizon. skill = 1 - rmse / har's.
    "scores": ("by", "key", "target", "model", "rows", "rmse", "skill", "vs_mean", "rank_correlation", "coverage"),
    # skill = 1 - RMSE / the rival's, with a 95% interval. `part` is all, firms (errors about each month's mean across
    # firms) or market (the errors of that mean).
    "skills": ("by", "key", "target", "model", "rival", "part", "skill", "lower", "upper"),
    # Firms with all but `months` months of prices hidden. `skill` is the share of RMSE saved against the sector's mean
    # and those months, and `gain` against tsrga_no_text, both with 95% intervals.
    "newcomer_scores": (
        *("target", "months", "rows", "origins", "skill", "skill_lower", "skill_upper"),
        *("gain", "gain_lower", "gain_upper", "coverage", "established_coverage"),
    ),
    # Sums over the firms that every model forecast: of the forecasts, the outcomes, their squares, the squared errors,
    # and the outcomes inside the interval; `text_` over the firms with text. `mean` is the historical mean.
    "tallies": (
        *("origin", "target", "model", "horizon", "rows", "forecast", "actual", "actual_squared", "squared", "inside"),
        *("text_rows", "text_squared", "rank_correlation", "mean"),
    ),
    # gain = 1 - RMSE of tsrga / RMSE of tsrga_no_text, with a 95% interval; `firms` is all, with_text, or
    # forced: the firms with text, had the pooled protocol used it even where it failed its test.
    "text_gain": ("target", "firms", "gain", "lower", "upper", "origins"),
}
# What a table of an earlier format, or of a run without newcomers, holds in the columns that it lacks.
DEFAULTS: dict[str, dict[str, Any]] = {
    "forecasts": {"basis": "prices"},
    "firms": {
        "basis": lambda firms: pd.Series("prices", firms.index).where(firms.reason.isna()),
        **dict.fromkeys(("price_months", "own_weight", "level_error"), np.nan),
    },
}


def stored_form(name: str, table: pd.DataFrame) -> pd.DataFrame:
    return with_defaults(name, table)[list(TABLES[name])]


def with_defaults(name: str, table: pd.DataFrame) -> pd.DataFrame:
    return table.assign(**{column: value for column, value in DEFAULTS.get(name, {}).items() if column not in table})
