from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from pipeline.features.earnings import Releases, expected_releases
from pipeline.features.known import snapshot
from pipeline.store import Store

YEAR = ["2020-01-15", "2020-04-15", "2020-07-15", "2020-10-14"]
NEXT = ["2021-01-13", "2021-04-14", "2021-07-14", "2021-10-13"]


@pytest.fixture(scope="module")
def known(trained):
    return snapshot(Store(trained))


def with_dates(known, dates, origin):
    earnings = pd.DataFrame({"ticker": "SIM001", "date": pd.to_datetime(dates)})
    return replace(known, earnings=earnings).until(pd.Period(origin))


@pytest.mark.parametrize(
    ("dates", "expected"),
    [
        (YEAR, NEXT),
        ([*YEAR, "2021-02-26"], NEXT),  # not known yet
        ([*YEAR, "2020-04-17"], NEXT),  # a second notice
        ([*YEAR, "2020-12-30"], [*NEXT[1:], "2021-12-29"]),  # January's came early
        (["2019-04-17", YEAR[0], *YEAR[2:]], NEXT),  # a year's date is missing
        (["2019-12-25"], ["2020-12-23", "2021-12-22"]),  # overdue
        (["2017-04-19"], []),
        ([], []),
    ],
)
def test_releases_are_expected_a_year_on(known, dates, expected):
    table = expected_releases(with_dates(known, dates, "2020-12"))
    assert table.date.tolist() == expected
    assert table.month.tolist() == [max(date[:7], "2021-01") for date in expected]


def test_a_date_at_a_months_end_is_shared_with_the_next_month(known):
    known = with_dates(known, ["2020-01-15", "2020-05-01"], "2020-12")  # 364 days on is Friday 30 April
    chances = Releases.known(known).chances(np.array([len(known.panel.months) - 1]))[:, 0]
    np.testing.assert_allclose(chances[:, 0], [1, 0, 0, 0.5, 0.5, *[0] * 7], atol=1e-3)
    assert np.isnan(chances[:, 1:]).all()
