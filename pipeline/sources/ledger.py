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


class Ledger(Record):
    model_config = ConfigDict(frozen=False)

    members: list[str] = Field(default_factory=list)  # the index when its list was last read
    named: list[str] = Field(default_factory=list)  # other tickers that were asked for by name
    prices_from: dict[str, date] = Field(default_factory=dict)
    corpus: dict[int, CorpusYear] = Field(default_factory=dict)
    without_item_7: list[str] = Field(default_factory=list)  # accessions read at the SEC in vain
    unfinished_since: AwareDatetime | None = None
