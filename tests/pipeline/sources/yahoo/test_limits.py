import re

import pytest

from pipeline.progress import SILENT
from pipeline.sources.transport.retry import RateLimited, ServiceDown
from pipeline.sources.yahoo.limits import YahooRetrier
from pipeline.workspace.settings import RefreshSettings
from tests.loopback import Request, World
from tests.loopback.replies import Reply


def ask(services):
    request = Request("GET", "yahoo", "/v1/test/getcrumb", {}, {}, False, services.clock.now())
    if services.answer(request)[0].status == 429:
        raise RateLimited("HTTP 429")


@pytest.mark.parametrize(("settings", "limited"), [({}, False), ({"yahoo_requests_per_second": 5}, True)])
def test_the_default_pace_takes_the_whole_index_under_a_limit_on_bursts(services, settings, limited):
    services.limit_yahoo(requests=200, window=120)
    retrier = YahooRetrier(RefreshSettings(**settings), SILENT)
    for _ in range(504):
        retrier.call(lambda: ask(services))
    assert bool(services.injected) == limited


def test_a_limit_that_never_lifts_is_given_55_minutes(services):
    services.fail("^/yahoo", Reply(429))
    with pytest.raises(ServiceDown, match="keeps limiting"):
        YahooRetrier(RefreshSettings(), SILENT).call(lambda: ask(services))
    assert round((services.requests[-1].time - services.requests[0].time) / 60) == 55


@pytest.mark.parametrize("world", [World(firms=12, start="2022-12-01")])
def test_a_block_of_twenty_minutes_is_outwaited_with_a_countdown(tenkcast, services, workspace, default_pauses):
    services.limit_yahoo(requests=11, window=12, block=1200)
    workspace.root.mkdir()
    workspace.settings_file.write_text("[refresh]\ncorpus = false")
    result = tenkcast("refresh", "--since", 2023, "--workspace", workspace.root)
    assert result.returncode == 0 and "13 fetched" in result.stdout
    minutes = [int(left) for left in re.findall(r"Yahoo is limiting requests: going on in (\d+):", result.stderr)]
    assert minutes[:7] == [1, 2, 1, 4, 3, 2, 1] and len(minutes) == 25
