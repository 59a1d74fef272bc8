"""Whose table it is, where no column says."""

import re
from pathlib import PurePath

from pipeline.errors import TenkcastError
from pipeline.importing.context import Remarks
from pipeline.importing.decoding.filenames import ticker_in
from pipeline.importing.decoding.files import InputFile
from pipeline.importing.decoding.symbols import has_rics, looks_like_ticker, plain_ticker
from pipeline.importing.decoding.tables import Table

TITLE_TICKER = re.compile(r"(?i:\b(?:ticker|symbol)\b)\W+(\^?[A-Z]{1,5}(?:[.-][A-Z])?)(?![\w.])")
VENDORS_NAME = re.compile(r"\S+ (?:U\w Equity|Index)|[A-Z]+[abc]?\.(?:O|OQ|N|K)|\.SPX", re.IGNORECASE)


def ticker_around(file: InputFile, table: Table, remarks: Remarks) -> str:
    """Find the ticker in the lines above the header, the sheet's name or the file's."""
    cells = [cell[:200] for row in table.above for cell in row]
    titles = [cell for cell in (*cells, table.sheet or "") if VENDORS_NAME.fullmatch(cell) and looks_like_ticker(cell)]
    titles = TITLE_TICKER.findall(" ".join(cells)) or titles
    from_sheet = ticker_in(table.sheet or "")
    if table.name != file.name or (table.sheet or "").isupper():  # several sheets, or one named after its ticker
        ticker = from_sheet or ticker_in(file.stem)
    else:
        ticker = ticker_in(file.stem) or from_sheet
    ticker = plain_ticker(titles[0], has_rics(titles)) if titles else ticker
    if ticker is None:
        raise TenkcastError(f"Cannot tell whose data {table.name} has. Add --ticker, or give it a ticker column.")
    remarks.add("The ticker was taken from a name or a title", f"{ticker} ({PurePath(table.name).name})")
    return ticker
