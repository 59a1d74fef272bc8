import json
from dataclasses import replace
from datetime import date, timedelta
from functools import partial

import pandas as pd
import pytest

from pipeline.sources.sec.submissions import read_submissions
from tests.loopback import Filing


@pytest.fixture
def refresh(refresh):
    return partial(refresh, corpus=False)


def dates(store, ticker):
    return store.earnings().query("ticker == @ticker")["date"].dt.date.tolist()


def test_releases_go_to_every_share_class_and_are_not_stored_twice(refresh, world, store):
    firm = world.firms["QAAA"]
    world.add("QAAA.B", firm.cik)
    first, second = (filing.earnings for filing in firm.filings[:2])
    firm.filings.append(replace(firm.filings[0], form="10-K/A", filed=date(2021, 9, 1)))  # and an 8-K/A with it
    store.add_earnings(pd.DataFrame([{"ticker": "QAAA", "date": first - timedelta(days=1)}]))
    assert refresh(["QAAA", "QAAA.B"]).filings.earnings == 3
    assert dates(store, "QAAA") == [first - timedelta(days=1), second]
    assert dates(store, "QAAA-B") == [first, second]


def test_a_predecessors_releases_count_until_its_successors(refresh, world, store):
    filed = [(6769, 2020, 25), (6769, 2021, 27), (1841666, 2021, 22)]
    world.add("APA", 1841666).filings = [Filing(cik, date(y, 12, 31), date(y + 1, 2, day)) for cik, y, day in filed]
    refresh(["APA"])
    assert dates(store, "APA") == [date(2021, 2, 5), date(2022, 2, 2)]


def test_a_listing_that_the_release_cached_is_read_again_for_its_dates(refresh, world, workspace, store):
    world.firms["QAAA"].filings[:0] = [Filing(9_000_001, date(y, 12, 31), date(y + 1, 2, 25)) for y in (2017, 2018)]
    cached = workspace.cache / "refresh" / "sec" / "9000001.json"
    cached.parent.mkdir(parents=True)
    cached.write_text(json.dumps({"since": "2018-01-01", "checked": "2022-12-01T00:00:00Z", "reports": []}))
    refresh(["QAAA"], since=2023)
    assert dates(store, "QAAA") == [filing.earnings for filing in world.filings(9_000_001)]


def test_pages_without_items_have_no_releases_and_other_items_do_not_count():
    page = {"form": ["8-K"] * 3, "accessionNumber": [""] * 3, "filingDate": ["2020-01-01", "2020-01-02", "2020-01-03"]}
    assert read_submissions(1, [page]).earnings == []
    assert read_submissions(1, [page | {"items": ["12.02", None, "1.01,2.02"]}]).earnings == [date(2020, 1, 3)]
