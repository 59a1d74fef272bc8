import time
from types import SimpleNamespace

import pytest

from pipeline.progress import Progress
from pipeline.sources.members import tables
from pipeline.store import Store
from pipeline.workspace.folder import Workspace
from pipeline.workspace.settings import RefreshSettings, Settings
from tests.loopback import Services, World

PARSED = {}


class Recorder(Progress):
    def __init__(self, services):
        self.services, self.notes = services, {}

    def note(self, message):
        self.notes[message] = len(self.services.requests)


@pytest.fixture(autouse=True)
def lists_parsed_once(monkeypatch):
    """Most tests serve the same two lists, and parsing them is a quarter of a small refresh."""
    parse = tables._read

    def remembering(file, vocabulary, read):
        with file.open() as stream:
            key = stream.read(), read
        if key not in PARSED:
            PARSED[key] = parse(file, vocabulary, read)
        return PARSED[key].copy()

    monkeypatch.setattr(tables, "_read", remembering)


@pytest.fixture
def world():
    return World(firms=2, start="2022-11-01", first_report=2020)


@pytest.fixture
def services(world, monkeypatch, tmp_path_factory):
    """The services of `world`, with every endpoint of this process pointed at them."""
    with Services(world) as running:
        for name, value in running.environment(tmp_path_factory.getbasetemp() / "libraries").items():
            monkeypatch.setenv(name, value)
        # The Hub's client has pauses of its own, of up to 23 seconds a request.
        hasty = SimpleNamespace(sleep=lambda seconds: None, time=time.time, monotonic=time.monotonic)
        monkeypatch.setattr("huggingface_hub.utils._http.time", hasty)
        monkeypatch.setattr("pipeline.sources.transport.pacing.clock", running.clock)
        yield running
        assert not [request for request in running.requests if request.service == "stray"]


@pytest.fixture
def no_identity(services, monkeypatch):
    monkeypatch.delenv("TENKCAST_REFRESH_IDENTITY")


@pytest.fixture
def default_pauses(services, monkeypatch):
    """The pace and the pauses that users get. The services' clock skips them."""
    for name in ("RETRY_SECONDS", "SEC_BLOCK_SECONDS", "SEC_REQUESTS_PER_SECOND", "YAHOO_REQUESTS_PER_SECOND"):
        monkeypatch.delenv(f"TENKCAST_REFRESH_{name}")


@pytest.fixture
def logged_in(services, monkeypatch):
    """The user has a made-up token, and the services' Hub is the one that it was made for."""
    from huggingface_hub import constants

    hub = f"{services.url}/hub"
    template = constants.HUGGINGFACE_CO_URL_TEMPLATE.replace(constants.ENDPOINT, hub)
    monkeypatch.setattr(constants, "HUGGINGFACE_CO_URL_TEMPLATE", template)
    monkeypatch.setattr(constants, "ENDPOINT", hub)
    monkeypatch.setenv("HF_TOKEN", "hf_made_up")


@pytest.fixture
def workspace(tmp_path):
    return Workspace(tmp_path / "workspace")


@pytest.fixture
def store(workspace):
    return Store(workspace)


@pytest.fixture
def progress(services):
    return Recorder(services)


@pytest.fixture
def refresh(services, workspace, progress):
    """Refresh the workspace. `services.requests` then holds this refresh's requests alone."""
    from pipeline.sources.refresh import refresh

    def run(tickers=None, accept_shorter=False, **settings):
        services.requests.clear()
        services.real_bytes = 0
        chosen = Settings(refresh=RefreshSettings(**{"since": 2020} | settings))
        return refresh(workspace, chosen, tickers=tickers, accept_shorter=accept_shorter, progress=progress)

    return run
