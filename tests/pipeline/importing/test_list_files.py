import pandas as pd
import pytest

from pipeline.errors import TenkcastError
from pipeline.importing.importer import import_files

LIST = (
    "Symbol,Security,GICS Sector,CIK\nNA,Société Générale,Financials,0000066740\nBRK.B,Berkshire,Financials,1067983\n"
)
ROWS = [["BRK-B", "Berkshire", "Financials", 1067983, []], ["NA", "Société Générale", "Financials", 66740, []]]


@pytest.mark.parametrize(
    "content",
    [
        LIST,
        LIST.encode("cp1252"),
        LIST.encode("utf-16"),
        LIST.replace("é", "e\u0301").replace(",", " , "),
        LIST.replace(",", ";").replace("0000066740", "66.740").replace("1067983", "1.067.983"),
        LIST.replace("0000066740", "66740.0"),
        f"Members of the index\n\n{LIST}Source: a list on the web\n",
        LIST + "NA,,Financials,\n",
    ],
)
def test_a_list_of_companies_loads_however_it_is_written(load, store, content):
    load("companies", "list.csv", content)
    assert store.companies().to_numpy().tolist() == ROWS


def test_another_code_page_is_asked_for(load, store):
    content = LIST.replace("Société Générale", "Сбербанк").encode("cp1251")
    with pytest.raises(TenkcastError, match=r"line 2: .* --encoding"):
        load("companies", "list.csv", content)
    load("companies", "list.csv", content, encoding="cp1251")
    assert store.companies()["name"][1] == "Сбербанк"


@pytest.mark.parametrize(
    ("kind", "content", "message"),
    [
        (
            "companies",
            LIST + "BRK-B,Berkshire,Financials,5\n",
            r"BRK-B has cik '1067983' \(.*line 3\) and '5' \(.*line 4",
        ),
        ("companies", LIST + "X,Steel,Materials,12.5\n", "line 4: '12.5' is not a CIK"),
        ("companies", LIST + "=1+1,Steel,Materials,12\n", "line 4: '=1\\+1' is not a ticker"),
        ("companies", "name,cik\nApple,1\n", "no ticker column"),
        ("companies", "ticker,date,close\nA,2020-01-02,1\n", "a list of companies"),
        ("membership", "ticker,end_date\nA,2020-01-02\n", "no start_date column"),
        ("membership", "ticker,start_date\nA,\n", "line 2: A has no start date"),
    ],
)
def test_a_bad_list_is_refused_with_its_cause(load, kind, content, message):
    with pytest.raises(TenkcastError, match=message):
        load(kind, "list.csv", content)


def test_end_dates_settle_the_order_of_start_dates(load, store):
    load("membership", "spells.csv", "Ticker;From;To\nA;05/06/2000;19/06/2017\nB;01/02/2003;present\n")
    assert store.membership().to_csv(index=False, header=False).split() == ["A,2000-06-05,2017-06-19", "B,2003-02-01,"]


@pytest.mark.parametrize(("name", "least"), [("constituents.csv", 503), ("sec_company_tickers.json", 9000)])
def test_real_lists(shared, store, name, least):
    import_files(store, "companies", [shared / "formats" / "services" / name])
    companies = store.companies().set_index("ticker")
    assert len(companies) >= least
    assert companies.loc[["BRK-B", "GOOG"], "cik"].tolist() == [1067983, 1652044]
    assert not pd.isna(companies["name"]).any()
