"""The workspace's optional tenkcast.toml."""

import difflib
import tomllib
from typing import Any, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from pipeline.errors import TenkcastError, UsageError
from pipeline.workspace import Workspace

ModelName = Literal["tsrga", "tsrga_no_text", "var", "gvar", "rr", "irrr", "lasso", "har", "last_year"]
SectionName = Literal["7", "1A", "7A"]


class Section(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid")

    def overridden(self, **flags: Any) -> Self:
        """Return these settings with the flags that were given (not None) on top."""
        given = {name: value for name, value in flags.items() if value is not None}
        try:
            return self.model_validate(self.model_dump() | given)
        except ValidationError as error:
            problem = error.errors()[0]
            flag = str(problem["loc"][0]).replace("_", "-")
            raise UsageError(f"--{flag} cannot be {problem['input']!r}. {problem['msg']}.") from error


class TrainSettings(Section):
    protocol: Literal["pooled", "paper"] = "pooled"
    models: tuple[ModelName, ...] | None = Field(default=None, min_length=1)  # None: all of them
    topics: int = Field(default=100, ge=1, le=1000)
    sections: tuple[SectionName, ...] = Field(default=("7",), min_length=1)
    ranks: int = Field(default=1, ge=1, le=4096)


class RefreshSettings(Section):
    tickers: tuple[str, ...] | None = Field(default=None, min_length=1)  # None: today's S&P 500
    since: int = Field(default=2005, ge=1993, le=2200)
    identity: str | None = None  # a name and an email address, for the SEC
    corpus: bool = True
    attempts: int = Field(default=5, ge=1, le=20)
    retry_seconds: float = Field(default=2, ge=0, le=600)
    timeout_seconds: float = Field(default=30, gt=0, le=3600)
    sec_requests_per_second: int = Field(default=8, ge=1, le=10_000)
    sec_block_seconds: float = Field(default=610, ge=0, le=86_400)
    companies_url: str = "https://raw.githubusercontent.com/datasets/s-and-p-500-companies/main/data/constituents.csv"
    membership_url: str = "https://raw.githubusercontent.com/fja05680/sp500/master/sp500_ticker_start_end.csv"
    yahoo_url: str = "https://query2.finance.yahoo.com"
    hub_url: str = "https://huggingface.co"
    corpus_repository: str = Field(default="eloukas/edgar-corpus", pattern=r"^[\w.-]+/[\w.-]+$")
    sec_url: str = "https://www.sec.gov"
    sec_data_url: str = "https://data.sec.gov"


class DashboardSettings(Section):
    host: str = Field(default="127.0.0.1", min_length=1)
    port: int | None = Field(default=None, ge=1, le=65535)  # None: the first free one from 8501


class Settings(Section):
    train: TrainSettings = TrainSettings()
    refresh: RefreshSettings = RefreshSettings()
    dashboard: DashboardSettings = DashboardSettings()


def load_settings(workspace: Workspace) -> Settings:
    path = workspace.settings_file
    if not path.exists():
        return Settings()
    try:
        return Settings.model_validate(tomllib.loads(path.read_text(encoding="utf-8-sig")))
    except (tomllib.TOMLDecodeError, UnicodeDecodeError) as error:
        raise TenkcastError(f"{path} is not valid TOML: {error}.") from error
    except ValidationError as error:
        problem = error.errors()[0]
        key = ".".join(part for part in problem["loc"] if isinstance(part, str))
        if problem["type"] == "extra_forbidden":
            raise TenkcastError(f"{path} has an unknown key, {key}. Did you mean {_nearest_key(key)}?") from error
        raise TenkcastError(f"{path}: {key} cannot be {problem['input']!r}. {problem['msg']}.") from error


def _nearest_key(key: str) -> str:
    defaults = Settings().model_dump()
    known = [*defaults, *(f"{section}.{name}" for section, names in defaults.items() for name in names)]
    return difflib.get_close_matches(key, known, n=1, cutoff=0)[0]
