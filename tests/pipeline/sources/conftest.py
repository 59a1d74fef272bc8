import time
from types import SimpleNamespace

import pytest

from pipeline.progress import Progress
from pipeline.store import Store
from pipeline.workspace.folder import Workspace
from pipeline.workspace.settings import RefreshSettings, Settings
from tests.loopback import Services, World


class Recorder(Progress):
    def __init__(self, services):
        self.services, self.notes = services, {}

    def note(self, message):
        self.notes[message] = len(self.services.requests)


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
        yield running
        assert not [request for request in running.requests if request.service == "stray"]


@pytest.fixture
def no_identity(services, monkeypatch):
    monkeypatch.delenv("TENKCAST_REFRESH_IDENTITY")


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
        chosen = Settings(refresh=RefreshSettings(**{"since": 2020} | settings))
        return refresh(workspace, chosen, tickers=tickers, accept_shorter=accept_shorter, progress=progress)

    return run
