"""A run on disk: a folder with manifest.json, Parquet tables and arrays. It never changes once written."""

import json
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from datetime import date, datetime
from pathlib import Path
from typing import Any, Literal

import numpy as np
import pandas as pd
import pyarrow.parquet as pq
from pydantic import BaseModel, ConfigDict, field_validator

from pipeline.errors import TenkcastError
from pipeline.runs.survivors import MeanReturns
from pipeline.workspace.pieces import Spool

RUN_FORMAT = 2
SKILL_BELOW = 0.99  # of the historical mean's RMSE; a smaller gain does not count as skill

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


class Validation(BaseModel):
    """Out-of-sample errors, known at the origin, of `tsrga` and of simpler forecasts on the same rows."""

    model_config = ConfigDict(frozen=True, ser_json_inf_nan="strings")

    rmse: float
    har_rmse: float
    mean_rmse: float  # of the historical mean
    yardstick_rmse: float | None = None  # format 1 has none
    skill_lower: float | None = None  # the 95% interval of 1 - rmse / yardstick_rmse; none with too short a history
    skill_upper: float | None = None

    @field_validator("skill_lower", "skill_upper")
    @classmethod
    def _none_for_nan(cls, bound: float | None) -> float | None:
        """With a NaN in it, a run would not equal itself."""
        return None if pd.isna(bound) else bound

    @property
    def has_skill(self) -> bool:
        return self.rmse < SKILL_BELOW * self.mean_rmse


class Manifest(BaseModel):
    model_config = ConfigDict(frozen=True)

    format: int = RUN_FORMAT
    id: str
    kind: Literal["train", "update", "backtest"]  # an update applies `trained_by`'s model at a newer origin
    created: datetime
    origins: tuple[str, ...]  # one, except in a backtest
    last_price: date  # the last market day used
    simulated: bool
    settings: dict[str, Any]
    versions: dict[str, str]
    fingerprint: str  # of the data known at the last origin
    firms: int  # with a forecast at the last origin
    firms_with_text: int
    firms_without_prices: int = 0
    validation: dict[str, Validation] = {}  # by target
    mean_returns: MeanReturns | None = None
    warnings: tuple[str, ...] = ()
    trained_by: str | None = None
    trained_at: str | None = None  # an update's: the origin of that training
    tables: tuple[str, ...] = ()

    @property
    def origin(self) -> str:
        return self.origins[-1]

    @property
    def years(self) -> str:
        """Write the years that a backtest tested: each origin's is that of the month after it."""
        tested = sorted({(pd.Period(origin, "M") + 1).year for origin in self.origins})
        if len(tested) > 2 and tested[-1] - tested[0] == len(tested) - 1:
            return f"{tested[0]} to {tested[-1]}"
        return ", ".join(map(str, tested))


@dataclass(frozen=True)
class Run:
    path: Path
    manifest: Manifest

    def __repr__(self) -> str:
        manifest, label = self.manifest, "simulated " if self.manifest.simulated else ""
        return f"<Run {manifest.id}: {manifest.kind}, {manifest.firms} {label}firms, from {manifest.origin}>"

    @classmethod
    def open(cls, path: Path) -> "Run":
        file = path / "manifest.json"
        try:
            fields = json.loads(file.read_bytes())
            if fields["format"] > RUN_FORMAT:
                raise TenkcastError(f"Run {path.name} has format {fields['format']}. Upgrade tenkcast to read it.")
            return cls(path, Manifest.model_validate(fields))
        except (OSError, ValueError, KeyError, TypeError) as error:
            raise _damaged(file) from error

    def table(self, name: str, **equal_to: Any) -> pd.DataFrame:
        """Read one of TABLES, or only the rows whose columns have the given values. It is empty if the run has none."""
        if name not in self.manifest.tables:
            return pd.DataFrame(columns=list(TABLES[name]))
        file = self.path / f"{name}.parquet"
        later = {column: equal_to.pop(column) for column in DEFAULTS.get(name, ()) if column in equal_to}
        filters = [(column, "==", value) for column, value in equal_to.items()]
        try:
            table = _whole(name, pd.read_parquet(file, filters=filters or None, page_checksum_verification=True))
        except (OSError, ValueError) as error:
            raise _damaged(file) from error
        for column, value in later.items():
            table = table[table[column] == value].reset_index(drop=True)
        return table

    def pieces(self, name: str) -> Iterator[pd.DataFrame]:
        """Read one of the run's tables a row group at a time."""
        file = self.path / f"{name}.parquet"
        try:
            with pq.ParquetFile(file, page_checksum_verification=True) as table:
                for group in range(table.num_row_groups):
                    yield _whole(name, table.read_row_group(group).to_pandas())
        except (OSError, ValueError) as error:
            raise _damaged(file) from error

    def arrays(self, prefix: str = "") -> dict[str, np.ndarray]:
        """Read the fitted models, which let a training forecast from a newer origin."""
        file = self.path / "model.npz"
        try:
            with np.load(file, allow_pickle=False) as arrays:
                return {name: arrays[name] for name in arrays if name.startswith(prefix)}
        except Exception as error:  # zipfile, zlib and numpy each have errors of their own
            raise _damaged(file) from error


def write_run(
    folder: Path,
    manifest: Manifest,
    tables: Mapping[str, pd.DataFrame | Spool],
    arrays: Mapping[str, Any] | None = None,
) -> None:
    folder.mkdir()
    for name, table in tables.items():
        if isinstance(table, Spool):
            table.save(folder / f"{name}.parquet")
        else:
            stored_form(name, table).to_parquet(folder / f"{name}.parquet", index=False, write_page_checksum=True)
    if arrays:
        np.savez(folder / "model.npz", **arrays)
    manifest = manifest.model_copy(update={"tables": tuple(tables)})
    (folder / "manifest.json").write_text(manifest.model_dump_json(indent=2), encoding="utf-8")


def stored_form(name: str, table: pd.DataFrame) -> pd.DataFrame:
    return _whole(name, table)[list(TABLES[name])]


def _whole(name: str, table: pd.DataFrame) -> pd.DataFrame:
    return table.assign(**{column: value for column, value in DEFAULTS.get(name, {}).items() if column not in table})


def _damaged(file: Path) -> TenkcastError:
    return TenkcastError(f"{file} is missing or damaged. Use another run (`tenkcast runs list`), or train again.")
