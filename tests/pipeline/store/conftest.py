import pytest

from pipeline.store import Store
from pipeline.workspace.folder import Workspace


@pytest.fixture(scope="session")
def new_store(tmp_path_factory):
    return lambda: Store(Workspace(tmp_path_factory.mktemp("workspace")))


@pytest.fixture
def store(new_store):
    return new_store()


@pytest.fixture
def on_disk():
    """Which files a store has, and which writing of each."""
    return lambda store: {path: path.stat().st_ino for path in store.workspace.store.rglob("*") if path.is_file()}
