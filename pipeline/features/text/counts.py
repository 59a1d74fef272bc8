"""Word counts of the stored texts: made once, on all cores, and cached by each text's digest."""

import hashlib
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq
from scipy import sparse

from pipeline.progress import SILENT, Progress
from pipeline.store import Store
from pipeline.workspace import atomic
from pipeline.workspace.folder import Workspace

CACHE = "tokens-v1"  # a change to the tokeniser needs a new name
TEXTS_A_FILE = 128
PARALLEL_FROM = 600  # texts; fewer are done before a second process has started
SCHEMA = pa.schema(
    {"digest": pa.string(), "word": pa.list_(pa.string()), "stem": pa.list_(pa.string()), "count": pa.list_(pa.int32())}
)
# As the files hold them: each distinct word is then hashed once a file, not once a text.
_WORDS = pa.list_(pa.dictionary(pa.int32(), pa.string()))
_CODED = SCHEMA.set(1, pa.field("word", _WORDS)).set(2, pa.field("stem", _WORDS))


@dataclass(frozen=True)
class WordCounts:
    """Words are in alphabetical order, so that no subset of the texts depends on the others."""

    digests: pd.Index
    words: np.ndarray  # (words,)
    stems: np.ndarray  # (words,): the stem of each
    matrix: sparse.csr_array  # (texts, words)

    def of(self, digests: Sequence[str]) -> "WordCounts":
        """Return the counts of these texts, with only the words that they use."""
        rows, used = self.matrix[self.digests.get_indexer(digests)], np.zeros(len(self.words), dtype=bool)
        used[rows.indices] = True
        columns = (used.cumsum(dtype=rows.indices.dtype) - 1).take(rows.indices)
        matrix = sparse.csr_array((rows.data, columns, rows.indptr), shape=(rows.shape[0], used.sum()))
        return WordCounts(pd.Index(digests), self.words[used], self.stems[used], matrix)

    def by_stem(self, vocabulary: np.ndarray) -> sparse.csr_array:
        """Return (texts, vocabulary) counts of these stems."""
        column = pd.Index(vocabulary).get_indexer(self.stems)
        word = np.flatnonzero(column >= 0)
        cells = word.astype(np.int32), column[word].astype(np.int32)
        merge = sparse.csr_array((np.ones(len(word), np.int32), cells), shape=(len(self.words), len(vocabulary)))
        return (self.matrix @ merge).tocsc().tocsr()  # sorts each row, in linear time

    def lengths(self) -> pd.Series:
        return pd.Series(self.matrix.sum(axis=1), index=self.digests)

    def whole_words(self) -> pd.Series:
        """Return the commonest word of each stem, to show people."""
        order = np.argsort(-self.matrix.sum(axis=0), kind="stable")
        words = pd.Series(self.words[order], index=self.stems[order])
        return words[~words.index.duplicated()]


def word_counts(workspace: Workspace, digests: Iterable[str], progress: Progress = SILENT) -> WordCounts:
    """Return the counts of these stored texts, tokenising those that the cache lacks."""
    folder = workspace.cache / CACHE
    missing = set(digests)
    tables = []
    with workspace.writing():
        for path in sorted(folder.glob("*.parquet")):
            if table := _read_cached(path, missing):
                missing -= set(table["digest"].to_pylist())
                tables.append(table)
        if missing:
            from joblib import Parallel, delayed

            with progress.step("Tokenising filings", len(missing)) as advance:
                parallel = Parallel(n_jobs=-1 if len(missing) >= PARALLEL_FROM else 1, return_as="generator")
                for table in parallel(map(delayed(tokenise), _batches(Store(workspace).texts(sorted(missing))))):
                    name = hashlib.sha256("".join(table["digest"].to_pylist()).encode()).hexdigest()[:24]
                    with atomic.replacing(folder / f"{name}.parquet") as partial:
                        pq.write_table(table, partial, write_page_checksum=True)
                    tables.append(table)
                    advance(len(table))
    return assemble(tables)


def tokenise(texts: Sequence[tuple[str, str]]) -> pa.Table:
    """Return a row of SCHEMA for each (digest, text)."""
    from pipeline.features.text.tokens import (  # gensim takes a second to import; a warm cache needs none
        count_words,
        stem,
    )

    counts = [count_words(text) for _, text in texts]
    columns = {
        "digest": [digest for digest, _ in texts],
        "word": [list(words) for words in counts],
        "stem": [list(map(stem, words)) for words in counts],
        "count": [list(words.values()) for words in counts],
    }
    return pa.table(columns, schema=SCHEMA)


def assemble(tables: Sequence[pa.Table]) -> WordCounts:
    table = pa.concat_tables([_CODED.empty_table(), *(each.cast(_CODED) for each in tables)])
    word, stem = (pc.list_flatten(table[name]).combine_chunks() for name in ("word", "stem"))
    codes, an_occurrence = word.indices.to_numpy(), np.full(len(word.dictionary), -1, dtype=np.int32)
    an_occurrence[codes] = np.arange(len(codes), dtype=np.int32)
    order = pc.sort_indices(word.dictionary).to_numpy()
    order = order[an_occurrence[order] >= 0]  # a file's dictionary also has the words of texts that are not wanted
    column = np.zeros(len(an_occurrence), dtype=np.int32)
    column[order] = np.arange(len(order))
    starts = np.append(0, np.cumsum(pc.list_value_length(table["word"]).to_numpy())).astype(np.int32)
    values = pc.list_flatten(table["count"]).to_numpy().copy()
    matrix = sparse.csr_array((values, column.take(codes), starts), shape=(len(table), len(order)))
    words, stems = (
        each.to_numpy(zero_copy_only=False)
        for each in (word.dictionary.take(order), stem.take(an_occurrence[order]).dictionary_decode())
    )
    return WordCounts(pd.Index(table["digest"].to_pylist()), words, stems, matrix)


def _read_cached(path: Path, wanted: set[str]) -> pa.Table | None:
    try:
        coded = [f"{name}.list.element" for name in ("word", "stem")]
        with pq.ParquetFile(path, read_dictionary=coded, page_checksum_verification=True) as file:
            table = file.read().cast(_CODED)
    except (OSError, ValueError, pa.ArrowException):
        path.unlink()  # damaged: its texts are tokenised again
        return None
    is_wanted = [digest in wanted for digest in table["digest"].to_pylist()]
    return table if all(is_wanted) else table.filter(pa.array(is_wanted))


def _batches(texts: Iterator[tuple[str, str]]) -> Iterator[list[tuple[str, str]]]:
    while batch := list(islice(texts, TEXTS_A_FILE)):
        yield batch
