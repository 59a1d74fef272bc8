"""Each import into an empty workspace, beside the time pandas takes only to read the same file; then the status.

python benchmarks/importing.py FOLDER    (with companies.csv, prices.parquet and filings.parquet)
"""

import argparse
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import pandas as pd

from pipeline.importing.importer import import_files
from pipeline.jobs.status import status_report
from pipeline.store import Store
from pipeline.workspace.folder import Workspace


def seconds(work: Callable[[], object]) -> float:
    began = time.perf_counter()
    work()
    return time.perf_counter() - began


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    folder = parser.parse_args().folder
    with tempfile.TemporaryDirectory() as root:
        store = Store(Workspace(root))
        for path in (folder / name for name in ("companies.csv", "prices.parquet", "filings.parquet")):
            reading = seconds(partial(pd.read_csv if path.suffix == ".csv" else pd.read_parquet, path))
            importing = seconds(partial(import_files, store, path.stem, [path]))
            print(f"import {path.stem:<10} {importing:5.2f} s, {importing / reading:5.1f} times pandas' reading")
        wide = store.prices().pivot(index="date", columns="ticker")
        wide = wide.rename(columns={"adj_close": "Close", "volume": "Volume"}, level=0)
        importing = seconds(partial(import_files, Store(Workspace(Path(root, "frame"))), "prices", [wide]))
        print(f"the same prices as a wide data frame {importing:5.2f} s")
        reading, reporting = seconds(store.prices), seconds(partial(status_report, store))
        print(f"status            {reporting:5.2f} s, {reporting / reading:5.1f} times reading the stored prices")
        print(f"all texts         {seconds(lambda: sum(1 for _ in store.texts(store.filings()['digest']))):5.2f} s")


if __name__ == "__main__":
    main()
