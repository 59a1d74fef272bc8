"""Months as people type and read them."""

import re

import pandas as pd

from pipeline.errors import UsageError


def parse_month(text: str) -> pd.Period:
    if not re.fullmatch(r"(19|20|21)\d\d-(0[1-9]|1[0-2])", text):
        raise UsageError(f"{text!r} is not a month. Write it as YYYY-MM, such as 2021-12.")
    return pd.Period(text, "M")


def month_name(month: str | pd.Period, short: bool = False) -> str:
    return pd.Period(month, "M").strftime("%b %Y" if short else "%B %Y")
