"""Holdings, however they are given, as shares of the whole net value."""

import io
import re
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from os import PathLike
from pathlib import Path
from typing import TypeAlias

import numpy as np
import pandas as pd

from pipeline.errors import TenkcastError, UsageError
from pipeline.importing import limits
from pipeline.importing.context import Hints, NoHeaderError, quoted
from pipeline.importing.decoding.files import DATA_SUFFIXES, PACKED_SUFFIXES, InputFile
from pipeline.importing.decoding.frames import InputFrame
from pipeline.importing.decoding.tables import as_text
from pipeline.importing.holdings.amounts import ROUNDING, Whole, whole_of
from pipeline.importing.holdings.choice import choose_sections
from pipeline.importing.holdings.columns import roles
from pipeline.importing.holdings.labels import Spellings
from pipeline.importing.holdings.lines import SAME_SUM, read_lines
from pipeline.importing.holdings.sections import TYPED, HeadedRows, read_sections, section_of
from pipeline.importing.holdings.typed import typed_pairs
from pipeline.store.changes import name_some

GivenHoldings: TypeAlias = (
    str | PathLike[str] | InputFile | Mapping[str, object] | pd.Series | pd.DataFrame | Iterable[str]
)

MOST_BYTES = 20 * limits.MB
NO_HINTS = Hints()


@dataclass(frozen=True)
class Allocation:
    """Shares of the net value, cash included. Repeated tickers are added up."""

    companies: pd.Series  # by ticker, of those that the run knows
    others: pd.Series  # by name as written: funds, options, unknown tickers
    cash: float
    net_value: float | None  # if market values were given
    notes: tuple[str, ...]  # what was assumed or passed over


def in_memory(name: str, content: bytes) -> InputFile:
    return InputFile(name, len(content), MOST_BYTES, partial(io.BytesIO, content)).within(MOST_BYTES)


def read_holdings(given: GivenHoldings, tickers: Collection[str], hints: Hints = NO_HINTS) -> Allocation:
    """Read "AAPL=60,JPM=40", a path, pasted text, a mapping, a Series or a frame. `tickers` are the known ones."""
    spellings, failures, results = Spellings(tickers), [], []
    for sections in _sheets(given, hints):
        try:
            results.append((sections[0].name, _read_sheet(sections, spellings, hints.decimal)))
        except TenkcastError as error:  # a cover sheet, or one of notes
            failures.append(error)
    if not results:
        empty = TenkcastError("There are no holdings to read. Give them as AAPL=60,JPM=40, or name a file.")
        raise min(failures, key=lambda error: isinstance(error, NoHeaderError), default=empty)
    name, allocation = max(results, key=lambda result: len(result[1].companies) > 0)
    if len(results) + sum(not isinstance(error, NoHeaderError) for error in failures) > 1:
        note = f"Several sheets list holdings. Only one was read: {name}."
        return replace(allocation, notes=(*allocation.notes, note))
    return allocation


def _sheets(given: GivenHoldings, hints: Hints) -> Iterable[list[HeadedRows]]:
    if isinstance(given, str | PathLike):
        given = _located(given)
    if isinstance(given, str):
        if "\n" not in given.strip():
            return [[section_of(typed_pairs(given))]]
        given = in_memory(TYPED, given.encode(errors="replace"))
    if isinstance(given, pd.DataFrame):
        given = InputFrame.of(given, "the data frame")
    if isinstance(given, InputFile):
        return read_sections(given, hints.encoding)
    if isinstance(given, Mapping | pd.Series):
        named = as_text(getattr(given, "name", None))
        header = ["Ticker", named] if roles([named]).keys() & {"value", "shares"} else []
        return [[section_of(given.items(), header)]]
    if not isinstance(given, Iterable) or isinstance(given, bytes):
        raise UsageError(f"{quoted(given)} is not holdings. Give a dict of weights, a Series, a data frame or a path.")
    items = list(given)
    if all(isinstance(item, tuple | list) and len(item) == 2 for item in items):
        return [[section_of(items)]]  # type: ignore[arg-type]
    return [[section_of(typed_pairs(",".join(map(str, items))))]]


