"""What earlier refreshes asked for, where the stored data itself cannot tell. Losing it costs only downloads."""

from datetime import date

from pydantic import AwareDatetime, BaseModel, ConfigDict, Field, field_serializer

from pipeline.workspace.records import Record


class CorpusYear(BaseModel):
    searched: set[int] = set()  # CIKs looked for in all three of the year's files
    searching: set[int] = set()  # CIKs of an unfinished pass
    offsets: dict[str, int] = {}  # how far that pass has come in each file

    @field_serializer("searched", "searching")
    def _in_order(self, ciks: set[int]) -> list[int]:
        return sorted(ciks)


class Rename(BaseModel):
    """A member went on under another ticker."""

    model_config = ConfigDict(frozen=True)

    old: str
    new: str
    day: date  # the first under `new`
    since: date = date.min  # spells of `old` that had ended by then were another firm's
    certain: bool = True  # else `new` was a member by then, but perhaps not as `old`


class Ledger(Record):
    model_config = ConfigDict(frozen=False)

    members: list[str] = Field(default_factory=list)  # the index when its list was last read
    named: list[str] = Field(default_factory=list)  # other tickers that were asked for by name
    followed: list[str] = Field(default_factory=list)  # imported firms outside the index, whose prices are extended
    renames: list[Rename] = Field(default_factory=list)  # those that were inferred
    prices_from: dict[str, date] = Field(default_factory=dict)
    corpus: dict[int, CorpusYear] = Field(default_factory=dict)
    # Accessions that were read at the SEC, exhibits and all, and may still lack a sound Item 7. Earlier releases
    # kept theirs as `without_item_7`, which is ignored so that today's cutter has one look at each.
    settled: list[str] = Field(default_factory=list)
    unfinished_since: AwareDatetime | None = None
