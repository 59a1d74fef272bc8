import time
from email.utils import formatdate

import pytest

from pipeline.progress import SILENT
from pipeline.sources.transport import pacing
from pipeline.sources.transport.retry import Missing, RateLimited, Retrier, ServiceDown, Transient, Unusable
from pipeline.sources.transport.web import check_status
from pipeline.workspace.settings import RefreshSettings
from tests.loopback.clock import SkippingClock


@pytest.fixture(autouse=True)
def clock(monkeypatch):
    monkeypatch.setattr(pacing, "clock", SkippingClock())


def failing(*errors):
    """Return a request that raises each of `errors` and then succeeds, and the times at which it was made."""
    left, times = list(errors), []

    def request():
        times.append(pacing.clock.now())
        if left:
            raise left.pop(0)
        return "reply"

    return request, times


def retrier(**settings):
    return Retrier("A service", RefreshSettings(**{"retry_seconds": 0} | settings), SILENT)


def test_pauses_double():
    request, times = failing(*[Transient()] * 3)
    assert retrier(retry_seconds=2).call(request) == "reply"
    assert all(times[n + 1] - times[n] >= 2 * 2**n for n in range(3))


def test_what_is_missing_is_asked_for_once():
    request, times = failing(Missing())
    with pytest.raises(Missing):
        retrier().call(request)
    assert len(times) == 1


def test_only_failures_in_a_row_give_a_service_up():
    patient = retrier(attempts=1)
    for _ in range(2):
        assert patient.call(lambda: "reply") == "reply"
        for _ in range(4):
            with pytest.raises(Transient):
                patient.call(failing(Transient())[0])
    with pytest.raises(ServiceDown):
        patient.call(failing(Transient())[0])
    with pytest.raises(ServiceDown):
        patient.call(lambda: "reply")


def test_useless_replies_do_not_give_a_working_service_up():
    patient = retrier()
    for _ in range(10):
        request, times = failing(*[Unusable()] * 5)
        with pytest.raises(Unusable):
            patient.call(request)
        assert len(times) == 2


def test_a_pause_of_hours_is_reported_not_sat_out():
    with pytest.raises(ServiceDown, match="1440 minutes"):
        retrier().call(failing(RateLimited("HTTP 429", 86_400))[0])


def test_retry_after_is_seconds_or_a_date():
    def wait(header):
        with pytest.raises(RateLimited) as refusal:
            check_status(429, header)
        return refusal.value.wait

    assert [wait("120"), wait("soon"), wait(None)] == [120, None, None]
    assert wait(formatdate(time.time() + 3000, usegmt=True)) == pytest.approx(3000, abs=100)
