from collections import Counter

import pandas as pd
import pytest
from gensim.parsing.preprocessing import STOPWORDS, preprocess_string
from hypothesis import given
from hypothesis import strategies as st

from pipeline.features.text import counts
from pipeline.features.text.tokens import KEPT, count_words, stem
from pipeline.store import Store


def stems(text):
    return Counter(stem(word) for word in Counter(count_words(text)).elements() if word not in KEPT)


AWKWARD = ["Revenues", "increased", "10-K", "$4.2bn", "U.S.", "Q3'19", "x2y", "COMPANY's"]
WORDS = st.sampled_from([*sorted(STOPWORDS)[::9], *AWKWARD])
PLAIN = st.text(st.characters(min_codepoint=32, max_codepoint=126, exclude_characters="<>"), max_size=30)


@given(st.lists(WORDS | PLAIN, max_size=40))
def test_plain_text_gives_gensims_tokens(words):
    text = " \n".join(words)
    assert stems(text) == Counter(preprocess_string(text))


def test_real_filings_give_gensims_tokens_once_its_faults_are_out_of_play(shared):
    import pyarrow.parquet as pq

    for text in next(pq.ParquetFile(shared / "sp500/filings.parquet").iter_batches(3))["item_7"].to_pylist():
        plain = "".join(c if c.isascii() and c not in "<>" else " " for c in text).lower().replace("interest", "")
        assert stems(plain) == Counter(preprocess_string(plain))


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("margin < 5% while leverage > 3", "margin leverage"),
        ("<b>Sales</b> <font size='2'>rose</font><br/>", "sales rose"),
        ("the company\u2019s \u201coutlook\u201d\u2014weak\u00a0demand", "company outlook weak demand"),
        ("interest was not up, no: down", "interest not up no down"),
        ("pro\ufb01t of Nestl\u00c9 on Kindle\u2122 re\u00adserves", "profit nestl\u00e9 kindle reserves"),
        ("x" * 500 + " cash \ud800", "cash"),
    ],
)
def test_financial_text_keeps_its_words(text, words):
    assert list(count_words(text)) == words.split()


def test_counts_are_cached_and_a_damaged_cache_is_rebuilt(copied, monkeypatch):
    digests = Store(copied).filings().digest
    tokenised, tokenise = [], counts.tokenise
    monkeypatch.setattr(counts, "tokenise", lambda texts: tokenised.extend(texts) or tokenise(texts))
    before = counts.word_counts(copied, digests).of(digests)
    tokenised.clear()
    counts.word_counts(copied, digests)
    assert not tokenised

    damaged = max((copied.cache / counts.CACHE).iterdir(), key=lambda path: path.stat().st_size)
    data = bytearray(damaged.read_bytes())
    data[len(data) // 2] ^= 0xFF
    damaged.write_bytes(data)
    after = counts.word_counts(copied, digests).of(digests)
    assert 0 < len(tokenised) < len(digests)
    assert (before.matrix != after.matrix).nnz == 0


def test_several_processes_count_as_one_does(copied, monkeypatch):
    digests = Store(copied).filings().digest
    serial = counts.word_counts(copied, digests)
    monkeypatch.setattr(counts, "CACHE", "elsewhere")
    monkeypatch.setattr(counts, "PARALLEL_FROM", 1)
    parallel = counts.word_counts(copied, digests)
    assert (serial.of(digests).matrix != parallel.of(digests).matrix).nnz == 0


def test_a_stem_is_shown_as_its_commonest_word():
    table = counts.tokenise([("a", "impairment impairments impairments impaired sales")])
    pd.testing.assert_series_equal(
        counts.assemble([table]).whole_words(), pd.Series({"impair": "impairments", "sale": "sales"})
    )
