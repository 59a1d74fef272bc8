import pandas as pd

from dashboards.charts.timelines import EARNINGS, fan
from dashboards.figures.outlook import load_outlook
from pipeline.jobs.training import update
from pipeline.runs import catalogue
from pipeline.store import Store


def test_the_months_of_expected_earnings_are_marked_on_the_forecast(copied):
    Store(copied).add_earnings(pd.DataFrame({"ticker": "SIM001", "date": pd.to_datetime(["2021-02-10", "2021-08-11"])}))
    outlook = load_outlook(update(copied, catalogue.current(copied)).path)
    assert outlook.releases("SIM001") == {"2022-02": "2022-02-09", "2022-08": "2022-08-10"}
    timeline = outlook.timeline("volatility", ["SIM001"], 12)
    marked = fan("volatility", timeline, releases=outlook.releases("SIM001")).data.dropna(subset="earnings")
    assert marked.month_text.tolist() == ["February 2022", "August 2022"]
    assert marked.earnings.tolist() == marked.forecast.tolist()
    assert EARNINGS not in str(fan("volatility", timeline, releases=outlook.releases("SIM002")).spec)
