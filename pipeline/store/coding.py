"""Numbering a column of tickers."""

import numpy as np
import pandas as pd


def factorized(column: pd.Series, sort: bool = False) -> tuple[np.ndarray, pd.Index]:
    """As `pd.factorize`. A ticker's rows mostly stand together, and comparing neighbours is quicker than hashing."""
    values = column.array
    starts = np.flatnonzero(np.append(True, np.asarray(values[1:] != values[:-1], dtype=bool)))
    if len(starts) > len(column) // 8:
        return pd.factorize(column, sort=sort)
    codes, distinct = pd.factorize(column.iloc[starts], sort=sort)
    return codes.repeat(np.diff(starts, append=len(column))), distinct
