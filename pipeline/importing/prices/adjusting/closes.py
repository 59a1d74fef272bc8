"""Closes adjusted for splits and dividends, by whatever the file has, and never twice.

Cumulative factors are applied first. Returns, declared splits and dividends then each give a *step*: the day's true
gross return over the one that the prices show. Earlier prices are divided by the steps still to come, so the latest
stay as they traded, and a file with no step is stored exactly as it is.
"""

import numpy as np
import pandas as pd

from pipeline.importing.context import Remarks
from pipeline.importing.prices.adjusting import notes, splits
from pipeline.importing.prices.adjusting.returns import return_steps
from pipeline.importing.prices.adjusting.volumes import share_splits, split_adjusted
from pipeline.importing.prices.checks import LONGEST_DAILY_GAP
from pipeline.importing.prices.quotations import NOT_UNDERSTOOD, Quotations, Timelines
from pipeline.importing.prices.vendors import MISSING_CODES


class Adjustment:
    """Adjusts tidy quotations. `made` says how, in the file's own headings."""

    def __init__(self, quotations: Quotations, lines: Timelines, remarks: Remarks) -> None:
        self._quotations, self._lines, self._remarks = quotations, lines, remarks
        self._values = {role: column.to_numpy() for role, column in quotations.rows.items() if column.dtype == float}
        self._prices = self._values["adj_close"]
        self._closes = np.abs(self._values.get("close", self._prices))
        self._has_splits = self._has_dividends = quotations.is_adjusted
        self._splits_showed = False
        self.made: list[str] = []

    def prices(self) -> pd.DataFrame:
        """Return ticker, date, adj_close and volume."""
        rows = self._quotations.rows[["ticker", "date", "adj_close", "volume"]]
        if self._values.keys() == {"adj_close", "volume"}:
            self._remark_on_the_rest()
            return rows
        self._by_factors()
        self._by_returns()
        declared = self._by_splits()
        self._by_dividends()
        self._remark_on_the_rest()
        return rows.assign(adj_close=self._prices, volume=self._volumes(declared))

    def _heading(self, role: str) -> str:
        return self._quotations.headings.get(role, role)

    def _take(self, steps: np.ndarray, how: str) -> None:
        steps = np.where(np.isfinite(steps) & (steps > 0), steps, 1.0)
        if (steps != 1).any():
            self._prices = self._prices / self._lines.still_to_come(steps)
            self.made.append(how)

    def _factor(self, role: str) -> np.ndarray | None:
        return self._lines.filled(self._values[role]) if np.any(self._values.get(role, 0) > 0) else None

    def _by_factors(self) -> None:
        lines, roles = self._lines, self._quotations.price_roles
        if "return_index" in roles and "close" in self._values:
            scale = lines.last(lines.filled(self._closes / self._prices))
            self._prices = self._prices * scale
            self.made.append("scaled to the last close")
        if roles != {"close"}:
            return
        role = "price_factor" if "price_factor" in self._values else "share_factor"
        if (factor := self._factor(role)) is not None:
            self._has_splits = True
            changes, moves = np.log(lines.ratios(factor)), np.log(lines.ratios(self._prices))
            large = np.abs(changes) > splits.SMALLEST_SEEN
            # Someone may have divided already, and kept the factor.
            if not large.any() or np.abs(moves - changes)[large].sum() < np.abs(moves)[large].sum():
                self._prices = self._prices / factor
                self.made.append(f"divided by {self._heading(role)}")
        if (factor := self._factor("dividend_factor")) is not None:
            self._prices, self._has_dividends = self._prices * (factor / lines.last(factor)), True
            self.made.append(f"multiplied by {self._heading('dividend_factor')}")

    def _by_returns(self) -> None:
        quotations, lines = self._quotations, self._lines
        role = next((role for role in ("return", "price_return") if np.any(self._values.get(role, -1) > -1)), None)
        crsp = quotations.vendor.negative_quotes
        # Elsewhere, a return beside an adjusted close may have been worked out from the plain one.
        if role is None or (quotations.is_adjusted and not (crsp and role == "return")):
            return
        returns, moves = self._values[role], lines.ratios(self._prices)
        if crsp:
            returns = np.where(np.isin(returns, MISSING_CODES), np.nan, returns)
        if quotations.price_roles == {"return"}:
            self._prices, self._closes = self._prices * notes.INDEX_LEVEL, self._closes * np.nan
            steps = (1 + returns) / moves
            self._remarks.add(notes.NO_LEVEL, quotations.name)
        elif (found := return_steps(returns, moves, lines, exact=crsp)) is None:
            self._remarks.add(NOT_UNDERSTOOD.format(repr(self._heading(role))), quotations.name)
            return
        else:
            steps = found
        if crsp and "security" not in quotations.headings:
            for row in np.flatnonzero((lines.gaps > LONGEST_DAILY_GAP) & np.isnan(returns)).tolist():
                self._remarks.add(notes.TWO_FIRMS, lines.label(row))
        before = len(self.made)
        self._take(steps, f"compounded by {self._heading(role)}")
        if crsp or len(self.made) > before:
            self._has_splits, self._has_dividends = True, self._has_dividends or role == "return"

    def _by_splits(self) -> dict[int, float]:
        """Take out the declared splits that the prices still show. Return the ratios of all, by row."""
        role = next((role for role in ("split", "split_less_one") if role in self._values), None)
        if role is None:
            return self._by_shares()
        ratios = self._values[role] + (role == "split_less_one")
        declared = splits.declared_splits(ratios, self._lines)
        if declared is None:
            self._remarks.add(NOT_UNDERSTOOD.format(repr(self._heading(role))), self._quotations.name)
            return {}
        basis = "adjusted" if self._has_splits else self._quotations.vendor.close
        declared, shown, doubtful = splits.still_shown(declared, self._prices, self._lines, basis)
        self._take_out({row: declared[row] for row in shown}, role)
        for row in [] if self._has_splits else doubtful:
            self._remarks.add(notes.TOO_SMALL, splits.split_label(self._lines, row, declared[row]))
        self._has_splits = self._has_splits or basis == "traded" or bool(declared)
        return declared

    def _by_shares(self) -> dict[int, float]:
        """With nothing better, a day on which the shares outstanding and the price move by one ratio is a split."""
        if self._has_splits or "shares" not in self._values:
            return {}
        found = splits.counted_splits(self._lines.ratios(self._values["shares"]), self._lines.ratios(self._prices))
        self._take_out(found, "shares")
        self._has_splits = bool(found)
        return found

    def _take_out(self, shown: dict[int, float], role: str) -> None:
        steps = np.ones(len(self._prices))
        for row, ratio in shown.items():
            steps[row] = ratio
            self._remarks.add(notes.TAKEN_OUT, splits.split_label(self._lines, row, ratio))
        self._take(steps, f"adjusted by {self._heading(role)}")
        self._splits_showed = bool(shown)

    def _by_dividends(self) -> None:
        if self._has_dividends or "dividend" not in self._values:
            return
        paid, basis = self._values["dividend"], self._quotations.vendor.close
        if (payments := np.flatnonzero((paid > 0) & ~self._lines.starts)).size:
            # Adjusting for a dividend leaves the prices before it in fractions of a cent.
            cents = self._closes[np.concatenate([payments - 1, np.maximum(payments - 2, 0)])] * 100
            whole = np.mean(np.abs(cents - cents.round()) < 1e-7 * cents + 1e-6) > 0.75
            unadjusted = {"adjusted": whole and self._splits_showed, "unknown": whole or self._splits_showed}
            if len(payments) > max(len(paid) / 5, 2) or not unadjusted.get(basis, True):
                remark = notes.COUNTED if basis == "adjusted" else NOT_UNDERSTOOD
                if whole or basis != "adjusted":
                    self._remarks.add(remark.format(repr(self._heading("dividend"))), self._quotations.name)
                return
            steps = np.ones(len(paid))
            steps[payments] += paid[payments] / self._closes[payments]
            self._take(steps, f"with {self._heading('dividend')} reinvested")
        self._has_dividends = basis != "adjusted"

    def _remark_on_the_rest(self) -> None:
        name, basis = self._quotations.name, self._quotations.vendor.close
        mixed = self._quotations.is_adjusted and "close" in self._quotations.price_roles
        if basis == "adjusted" and (mixed or not self._has_dividends):
            self.made.append(f"taken as {'otherwise ' * bool(self.made)}adjusted already, as it is by default")
        elif mixed or not (self._has_splits or self._has_dividends):
            self._remarks.add(notes.UNADJUSTED.get(basis, notes.UNADJUSTED["unknown"]), name)
        elif not self._has_dividends:
            self._remarks.add("No dividends or total returns, so dividends may count as losses", name)
        elif not self._has_splits and basis != "splits":
            self._remarks.add("No splits or factors, so any split that the close shows will count as a loss", name)

    def _volumes(self, declared: dict[int, float]) -> np.ndarray:
        quotations, lines, volumes = self._quotations, self._lines, self._values["volume"]
        if quotations.volume_is_adjusted or np.isnan(volumes).all():
            return volumes
        if (factor := self._factor("share_factor")) is not None:
            self.made.append(f"{self._heading('volume')} multiplied by {self._heading('share_factor')}")
            return volumes * factor
        if not declared and (factor := self._factor("price_factor")) is not None:
            declared = splits.declared_splits(1 / lines.ratios(factor), lines) or {}
        taken_out = lines.ratios(self._prices) / lines.ratios(self._closes)
        shares = lines.ratios(self._values["shares"]) if "shares" in self._values else None
        found = share_splits(declared, taken_out, shares)
        return split_adjusted(volumes, found, taken_out, lines, quotations.vendor.close == "traded", self._remarks)
