"""A section's rows as lines of a portfolio, without its titles, totals and footnotes."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from pipeline.errors import TenkcastError
from pipeline.importing.context import NoHeaderError, quoted
from pipeline.importing.decoding.cells import is_gap
from pipeline.importing.decoding.tables import Table
from pipeline.importing.holdings import labels
from pipeline.importing.holdings.amounts import read_amounts
from pipeline.importing.holdings.columns import AMOUNTS, PERCENT, roles
from pipeline.importing.holdings.labels import Spellings
from pipeline.importing.holdings.sections import HeadedRows, is_number
from pipeline.terms.tickers import is_ticker, normalise

TEXTS = ("ticker", "name", "kind", "side", "currency", "listed_in")
NO_TICKER = ("", "-", "--", "\u2013", "\u2014", "n/a", "#n/a")
SAME_SUM = 5e-4  # relative, between a total and its rounded lines


def read_lines(section: HeadedRows, spellings: Spellings, decimal: str | None) -> tuple[pd.DataFrame, str]:
    """Return label, what (company, cash, other or total), amount and any stated weight; and the amounts' unit."""
    table = Table(section.name, section.header, iter(()), delimiter=section.delimiter)
    numbers, rows = zip(*section.rows, strict=True)
    width = max(map(len, (section.header, *rows)))
    cells = pd.DataFrame([row + [""] * (width - len(row)) for row in rows], numbers, dtype="str")
    found, unit = _columns(table, cells, spellings)
    text = pd.DataFrame({role: cells[found[role]] if role in found else "" for role in TEXTS})
    text["ticker"] = text.ticker.mask(text.ticker.str.lower().isin(NO_TICKER), "")
    written = pd.DataFrame({role: cells[found[role]] for role in (*AMOUNTS, "price") if role in found})

    # Prose has no number where the amounts stand. Beside a ticker, that is a mistake to report.
    has_number = written.map(is_number).any(axis=1)
    like_ticker = text.ticker.map(
        lambda label: bool(spellings.find(label)) or (label.isupper() and is_ticker(normalise(label)))
    )
    kept = has_number | (like_ticker & ~text.ticker.map(labels.is_short_heading))
    _check_width(table, cells[kept], len(section.header) or max(found.values()) + 1)
    headings = pd.Series([next(filter(None, row)) for row in rows], numbers).where(~kept).ffill()
    text, written, cells = text[kept], written[kept], cells[kept]
    if text.empty:
        raise NoHeaderError(
            f"{section.name} lists no holdings. Give each line a ticker and a weight or a market value."
        )

    # One currency throughout is the account's. Several are the listings', and the values may be in them too.
    mixed = "listed_in" not in found and text.currency[~is_gap(text.currency)].str.upper().nunique() > 1
    text["listed_in"] = text.currency if mixed else text.listed_in
    if mixed and not re.search(r"base|usd|\$", " ".join(section.header), re.IGNORECASE):
        if "weight" not in found:
            raise TenkcastError(
                f"{section.name} has amounts in several currencies. Add a column of weights, or convert them."
            )
        written, unit = written[["weight"]], _weight_unit(table, cells, found["weight"])
    identified = [_identify(*each, spellings) for each in zip(text.itertuples(), cells.to_numpy(), strict=True)]
    lines = pd.DataFrame(identified, text.index, ["label", "what"])
    lines = lines.join(_amounts(table, written, unit, lines.what == "cash", decimal))
    short = text.side.str.fullmatch(r"(?i)s|short|sell") | (lines.pop("shares") < 0)
    short |= headings[kept].fillna("").map(labels.is_short_heading) & lines.what.isin(["company", "other"])
    lines["amount"] = lines.amount.mask(short, -lines.amount.abs())
    return _with_totals(lines, untitled=~like_ticker[kept]), unit


def _columns(table: Table, cells: pd.DataFrame, spellings: Spellings) -> tuple[dict[str, int], str]:
    """Find the columns by their names, or else by what they hold."""
    found, sample = roles(table.header), cells.head(200)
    numeric = [position for position, column in sample.items() if column.map(is_number).any()]
    if "ticker" not in found:
        tickers = sample.map(lambda cell: spellings.find(cell) is not None).sum()
        words = [position for position in sample if position not in numeric and sample[position].any()]
        if not tickers.any() and not words:
            raise NoHeaderError(f"{table.lacks('ticker')} Name one Ticker or Symbol.")
        found["ticker"] = int(tickers.idxmax()) if tickers.any() else found.get("name", words[0])
    if found.get("name") == found["ticker"]:
        del found["name"]
    numeric = [position for position in numeric if position != found["ticker"]]
    signed = {sign: [at for at in numeric if sample[at].str.contains(sign, regex=False).any()] for sign in "%$"}
    for sign, role, others in (("%", "weight", ("value", "shares")), ("$", "value", ("weight", "shares"))):
        for other in others:  # a "Position" or an "Allocation" is what its cells show
            if found.get(other) in signed[sign]:
                found.setdefault(role, found.pop(other))
        if not found.keys() & set(AMOUNTS) and len(numeric) == 1 and signed[sign] and "price" not in found:
            found[role] = numeric[0]
    found = {role: at for role, at in found.items() if role in TEXTS or not is_gap(cells[at]).all()}
    if "value" in found or ("weight" not in found and {"shares", "price"} <= found.keys()):
        return found, "value"
    if "weight" in found:
        return found, _weight_unit(table, cells, found["weight"])
    if "shares" in found:
        raise TenkcastError(
            f"{table.name} has share counts but no current prices, and tenkcast's own are adjusted for splits and "
            "dividends. Add a column of prices, market values or weights."
        )
    if not table.header and len(numeric) == 1:
        return found | {"weight": numeric[0]}, "bare"
    if not table.header:
        raise NoHeaderError(f"{table.name} has no header that names its amounts. Add one, such as Ticker,Weight.")
    raise NoHeaderError(f"{table.lacks('weight or market value')} Name one Weight or Market Value.")


