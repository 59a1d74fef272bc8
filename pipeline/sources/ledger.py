"""What earlier refreshes asked for, where the stored data itself cannot tell. Losing it costs only downloads."""

from datetime import date

from pydantic import AwareDatetime, BaseModel, ConfigDict, field_serializer

from pipeline.records import Record


class CorpusYear(BaseModel):
    searched: set[int] = set()  # CIKs looked for in all three of the year's files
    searching: set[int] = set()  # CIKs of an unfinished pass
    offsets: dict[str, int] = {}  # how far that pass has come in each file

    @field_serializer("searched", "searching")
    def _in_order(self, ciks: set[int]) -> list[int]:
        return sorted(ciks)


class Ledger(Record):
    model_config = ConfigDict(frozen=False)

    members: list[str] = []  # the index when its list was last read
    named: list[str] = []  # other tickers that were asked for by name
    prices_from: dict[str, date] = {}
    corpus: dict[int, CorpusYear] = {}
    without_item_7: list[str] = []  # accessions read at the SEC in vain
    unfinished_since: AwareDatetime | None = None
