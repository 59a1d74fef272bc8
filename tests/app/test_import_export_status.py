import json

import numpy as np
import pandas as pd
import pytest

from pipeline.store import Store
from pipeline.workspace.folder import Workspace

TEXTS = ['=SUM(A1), he said, "twice"\r\nSales rose \u2014 a lot.', "Total", "See Exhibit 13.", ""]


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    store = Store(Workspace(tmp_path_factory.mktemp("workspace")))
    days = pd.bdate_range("2020-01-01", periods=60)
    closes = 50 + np.random.default_rng(0).random(60)
    for ticker, volume in (("^GSPC", np.nan), ("NA", 1234.567), ("TOTAL", 0.0)):
        store.add_prices(pd.DataFrame({"ticker": ticker, "date": days, "adj_close": closes, "volume": volume}))
    companies = {"ticker": ["NA", "TOTAL"], "name": ["=cmd|x", None], "cik": [5, None], "earlier_ciks": [[3, 4], []]}
    store.add_companies(pd.DataFrame(companies))
    store.add_membership(pd.DataFrame({"ticker": "NA", "start_date": days[[0, 9]], "end_date": [days[5], None]}))
    filings = {
        "cik": [5, None, 6, 7],
        "ticker": [None, "NA", "X", None],
        "filing_date": ["2020-02-20", None, None, "2020-01-02"],
        "filing_year": [None, 2018, None, None],
        "fiscal_year": [2019, None, 2015, None],
        "accession": ["0000000005-20-000001", None, None, None],
        "source": ["sec", None, "edgar-corpus", None],
    }
    store.add_filings(pd.DataFrame(filings | {"item_7": TEXTS, "item_1a": ["- Risks", None, None, "More risks"]}))
    return store


@pytest.mark.parametrize("suffix", ["csv", "parquet"])
@pytest.mark.parametrize("kind", ["prices", "filings", "companies", "membership"])
def test_an_export_imports_back_unchanged(tenkcast, store, tmp_path, kind, suffix):
    out, copy = tmp_path / f"{kind}.{suffix}", Store(Workspace(tmp_path / "copy"))
    assert tenkcast("export", kind, "--out", out, "--workspace", store.workspace.root).returncode == 0
    assert " added." in tenkcast("import", kind, out, "--workspace", copy.workspace.root).stdout
    pd.testing.assert_frame_equal(getattr(copy, kind)(), getattr(store, kind)(), check_exact=True)
    assert "nothing new" in tenkcast("import", kind, out, "--workspace", store.workspace.root).stdout
    if suffix == "csv":
        assert ",=" not in out.read_text() and ',"=' not in out.read_text()


def test_the_panel_is_exported(tenkcast, store, tmp_path):
    tenkcast("export", "panel", "--out", tmp_path / "panel.csv", "--workspace", store.workspace.root)
    panel = pd.read_csv(tmp_path / "panel.csv", keep_default_na=False, na_values=[""])
    assert panel.loc[panel["ticker"] == "NA", "beta"].tolist() == pytest.approx([1, 1, 1])


def test_status_prints_a_report_or_json(tenkcast, store):
    report = json.loads(tenkcast("status", "--json", "--workspace", store.workspace.root).stdout)
    assert (report["firms_with_prices"], report["years"][0]["market_days"]) == (2, 60)
    text = tenkcast("status", "--workspace", store.workspace.root).stdout
    assert "Stretches of zero volume: 1\n  TOTAL  2020-01-01 to 2020-03-24  60 days" in text
    assert "2 filings: no company has their CIK or ticker (CIK 7, X)" in text


@pytest.mark.parametrize(
    ("arguments", "status", "message"),
    [
        ("import prices missing.csv", 1, "No file matches missing.csv"),
        ("import companies a.csv --ticker A", 2, "--ticker is for prices and filings"),
        ("import prices a.csv --ticker =A", 2, "is not a ticker"),
        ("import prices a.csv --encoding klingon", 2, "is not an encoding"),
        ("export prices --out a.txt", 2, ".csv or .parquet"),
        ("export prices --out workspace/store/prices.parquet", 2, "inside the store"),
        ("export prices --out a.csv", 1, "has no prices"),
    ],
)
def test_a_mistake_gets_one_line_and_writes_nothing(tenkcast, tmp_path, monkeypatch, arguments, status, message):
    monkeypatch.chdir(tmp_path)
    result = tenkcast(*arguments.split(), "--workspace", "workspace")
    assert (result.returncode, result.stderr.count("\n")) == (status, 1)
    assert message in result.stderr
    assert not list(tmp_path.iterdir())
