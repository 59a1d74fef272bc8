"""A data frame as a table, so that it passes the same checks as a file. Numbers and dates are never written out."""

import io
import re
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from pipeline.importing import limits
from pipeline.importing.context import NoDataError
from pipeline.importing.decoding.dates import parse_date
from pipeline.importing.decoding.files import InputFile
from pipeline.importing.decoding.tables import Table, Vocabulary, as_text, header_likeness


@dataclass(frozen=True)
class InputFrame(InputFile):
    """Stands where a file would. It has no bytes, and its name says nothing about its content."""

    frame: pd.DataFrame = field(default_factory=pd.DataFrame, compare=False)

    @classmethod
    def of(cls, data: pd.DataFrame | pd.Series, name: str) -> "InputFrame":
        if isinstance(data, pd.Series):
            data = pd.DataFrame({"close" if data.name is None else data.name: data})
        return cls(name, 0, 0, io.BytesIO, frame=data)

    @property
    def stem(self) -> str:
        return ""


def table_from_frame(name: str, frame: pd.DataFrame, vocabulary: Vocabulary) -> Table:
    """The index comes first, unless it only counts rows. Of several levels of columns, that of fields is the header."""
    if frame.empty:
        raise NoDataError(f"{name} is empty. If it is a download, that failed: try it again.")
    limits.check_shape(name, *frame.shape)
    index = _index_columns(frame.index)
    levels = [
        [*(label for label, _ in index), *(_label(cell) for cell in frame.columns.get_level_values(level).tolist())]
        for level in range(frame.columns.nlevels)
    ]
    header = max(levels, key=lambda level: header_likeness(list(dict.fromkeys(level)), vocabulary)[0])
    above = [level for level in levels if level is not header]
    for position, labels in enumerate(zip(*levels, strict=True)):
        if above and (position < len(index) or sum(map(bool, labels)) == 1):  # the index, perhaps after reset_index
            header[position] = max(labels)
            for level in above:
                level[position] = "" if position else "Ticker" if "Ticker" in frame.columns.names else "Symbols"
    rows = pd.RangeIndex(1, len(frame) + 1)
    cells = frame.set_axis(rows).set_axis(range(len(index), len(header)), axis=1)
    others = [position for position, kind in cells.dtypes.items() if not _is_native(kind)]
    written = {position: values for position, (_, values) in enumerate(index)} | {at: cells[at] for at in others}
    typed = pd.DataFrame({position: _typed(values) for position, values in written.items()}, index=rows)
    return Table(name, header, iter([pd.concat([typed, cells.drop(columns=others)], axis=1).sort_index(axis=1)]), above)


def _index_columns(index: pd.Index) -> list[tuple[str, pd.Series]]:
    columns = []
    for level, name in enumerate(index.names):
        values = index.get_level_values(level)
        dated = any(parse_date(as_text(cell), order) for cell in (*values[:3], values[-1]) for order in ("mdy", "dmy"))
        if name is not None:
            columns.append((_label(name), pd.Series(values)))
        elif not pd.api.types.is_numeric_dtype(values):
            tickers = not dated and all(_is_short_word(cell) for cell in values.unique())
            columns.append(("symbols" if tickers else "", pd.Series(values)))  # a name that yields to a true column's
        elif dated and values.max() > limits.ROWS // 2:  # 20240131 or a Unix time, not a row's number
            columns.append(("", pd.Series(values)))
    return columns


def _is_short_word(cell: object) -> bool:
    return isinstance(cell, str) and re.fullmatch(r"\^?[A-Za-z][\w./=-]{0,9}", cell) is not None


def _label(cell: object) -> str:
    if isinstance(cell, str):
        return cell.strip()
    return "" if pd.api.types.is_scalar(cell) and pd.isna(cell) else as_text(cell).strip()


def _is_native(kind: object) -> bool:
    return isinstance(kind, np.dtype) and kind.kind in "iufM"


def _typed(column: pd.Series) -> np.ndarray | pd.api.extensions.ExtensionArray:
    """Return numbers, times or text, as Parquet gives them."""
    if _is_native(column.dtype):
        return column.to_numpy()
    if isinstance(column.dtype, pd.DatetimeTZDtype):
        return column.array
    if column.dtype.kind in "iuf":
        return column.to_numpy(float, na_value=np.nan)
    if isinstance(column.dtype, pd.StringDtype):
        return column.astype("str").fillna("").array
    try:
        codes, distinct = pd.factorize(column)
    except TypeError:  # lists
        codes, distinct = np.arange(len(column)), column.where(column.notna(), None)
    return pd.array([*map(as_text, distinct), ""], dtype="str").take(codes)
