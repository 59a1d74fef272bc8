"""TSRGA on data that is sparse, or in a file. The data is simulated.

    python -m benchmarks.engine_storage sparse [--documents 20000]     ten times as many terms, 0.5% filled
    python -m benchmarks.engine_storage mapped [--rows 16000]          writes a file of 0.1 MB a row, in both orders

Reads are counted in pages of 4 KB, as if the system could cache only a twentieth of the file: a page counts again when
that many others were fetched since. Memory is the peak of the process's own arrays, so a file's pages are not in it.
"""

import argparse
import tempfile
import time
import tracemalloc
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np
from scipy import sparse

from benchmarks.engine_speed import row, table
from tsrga_core import TSRGA, TSRGACV
from tsrga_core.data.blocks import Blocks
from tsrga_core.simulation import draw

PAGE = 4096


class PageCount:
    """The pages of a mapped array that are fetched."""

    def __init__(self, X: np.ndarray) -> None:
        self._start, self._size = X.ctypes.data // PAGE * PAGE, X.nbytes
        self._fetched_at = np.full(X.nbytes // PAGE + 2, -np.inf)
        self.pages = 0

    @property
    def reads(self) -> float:
        return self.pages * PAGE / self._size

    def touch(self, view: np.ndarray, rows: Any) -> None:
        """Count the pages that some rows of a view lie on."""
        if not 0 <= (offset := view.ctypes.data - self._start) <= self._size + PAGE:
            return
        rows, (height, width) = np.sort(np.arange(len(view))[rows]), view.strides
        if height == view.itemsize:
            if (gaps := np.flatnonzero(np.diff(rows) > PAGE // height)).size:
                for run in np.split(rows, gaps + 1):
                    self.touch(view, run)
                return
            starts, length = offset + height * rows[0] + width * np.arange(view.shape[1]), rows[-1] - rows[0] + 1
        else:
            starts, length = offset + height * rows, view.shape[1]
        ends = starts + length * view.itemsize - 1
        spans = starts[:, np.newaxis] // PAGE + np.arange(length * view.itemsize // PAGE + 2)
        pages = spans[spans <= ends[:, np.newaxis] // PAGE]
        pages = pages[np.diff(pages, prepend=-1) > 0]
        missed = pages[self._fetched_at[pages] < self.pages - len(self._fetched_at) // 20]
        self._fetched_at[missed] = self.pages
        self.pages += len(missed)


@contextmanager
def counting(X: np.ndarray) -> Iterator[PageCount]:
    """Count what the engine reads of X, all of which goes through `Blocks.read`."""
    count, read = PageCount(X), Blocks.read

    def counted(self: Blocks, rows: slice, columns: slice, *rest: Any, **keywords: Any) -> Any:
        for piece in self.pieces(columns):
            count.touch(piece, rows if self._rows is None else self._rows[rows])
        return read(self, rows, columns, *rest, **keywords)

    with mock.patch.object(Blocks, "read", counted):
        yield count


def peak_bytes(model: Any, X: Any, Y: np.ndarray) -> int:
    tracemalloc.start()
    try:
        model.fit(X, Y)
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def mapped(n: int, *, dense: bool) -> None:
    cases = {
        "Specification 4, d=20, q=25, p=512": {"spec": 4, "d": 20, "q": 25, "p": 512, "a": 3, "r": 2},
        "Specification 2, p=12800": {"spec": 2, "p": 12_800},
    }
    table(f"n={n}", "Order", "Estimator", "Reads", "Memory / file")
    for name, size in cases.items():
        sample = draw(**size, n=n)
        for order in "FC":
            with tempfile.TemporaryDirectory() as folder:
                np.save(path := Path(folder) / "X.npy", np.asarray(sample.X, order=order))
                X = np.load(path, mmap_mode="r")
                models = {"TSRGA": TSRGA(sample.widths), "TSRGACV": TSRGACV(sample.widths)}
                if dense:
                    models["dense=True"] = TSRGACV(sample.widths, dense=True)
                for label, model in models.items():
                    with counting(X) as count:
                        peak = peak_bytes(model, X, sample.Y)
                    row(name, order, label, count.reads, peak / X.nbytes)
        del sample


def documents(n: int, p: int, d: int) -> tuple[Any, np.ndarray]:
    """Random terms, of which twenty matter."""
    rng, length = np.random.default_rng(0), p // 200
    indices = (200 * np.arange(length) + rng.integers(200, size=(n, length))).astype(np.int32).ravel()
    X = sparse.csr_array((rng.random(n * length), indices, length * np.arange(n + 1, dtype=np.int32)), shape=(n, p))
    B = np.zeros((p, d))
    B[rng.choice(p, 20, replace=False)] = rng.uniform(2, 4, (20, d))
    return X, X @ B + 0.3 * rng.standard_normal((n, d))


def sparse_terms(n: int) -> None:
    table(
        "Documents x terms, responses", "Estimator", "Seconds", "Per million values", "Memory, X included / X", "Kept"
    )
    for rows, d in ((n // 2, 1), (n, 1), (n, 8)):
        X, Y = documents(rows, 10 * rows, d)
        size = X.data.nbytes + X.indices.nbytes + X.indptr.nbytes
        for model in (TSRGA(), TSRGACV(), TSRGACV(dense=True)):
            started = time.process_time()
            memory = 1 + peak_bytes(model, X, Y) / size
            seconds = time.process_time() - started
            row(
                f"{rows} x {10 * rows}, {d}", model, seconds, 1e6 * seconds / X.nnz, memory, len(model.selected_blocks_)
            )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("case", choices=["sparse", "mapped"])
    parser.add_argument("--documents", type=int, default=20_000)
    parser.add_argument("--rows", type=int, default=16_000)
    parser.add_argument("--dense", action="store_true", help="also count dense=True on the memory maps")
    options = parser.parse_args()
    sparse_terms(options.documents) if options.case == "sparse" else mapped(options.rows, dense=options.dense)


if __name__ == "__main__":
    main()
