import re
from datetime import UTC, datetime

import pandas as pd
import pytest

from tests.loopback import Reply, World, closed_port
from tests.loopback.world import POINTER


def item_7(store):
    return store.filings().query("section == '7'").set_index("accession")


def megabytes(note):
    return float(re.search(r"about ([\d.]+) MB in", note)[1])


@pytest.mark.parametrize("world", [World(firms=3, start="2026-10-01", end="2026-11-30", first_report=2004)])
def test_a_default_refresh_at_real_sizes(refresh, services, world, store, progress, monkeypatch):
    monkeypatch.setattr("pipeline.sources.job.now", lambda: world.end.tz_localize("UTC").to_pydatetime())
    for filing in world.filings()[::7]:
        filing.exhibit = "EX-13"
    world.firms["QAAC"].filings[-3:] = []  # its latest report is older than others' earlier ones
    world.end = pd.Timestamp("2026-10-30")
    services.list_real_sizes()
    summary = refresh(since=2005)
    assert summary.complete and item_7(store)["status"].tolist() == ["text"] * 64 and not services.asked("resolve")

    moved = services.real_bytes / 1e6
    (first, before_first), (second, before_second) = progress.notes.items()
    assert not any(request.matches("chart|^/sec") for request in services.requests[:before_first])
    assert not any(request.matches("Archives") for request in services.requests[:before_second])
    assert all(0.8 * moved < megabytes(note) < 1.4 * moved for note in (first, second))
    assert moved / 64 * 500 * 22 < 4000

    order = [request.path for request in services.asked("chart/|report.htm")]
    assert all("chart" in path for path in order[:4])
    latest = {world.filings(firm.cik)[-1].accession.replace("-", "") for firm in world.firms.values()}
    assert {path.split("/")[-2] for path in order[4:7]} == latest
    years = [int(path.split("/")[-2][10:12]) for path in order[7:]]
    assert all(year >= later for year, later in zip(years, years[4:], strict=False))  # four are under way at once

    world.end = world.days[-1]
    assert refresh(since=2005).complete
    assert len(services.asked("^/(?!yahoo)")) == 2 + 3 and len(services.asked("chart/")) == 4


def test_the_whole_index_is_announced_before_anything_large_is_asked_for(
    refresh, services, progress, monkeypatch, default_pauses
):
    monkeypatch.setattr("pipeline.sources.job.now", lambda: datetime(2026, 12, 21, tzinfo=UTC))
    rows = "".join(f"Q{number},Firm {number},Energy,{9_000_000 + number}\n" for number in range(500))
    services.fail("constituents", Reply(body=f"Symbol,Security,GICS Sector,CIK\n{rows}".encode()))
    monkeypatch.setattr("pipeline.sources.yahoo.prices.PriceUpdate.run", lambda self: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        refresh(since=2005)
    assert list(progress.notes) == [
        "To fetch: the prices of 501 tickers, then up to about 11,000 reports. Expect about 2.8 GB in 66 minutes."
    ]


@pytest.mark.parametrize("world", [World(firms=2, start="2022-12-01", first_report=2019)])
def test_later_years_come_before_the_corpus_and_its_pointers_are_followed(refresh, services, world, store):
    pointing = world.firms["QAAA"].filings[1]
    pointing.corpus_item_7 = POINTER
    assert refresh(since=2019).filings.pointers == 0
    assert item_7(store)["status"].tolist() == ["text"] * 6
    kinds = [re.search(r"cdn/\d+|Archives", request.path)[0] for request in services.asked("cdn|Archives")]
    assert kinds == ["Archives"] * 2 + ["cdn/2020"] * 3 + ["Archives"] + ["cdn/2019"] * 3


@pytest.mark.parametrize("trouble", ["download host", "401", "unreachable"])
def test_the_sec_stands_in_for_the_hub(refresh, services, store, monkeypatch, trouble):
    {
        "download host": services.refuse_downloads,
        "401": lambda: services.fail("^/hub", Reply(401)),
        "unreachable": lambda: monkeypatch.setenv("TENKCAST_REFRESH_HUB_URL", closed_port()),
    }[trouble]()
    summary = refresh(["QAAA"])
    assert summary.complete and item_7(store)["source"].tolist() == ["sec", "sec"]
    if trouble == "download host":
        assert any("SEC stood in" in note and "HTTP 403" in note for note in summary.notes)
        refresh(["QAAA"])
        assert not services.asked("^/hub|Archives")


def test_a_refusing_download_host_is_explained_when_nothing_can_stand_in(refresh, services, no_identity):
    services.refuse_downloads()
    [failure] = refresh(["QAAA"]).failures
    assert "HTTP 403" in failure.reason and "firewall" in failure.reason


@pytest.mark.parametrize("world", [World(firms=1, start="2022-12-01", first_report=2019)])
def test_the_corpus_stands_in_for_the_sec_within_its_limit(refresh, services, world, store):
    world.stranger_characters = 200_000  # 3.6 MB a year, so that the SEC would be the first choice
    services.dislike_identity()
    summary = refresh(since=2019, fallback_gigabytes=0.005)
    assert [failure.source for failure in summary.failures] == ["SEC"]
    assert item_7(store)["fiscal_year"].tolist() == [2020] and any("leaves 2019" in note for note in summary.notes)
    services.heal()
    services.fail("Archives", Reply(500))
    summary = refresh(since=2019, attempts=1)
    assert services.asked("Archives")[0].time < services.asked("cdn")[0].time
    assert item_7(store)["fiscal_year"].tolist() == [2019, 2020]
    assert [failure.reason[:16] for failure in summary.failures] == ["the 10-K of 2022"]
