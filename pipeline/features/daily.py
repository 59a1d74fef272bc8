"""Daily prices on the market's days, and the returns and volumes that remain once their faults are left out."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from pipeline.errors import TenkcastError
from pipeline.store.quality.faults import NO_MARKS, Fault, Marks, find_faults, wild_days
from pipeline.store.quality.review import marks_by_ticker
from pipeline.store.splicing import History
from pipeline.terms.targets import MARKET


@dataclass(frozen=True)
class DailyPrices:
    """As the store has them."""

    days: pd.DatetimeIndex
    tickers: pd.Index
    close: np.ndarray  # (days, firms), NaN where there is none
    volume: np.ndarray  # (days, firms)
    market: np.ndarray  # (days,)
    marks: dict[str, Marks]

    @classmethod
    def of(cls, prices: pd.DataFrame, marks: pd.DataFrame | None) -> "DailyPrices":
        """Arrange rows of ticker, date, adj_close and volume."""
        if prices.empty:
            raise TenkcastError("The workspace has no prices. Run `tenkcast refresh` or `tenkcast import prices FILE`.")
        code, names = pd.factorize(prices.ticker, sort=True)
        index = prices[code == names.get_indexer([MARKET])[0]].dropna(subset="adj_close").sort_values("date")
        if index.empty:
            raise TenkcastError(
                f"The workspace has no market index, which defines beta and the trading days. "
                f"Run `tenkcast import prices FILE --ticker {MARKET}` or `tenkcast refresh`."
            )
        days, is_firm = pd.DatetimeIndex(index.date), ~names.str.startswith("^")  # ^: an index
        day = days.get_indexer(prices.date)
        keep = is_firm[code] & (day >= 0)
        cell = (day * is_firm.sum() + (is_firm.cumsum() - 1)[code])[keep]
        close, volume = (np.full((len(days), is_firm.sum()), np.nan) for _ in range(2))
        close.ravel()[cell] = prices.adj_close.to_numpy(dtype=float)[keep]
        volume.ravel()[cell] = prices.volume.to_numpy(dtype=float, na_value=np.nan)[keep]
        market = index.adj_close.to_numpy(dtype=float)
        return cls(days, pd.Index(names[is_firm]), close, volume, market, marks_by_ticker(marks))

    def first(self, days: int) -> "DailyPrices":
        cut = slice(days)
        return DailyPrices(
            self.days[cut], self.tickers, self.close[cut], self.volume[cut], self.market[cut], self.marks
        )

    def faults(self) -> list[Fault]:
        dates = self.days.to_numpy().astype("datetime64[D]")
        market = History(dates, self.market, np.full(len(dates), np.nan))
        faults, wild = find_faults(MARKET, market, marks=self.marks.get(MARKET, NO_MARKS)), wild_days(market)
        for ticker, close, volume in zip(self.tickers, self.close.T, self.volume.T, strict=True):
            there = close > 0
            history = History(dates[there], close[there], volume[there])
            faults += find_faults(ticker, history, wild, self.marks.get(ticker, NO_MARKS))
        return faults

    def mended(self, faults: list[Fault]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return the firms' returns, the market's, and the firms' volumes."""
        returns, market, volume = _returns(self.close), _returns(self.market), self.volume
        mends = [fault for fault in faults if fault.is_mended]
        volume = volume.copy() if mends else volume
        for fault in mends:
            day, *_ = self.days.get_indexer([fault.date])
            dropped = self.days.get_indexer(list(fault.returns_left_out))
            if fault.ticker == MARKET:
                # Every firm's beta needs the day, so the firms' own median stands in for the index.
                market[dropped] = pd.DataFrame(returns[dropped]).median(axis=1).fillna(0.0)
                continue
            firm = self.tickers.get_loc(fault.ticker)
            returns[dropped, firm] = np.nan
            volume[day:, firm] *= fault.volume_factor
            if fault.volume_left_out:
                volume[day, firm] = np.nan
        return returns, market, volume


def _returns(close: np.ndarray) -> np.ndarray:
    returns = np.full(close.shape, np.nan)
    with np.errstate(all="ignore"):
        np.divide(close[1:], close[:-1], out=returns[1:])
    returns -= 1
    return returns
