"""What a forecast rests on."""

import numpy as np

# By whether it uses the firm's own prices, and whether its text.
BASES = {(True, False): "prices", (True, True): "prices and text", (False, True): "text", (False, False): "sector"}


def basis_of(has_prices: np.ndarray, has_text: np.ndarray) -> np.ndarray:
    names = np.array([[BASES[prices, text] for text in (False, True)] for prices in (False, True)], dtype=object)
    return names[np.asarray(has_prices, dtype=int), np.asarray(has_text, dtype=int)]
