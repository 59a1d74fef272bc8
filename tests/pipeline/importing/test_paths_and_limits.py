import gzip
import zipfile

import pandas as pd
import pytest

from pipeline.errors import TenkcastError
from pipeline.importing import limits
from pipeline.importing.importer import import_files

PRICES = "date,adj close,volume\n2024-01-12,1.5,10\n2024-01-16,1.75,30\n"


@pytest.fixture
def folder(tmp_path):
    folder = tmp_path / "my [prices]"
    (folder / "more").mkdir(parents=True)
    files = {
        "A.csv": PRICES,
        "more/B.CSV": PRICES,
        "GONE.csv": "date,close\n",
        "about.txt": "Saved today\nby me.",
        "._A.csv": "x",
    }
    for name, content in files.items():
        (folder / name).write_text(content)
    with zipfile.ZipFile(folder / "old.zip", "w") as archive:
        archive.writestr("daily/C.csv.gz", gzip.compress(PRICES.encode()))
        archive.writestr("__MACOSX/daily/._C.csv", "x")
    return folder


def test_a_folder_gives_its_data_files_and_names_what_it_skips(store, folder):
    imported = import_files(store, "prices", [folder, folder / "A.csv"])
    assert (imported.files, imported.tickers) == (3, ("A", "B", "C"))
    assert {"Skipped as empty: GONE.csv.", "Skipped as not prices: about.txt."} <= set(imported.changes.notes)


def test_a_glob_is_expanded_without_a_shell(store, folder):
    assert import_files(store, "prices", [f"{folder}/**/?.CSV"]).tickers[-1] == "B"
    with pytest.raises(TenkcastError, match="No file matches"):
        import_files(store, "prices", [f"{folder}/*.xlsx"])


def test_one_bad_file_keeps_all_out(store, folder):
    (folder / "Z.csv").write_text(PRICES + "2024-01-17,1x,1\n")
    with pytest.raises(TenkcastError, match=r"Z\.csv, line 4"):
        import_files(store, "prices", [folder])
    assert store.prices().empty


def test_a_file_that_goes_wrong_half_way_is_not_skipped(store, folder):
    (folder / "Z.jsonl").write_text('{"date": "2024-01-12", "close": 1}\n{"close": 2}\n')
    with pytest.raises(TenkcastError, match="row 2: a price has no date"):
        import_files(store, "prices", [folder])


def test_a_file_past_the_limit_is_refused_unread(load):
    def sparse(path):
        with path.open("wb") as file:
            file.truncate(limits.FILE_BYTES["companies"] + 1)

    with pytest.raises(TenkcastError, match="limit of 50 MB"):
        load("companies", "list.csv", sparse)


@pytest.mark.parametrize("name", ["A.csv.gz", "A.zip", "A.xlsx"])
def test_a_file_that_unpacks_out_of_proportion_is_refused(load, monkeypatch, name):
    monkeypatch.setattr(limits, "ALWAYS_UNPACKED_BYTES", 100_000)
    content = (PRICES + "2024-01-16,1.75,30\n" * 100_000).encode()

    def write(path):
        with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
            archive.writestr("A.csv", content)

    with pytest.raises(TenkcastError, match="200 times its size"):
        load("prices", name, gzip.compress(content) if name.endswith("gz") else write)


def test_the_limits_hold_for_what_is_unpacked(load, monkeypatch):
    monkeypatch.setitem(limits.FILE_BYTES, "prices", 10_000)
    with pytest.raises(TenkcastError, match="holds more than the limit"):
        load("prices", "A.csv.gz", gzip.compress((PRICES * 1000).encode()))
    monkeypatch.setattr(limits, "ROWS", 2)
    with pytest.raises(TenkcastError, match="limit of 2 rows"):
        load("prices", "A.parquet", pd.DataFrame({"close": [1, 2, 3]}).to_parquet)
