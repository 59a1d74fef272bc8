"""A user's verdict on one day of a price history."""

import datetime

import pandas as pd

from pipeline.errors import TenkcastError, UsageError
from pipeline.store.store import Store
from pipeline.terms.tickers import normalise

VERDICTS = {"right": True, "wrong": False, "clear": None}


def mark_day(store: Store, ticker: str, date: str | datetime.date, verdict: str) -> None:
    if verdict not in VERDICTS:
        raise UsageError(f"A day cannot be marked {verdict!r}. Choose from {', '.join(VERDICTS)}.")
    try:
        day = pd.Timestamp(datetime.datetime.fromisoformat(str(date)).date())
    except ValueError:
        raise UsageError(f"{date!r} is not a day. Write it as YYYY-MM-DD.") from None
    ticker, rows = normalise(ticker), store.marks() if verdict == "clear" else store.prices()
    if not ((rows["ticker"] == ticker) & (rows["date"] == day)).any():
        lacking = "mark" if verdict == "clear" else "price"
        raise TenkcastError(f"The store has no {lacking} of {ticker} on {day:%Y-%m-%d}. See `tenkcast status --all`.")
    store.set_mark(ticker, day, VERDICTS[verdict])