def _weight_unit(table: Table, cells: pd.DataFrame, position: int) -> str:
    if cells[position].str.contains("%", regex=False).any():
        return "percent"
    return "percent header" if PERCENT.search(table.header[position]) else "weight"


def _check_width(table: Table, cells: pd.DataFrame, width: int) -> None:
    beyond = cells.iloc[:, width:]
    shifted = (beyond != "").any(axis=1) if table.header else beyond.map(is_number).any(axis=1)
    if table.delimiter and shifted.any():
        problem = (
            f"there are more cells than the header has. Put quotes around values that contain {table.delimiter!r}."
        )
        raise table.fault(shifted.idxmax(), problem)


def _identify(row: tuple, cells: Sequence[str], spellings: Spellings) -> tuple[str, str]:
    _, label, name, kind, _, _, listed_in = row
    ticker = spellings.find(label)
    words = [label] if label else [cell for cell in cells if cell.lower() not in NO_TICKER and not is_number(cell)]
    if not ticker and any(map(labels.is_total, words)):
        return words[0], "total"
    shown = ticker or labels.as_written(label or name or next(iter(words), ""))
    if labels.is_cash(label or shown, name, kind, ticker is not None):
        return shown, "cash"
    if other := labels.other_than_stock(name, kind, listed_in):
        return (f"{shown} ({other[:40]})" if ticker else shown), "other"
    return shown, "company" if ticker else "other"


def _amounts(table: Table, written: pd.DataFrame, unit: str, cash: pd.Series, decimal: str | None) -> pd.DataFrame:
    main = "value" if unit == "value" else "weight"
    # A word in a column that only stands by, such as "Unpriced", is a gap.
    spare = [role for role in written if role != main and main in written]
    written = written.assign(**{role: written[role].where(written[role].map(is_number), "") for role in spare})
    if unit == "percent":
        unsigned = written.weight[written.weight.str.contains("[1-9]") & ~written.weight.str.contains("%", regex=False)]
        if len(unsigned):
            raise table.fault(
                unsigned.index[0], f"{quoted(unsigned.iloc[0])} has no % sign, as the others have. Add it."
            )
    numbers = read_amounts(table, written, decimal, unit == "bare").reindex(columns=[*AMOUNTS, "price"])
    amount = numbers[main]
    if main == "value":
        amount = amount.fillna(numbers.shares * numbers.price.mask(cash & ("value" not in written), 1.0).abs())
    return pd.DataFrame({"amount": amount, "stated": numbers.weight, "shares": numbers.shares})


def _with_totals(lines: pd.DataFrame, untitled: pd.Series) -> pd.DataFrame:
    """Settle the lines that only their amount or their neighbours can tell."""
    what, amounts = lines.what.to_numpy(dtype=object), lines.amount.fillna(0).to_numpy()
    if "cash" not in what:  # "Total cash" may be the only line of it
        what[(what == "total") & lines.label.str.fullmatch(r"(?i)total cash\b[^,]*|cash total")] = "cash"
    unsure = (what == "other") & untitled.to_numpy()
    edges = np.r_[-1, np.flatnonzero(unsure | (what == "total")), len(what)]
    sums = np.r_[0, np.cumsum(np.where(unsure | (what == "total"), 0, amounts))]
    for before, at, after in zip(edges, edges[1:], edges[2:], strict=False):
        # A heading or a footing that repeats the sum of its group, or of all above it.
        groups = [(before + 1, at), (at + 1, after), (0, at)]
        if unsure[at] and any(
            stop - start > 1 and np.isclose(sums[stop] - sums[start], amounts[at], rtol=SAME_SUM)
            for start, stop in groups
        ):
            what[at] = "subtotal" if lines.label.iloc[at] else "total"
    unnamed = "line " + lines.index.astype(str)
    return lines.assign(what=what, label=lines.label.mask(lines.label == "", pd.Series(unnamed, lines.index)))
