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
from pipeline.runs.tables import DEFAULTS, TABLES, stored_form, with_defaults
from pipeline.workspace.pieces import Spool

RUN_FORMAT = 2
SKILL_BELOW = 0.99  # of the historical mean's RMSE; a smaller gain does not count as skill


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
            table = with_defaults(name, pd.read_parquet(file, filters=filters or None, page_checksum_verification=True))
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
                    yield with_defaults(name, table.read_row_group(group).to_pandas())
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


def _damaged(file: Path) -> TenkcastError:
    return TenkcastError(f"{file} is missing or damaged. Use another run (`tenkcast runs list`), or train again.")
