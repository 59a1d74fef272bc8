"""A company's size, as far as the dollar amounts in its discussion tell it.

Among index members it adds next to nothing to the topics, so no forecast uses it. It shows when a company is far
smaller than those it is compared with, which the topics miss where the business is the same.
"""

import re

import numpy as np

AMOUNT = re.compile(r"\$\s{0,3}(\d[\d,]{0,20}(?:\.\d{1,6})?)\s{0,3}(thousand|million|billion)?", re.IGNORECASE)
UNITS = {"thousand": 1e3, "million": 1e6, "billion": 1e9}
LEAST_AMOUNTS = 5
LEAST_IN_FULL = 1e5  # smaller numbers without a unit are prices, or cells of a table in thousands or millions
LARGE = 0.9  # the quantile


def large_amount(text: str) -> float:
    """Return the dollars that a tenth of the text's amounts exceed; NaN if it has too few."""
    found = [(float(digits.replace(",", "")), unit.lower()) for digits, unit in AMOUNT.findall(text)]
    amounts = [number * UNITS[unit] for number, unit in found if unit in UNITS]
    if len(amounts) < LEAST_AMOUNTS:
        amounts += [number for number, unit in found if not unit and number >= LEAST_IN_FULL]
    return float(np.quantile(amounts, LARGE)) if len(amounts) >= LEAST_AMOUNTS else np.nan
