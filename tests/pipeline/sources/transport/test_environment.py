import os

import pytest

from pipeline.errors import TenkcastError
from pipeline.sources.transport.environment import LIBRARY_VARIABLES, PREFIX, with_environment
from pipeline.workspace.settings import RefreshSettings


@pytest.fixture(autouse=True)
def bare_environment(monkeypatch):
    for name in [*LIBRARY_VARIABLES.values(), *(name for name in os.environ if name.startswith(PREFIX))]:
        monkeypatch.delenv(name, raising=False)


def test_the_default_hosts_are_those_of_the_client_libraries():
    from huggingface_hub.constants import _HF_DEFAULT_ENDPOINT
    from yfinance.const import _BASE_URL_

    settings = with_environment(RefreshSettings())
    assert (settings.yahoo_url, settings.hub_url) == (_BASE_URL_, _HF_DEFAULT_ENDPOINT)


def test_our_variable_beats_the_file_which_beats_the_librarys_variable(monkeypatch):
    in_file = RefreshSettings(hub_url="http://127.0.0.1:2/")
    monkeypatch.setenv("HF_ENDPOINT", "http://127.0.0.1:1")
    assert with_environment(RefreshSettings()).hub_url == "http://127.0.0.1:1"
    assert with_environment(in_file).hub_url == "http://127.0.0.1:2"
    monkeypatch.setenv("TENKCAST_REFRESH_HUB_URL", "http://127.0.0.1:3")
    assert with_environment(in_file).hub_url == "http://127.0.0.1:3"


def test_variables_are_read_by_their_settings_types(monkeypatch):
    for name, value in {"TICKERS": "A,B", "SINCE": "2015", "CORPUS": "false"}.items():
        monkeypatch.setenv(PREFIX + name, value)
    settings = with_environment(RefreshSettings())
    assert (settings.tickers, settings.since, settings.corpus) == (("A", "B"), 2015, False)


@pytest.mark.parametrize(
    ("name", "value", "advice"),
    [
        ("TENKCAST_REFRESH_YAHOO_URL", "mirror/yahoo", "http://"),
        ("TENKCAST_REFRESH_SEC_URL", "http://127.0.0.1:port", "http://"),
        ("TENKCAST_REFRESH_SINCE", "last year", "integer"),
        ("TENKCAST_REFRESH_SEC_REQUESTS_PER_SECOND", "11", "allows 10"),
        ("EDGAR_IDENTITY", "Only A Name", "email"),
    ],
)
def test_a_bad_value_is_refused_by_the_name_it_was_given_under(monkeypatch, name, value, advice):
    monkeypatch.setenv(name, value)
    with pytest.raises(TenkcastError) as refusal:
        with_environment(RefreshSettings())
    assert name in str(refusal.value) and advice in str(refusal.value)
