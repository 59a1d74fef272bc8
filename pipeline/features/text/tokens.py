"""Counting a filing's words by gensim's default steps, less those that harm financial text.

As in gensim: lower case, no tags, punctuation or digits, its stop words, three letters or more, Porter stems.
Unlike it: `<` and `>` around prose delete nothing, curly quotes and long dashes part words, and `KEPT` stay.
The speed comes from counting raw pieces first and examining each distinct piece only once.
"""

import re
import string
import unicodedata
from collections import Counter
from functools import lru_cache

from gensim.parsing.porter import PorterStemmer
from gensim.parsing.preprocessing import STOPWORDS

KEPT = frozenset({"interest", "not", "no", "up", "down"})
MIN_LETTERS = 3
MAX_LETTERS = 64  # longer runs are encoded data, not words

_TAG = re.compile(rb"""</?[A-Za-z][A-Za-z0-9]{0,11}(?:\s+[\w:-]+=(?:"[^"<>]*"|'[^'<>]*'|[^\s<>"']+))*\s*/?>""")
_LETTERS = re.compile(r"[^\W\d_]+")
_SEPARATORS = string.punctuation.encode() + bytes(range(32))
_FOLD = bytes.maketrans(
    string.ascii_uppercase.encode() + _SEPARATORS, string.ascii_lowercase.encode() + b" " * len(_SEPARATORS)
)
_CACHED = 1 << 19

stem = lru_cache(_CACHED)(PorterStemmer().stem)


def count_words(text: str) -> dict[str, int]:
    """Return how often each word that is kept occurs, before stemming."""
    raw = _TAG.sub(b" ", text.encode(errors="replace"))
    counts: dict[str, int] = {}
    for piece, count in Counter(raw.translate(_FOLD, string.digits.encode()).split()).items():
        for word in _words(piece):
            counts[word] = counts.get(word, 0) + count
    return counts


@lru_cache(_CACHED)
def _words(piece: bytes) -> tuple[str, ...]:
    text = piece.decode()
    found = [text] if piece.isalpha() else _LETTERS.findall(_plain(text))
    return tuple(
        word for word in found if word in KEPT or (MIN_LETTERS <= len(word) <= MAX_LETTERS and word not in STOPWORDS)
    )


def _plain(text: str) -> str:
    """Undo typography: soft hyphens go, marks such as the trade mark part words, and ligatures come apart."""
    text = unicodedata.normalize("NFC", text.replace("\N{SOFT HYPHEN}", ""))
    letters = "".join(character if character.isalpha() else " " for character in text)
    return unicodedata.normalize("NFKC", letters).lower()
