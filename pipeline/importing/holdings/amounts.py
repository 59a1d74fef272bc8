"""The amounts of a list of holdings, and the whole of which they are shares."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from pipeline.errors import TenkcastError
from pipeline.importing.decoding.cells import decimal_mark, read_numbers
from pipeline.importing.decoding.tables import Table

ROUNDING = 0.02  # by which published weights may miss their total
MOST_GROSS = 4  # above this, weights without a sign are percentages
SIGNS = r"^<\s*(?=0[.,]0)|[%€£]|(?i:\b(?:eur|gbp|cad|chf)\b)"


@dataclass(frozen=True)
class Whole:
    amount: float  # in the units of the amounts
    note: str | None = None


def read_amounts(table: Table, cells: pd.DataFrame, decimal: str | None, bare: bool) -> pd.DataFrame:
    """Read the columns among value, weight, shares and price. Brackets and a trailing minus make a number negative."""
    plain = {
        role: column.str.replace(SIGNS, "", regex=True).str.replace(
            r"^([\s$]*)\((.*)\)[\s$]*$|^(.*\d)\s*-$", r"-\2\3", regex=True
        )
        for role, column in cells.items()
    }
    mark = decimal or decimal_mark(table, pd.concat(plain.values()))
    if mark is None and cells.apply(lambda column: column.str.contains("$", regex=False)).any(axis=None):
        mark = "."
    numbers = {}
    for role, column in plain.items():
        # Money has no third decimal, so 12,500 is twelve thousand.
        thousands = (bare or role in ("value", "shares")) and not column.str.contains(".", regex=False).any()
        numbers[role] = read_numbers(table, column, role, mark, whole=thousands)
    return pd.DataFrame(numbers)


def whole_of(amounts: pd.Series, unit: str, name: str) -> Whole:
    """Return what stands for the net value. `unit` says what the amounts are known to be.

    "percent": each has the sign. "value": money. "weight", "percent header": a column's, as fractions or percentages.
    "bare": typed numbers, which may be any of these.
    """
    net, gross, largest = amounts.sum(), amounts.abs().sum(), amounts.abs().max()
    if not 0 < gross < np.inf:
        raise TenkcastError(f"{name} holds nothing: every amount is zero or missing. Give weights or market values.")
    counted = bool((amounts == amounts.round()).all())
    if unit == "percent" or (unit != "value" and unit != "bare" and abs(net / 100 - 1) <= ROUNDING):
        return _as_weights(net, 100)
    if unit != "value":
        if gross <= MOST_GROSS and (abs(net - 1) <= ROUNDING or (largest <= 1 and not (counted and net > 0))):
            return _as_weights(net, 1)
        if unit == "percent header" or (unit == "weight" and largest <= 100 and (net <= 0 or not counted)):
            return _as_weights(net, 100)
    if net <= 1e-9 * gross:
        raise TenkcastError(
            f"The amounts in {name} add up to {net:z,.2f}, so there is no net value of which they are shares. "
            "Add the cash as a line, or write each as a percentage, such as AAPL=50%,JPM=-50%."
        )
    if unit == "value" or abs(net - 100) < 1e-6:
        return Whole(net)
    return Whole(
        net, f"The amounts add up to {net:,.10g}, which is taken as the whole. Add CASH for any rest, or write %."
    )


def _as_weights(net: float, whole: float) -> Whole:
    if abs(net / whole - 1) < 0.005:
        return Whole(whole)
    rest = "taken as cash" if net < whole else "taken as borrowed"
    return Whole(whole, f"The weights add up to {net / whole:z.1%}. The other {abs(1 - net / whole):.1%} is {rest}.")
