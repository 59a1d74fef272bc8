"""The faults of a whole store, and the sentences that tell a user of them."""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np
import pandas as pd

from pipeline.store.changes import name_some
from pipeline.store.quality.faults import NO_DAYS, NO_MARKS, Fault, Marks, find_faults, wild_days
from pipeline.store.splicing import History, histories
from pipeline.store.store import Store
from pipeline.terms.targets import MARKET

FAULT_LABELS = {
    "split": "Likely unadjusted splits",
    "jump": "Other unexplained jumps",
    "tick": "Bad prices that came back",
    "volume": "Lone days of huge volume",
    "marked": "Days marked as wrong",
}
HOW_TO_MARK = "`tenkcast mark TICKER DATE right|wrong` settles a day"


def marks_by_ticker(marks: pd.DataFrame | None) -> dict[str, Marks]:
    found: dict[str, dict[np.datetime64, bool]] = {}
    for ticker, date, right in () if marks is None else marks.itertuples(index=False):
        found.setdefault(ticker, {})[np.datetime64(date, "D")] = right
    return dict(found)


def faults_of(by_ticker: Mapping[str, History], marks: pd.DataFrame | None = None) -> list[Fault]:
    wild, marked = wild_days(by_ticker[MARKET]) if MARKET in by_ticker else NO_DAYS, marks_by_ticker(marks)
    return [
        fault
        for ticker, history in by_ticker.items()
        for fault in find_faults(ticker, history, wild, marked.get(ticker, NO_MARKS))
    ]


def stored_faults(store: Store, tickers: Iterable[str], prices: pd.DataFrame) -> list[Fault]:
    """Return these tickers' faults in `prices`, which are all of the store's."""
    wanted = set(tickers)
    chosen = {ticker: history for ticker, history in histories(prices) if ticker in wanted or ticker == MARKET}
    return [fault for fault in faults_of(chosen, store.marks()) if fault.ticker in wanted]


def fault_notes(faults: Sequence[Fault]) -> tuple[str, ...]:
    """Return a sentence for each kind of fault that the user has not judged, newest first within it."""
    notes = []
    for kind, label in FAULT_LABELS.items():
        own = sorted((fault for fault in faults if fault.kind == kind), key=lambda fault: fault.date, reverse=True)
        if own and kind != "marked":
            notes.append(f"{label}: {name_some([f'{f.ticker} on {f.date} ({f.detail})' for f in own])}.")
    return (*notes, f"`tenkcast status --all` lists such days, and {HOW_TO_MARK}.") if notes else ()
