"""The workspace's optional tenkcast.toml."""

import codecs
import difflib
import tomllib
from datetime import datetime
from typing import TYPE_CHECKING, Any, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, ValidationError, ValidationInfo, field_validator

from pipeline.errors import TenkcastError, UsageError
from pipeline.models.table import MODELS
from pipeline.workspace.folder import Workspace

if TYPE_CHECKING:
    ModelName = str
else:
    ModelName = Literal[MODELS]
SectionName = Literal["7", "1A", "7A"]
LARGEST_FILE = 1_000_000  # bytes


class Section(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid")

    @field_validator("*", mode="before")
    @classmethod
    def _no_truth_for_a_number(cls, value: object, info: ValidationInfo) -> object:
        if isinstance(value, bool) and cls.model_fields[str(info.field_name)].annotation is not bool:
            raise ValueError("It does not take true or false")  # which would pass for 1 and 0
        return value

    def overridden(self, **flags: Any) -> Self:
        """Return these settings with the flags that were given (not None) on top."""
        given = {name: value for name, value in flags.items() if value is not None}
        try:
            return self.model_validate(self.model_dump() | given)
        except ValidationError as error:
            problem = error.errors()[0]
            flag, advice = str(problem["loc"][0]).replace("_", "-"), problem["msg"].removeprefix("Value error, ")
            raise UsageError(f"--{flag} cannot be {problem['input']!r}. {advice}.") from error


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
    fallback_gigabytes: float = Field(default=4, ge=0, le=1000)  # of a refresh in which the corpus replaces the SEC
    yahoo_requests_per_second: float = Field(default=1, ge=0.01, le=10_000)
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


class RetrainSettings(Section):
    date: str = "05-01"  # month and day: by May most 10-Ks are in
    monthly_update: bool = True
    min_firm_share: float = Field(default=0.8, ge=0, le=1)  # of the current run's firms
    max_error_ratio: float = Field(default=1.5, ge=1)
    max_price_age_days: int = Field(default=10, ge=1)
    on_failure: str | None = None  # a shell command
    on_failure_seconds: float = Field(default=300, gt=0, le=86_400)

    @field_validator("date", mode="before")
    @classmethod
    def _a_day_of_every_year(cls, text: object) -> str:
        try:
            return f"{datetime.strptime(f'2001-{text}', '%Y-%m-%d'):%m-%d}"
        except ValueError:
            raise ValueError('Write a month and a day that every year has, such as "05-01"') from None


class Settings(Section):
    train: TrainSettings = TrainSettings()
    refresh: RefreshSettings = RefreshSettings()
    dashboard: DashboardSettings = DashboardSettings()
    retrain: RetrainSettings = RetrainSettings()


def load_settings(workspace: Workspace) -> Settings:
    path = workspace.settings_file
    try:
        return Settings.model_validate(read_toml(workspace))
    except ValidationError as error:
        problem = error.errors()[0]
        key = ".".join(part for part in problem["loc"] if isinstance(part, str))
        if problem["type"] == "extra_forbidden":
            raise TenkcastError(f"{path} has an unknown key, {key}. {_suggestion(key)}") from error
        advice = {
            "model_type": f"It is a section: write [{key}] on a line of its own",
            "tuple_type": 'Write a list, such as ["A", "B"]',
        }.get(problem["type"], problem["msg"].removeprefix("Value error, "))
        raise TenkcastError(f"{path}: {key} cannot be {problem['input']!r:.80}. {advice}.") from error


def read_toml(workspace: Workspace) -> dict[str, Any]:
    """Return the file's keys and values, unchecked."""
    path = workspace.settings_file
    if not path.exists():
        return {}
    if path.stat().st_size > LARGEST_FILE:
        raise TenkcastError(f"{path} is over {LARGEST_FILE:,} bytes, so it cannot be a settings file. Move it away.")
    raw = path.read_bytes()
    try:
        # PowerShell's > and Notepad's "Unicode" write UTF-16.
        text = raw.decode("utf-16" if raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)) else "utf-8-sig")
        return tomllib.loads(text.replace("\r\n", "\n").replace("\r", "\n"))
    except UnicodeDecodeError as error:
        line = raw.count(b"\n", 0, error.start) + 1
        raise TenkcastError(f"{path}, line {line}, is not UTF-8. Save the file as UTF-8.") from error
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise TenkcastError(f"{path} is not valid TOML: {error}. Text and dates need straight quotes.") from error


def _suggestion(key: str) -> str:
    """Name the key that was probably meant: misspelt, or right but in the wrong section."""
    sections = Settings().model_dump()
    section, _, name = key.partition(".")
    if section not in sections:
        section, name = "", key
    everywhere = {inner: f"{outer}.{inner}" for outer, names in sections.items() for inner in names}
    here = {inner: f"{section}.{inner}".lstrip(".") for inner in sections.get(section, sections)}
    known = everywhere | here
    if not (near := difflib.get_close_matches(name.lower().replace("-", "_"), known, n=1)):
        return f"The {f'keys of [{section}]' if section else 'sections'} are {', '.join(here)}."
    move = "" if near[0] in here else f" It belongs under [{known[near[0]].partition('.')[0]}]."
    return f"Did you mean {known[near[0]]}?{move}"