def _located(given: str | PathLike[str]) -> str | InputFile:
    """Return the file that `given` names, or the text itself."""
    if isinstance(given, str) and ("\n" in given or not given.strip()):
        return given
    path = Path(given).expanduser() if str(given).startswith("~/") else Path(given)
    try:
        is_file, exists = path.is_file(), path.exists()
    except (OSError, ValueError):  # 500 typed holdings are too long for a name
        is_file = exists = False
    if is_file:
        return InputFile(str(path), path.stat().st_size, MOST_BYTES, lambda: path.open("rb")).within(MOST_BYTES)
    if exists and not path.is_dir():  # a pipe
        with path.open("rb") as stream:
            return in_memory(str(path), stream.read(MOST_BYTES + 1))
    like_path = path.suffix.lower() in DATA_SUFFIXES | PACKED_SUFFIXES or re.search(r"^[./~]|/[\w-]{3}|\\", str(given))
    if not isinstance(given, str) or (like_path and not re.search(r"=[\s($+-]*[\d.]+[%)]*$", given)):
        cause = f"{given} is a folder" if exists else f"There is no file {given}"
        raise TenkcastError(f"{cause}. Name a file, or type the holdings as AAPL=60,JPM=40.")
    return given


def _read_sheet(sections: list[HeadedRows], spellings: Spellings, decimal: str | None) -> Allocation:
    chosen, passed = choose_sections(sections, spellings)
    parts = [read_lines(section, spellings, decimal) for section in chosen]
    lines, unit = pd.concat([lines for lines, _ in parts], ignore_index=True), parts[0][1]
    totals = lines.amount[lines.what == "total"].dropna()
    held = lines[lines.what.isin(["company", "cash", "other"])]
    whole = whole_of(held.amount.dropna(), unit, chosen[0].name)
    if unit == "value":
        whole = _stated_whole(held) or whole
    notes = [whole.note]
    listed = held.amount.sum()
    if len(totals) and not np.isclose([*totals, totals.sum(), totals.sum() / 2], listed, rtol=10 * SAME_SUM).any():
        notes.append(f"The lines add up to {listed:,.2f}, but the file's total is {totals.max():,.2f}. Is one missing?")
    empty = held.amount.isna() | ((held.amount == 0) & (held.what == "other"))  # a future has no market value
    for remark, names in (
        ("Not counted, having no amount", held.label[empty & (held.what != "cash")]),
        ("Not counted, being the sum of other lines", lines.label[lines.what == "subtotal"]),
        ("Not read, being another kind of table", pd.Series([f"the one at line {each.line}" for each in passed])),
    ):
        if len(names):
            notes.append(f"{remark}: {name_some(list(names.unique()), most=20)}.")
    held = held[~empty]
    companies, others = (
        held[held.what == what].groupby("label", sort=False).amount.sum().rename("weight") / whole.amount
        for what in ("company", "other")
    )
    cash = 1 - companies.sum() - others.sum()
    net_value = float(whole.amount) if unit == "value" else None
    return Allocation(companies, others, float(cash), net_value, tuple(filter(None, notes)))


def _stated_whole(held: pd.DataFrame) -> Whole | None:
    """Return the net value, if a file's weights show that its values are only a part of it, as in a fund's top ten."""
    both = held.dropna(subset=["amount", "stated"])
    stated = both.stated.sum()
    share = stated / (100 if stated > 1 + ROUNDING else 1)
    if len(both) < 2 or not 0 < share < 1 - ROUNDING or both.amount.sum() <= 0:
        return None
    whole = both.amount.sum() / share
    agree = np.allclose(both.amount / both.amount.sum(), both.stated / stated, atol=0.005)
    if not agree or held.amount.sum() > (1 - ROUNDING) * whole:
        return None
    listed = held.amount.sum() / whole
    return Whole(whole, f"By the file's weights, its lines are {listed:.1%} of the whole. The rest is taken as cash.")
