import pytest

from pipeline.importing.context import Hints
from pipeline.importing.importer import import_files
from pipeline.store import Store
from pipeline.workspace.folder import Workspace


@pytest.fixture
def store(tmp_path):
    return Store(Workspace(tmp_path / "workspace"))


@pytest.fixture
def load(store, tmp_path):
    """Import text, bytes or the file that a function writes; return the notes as one text."""

    def run(kind, name, content, **hints):
        path = tmp_path / name
        if callable(content):
            content(path)
        else:
            path.write_bytes(content.encode() if isinstance(content, str) else content)
        return " ".join(import_files(store, kind, [path], Hints(**hints)).changes.notes)

    return run
