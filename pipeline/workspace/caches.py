"""Folders for the libraries that keep caches under the home folder, which a cluster or container may have read-only."""

import atexit
import os
import shutil
import tempfile
from functools import cache
from pathlib import Path


def user_caches() -> str:
    return os.environ.get("XDG_CACHE_HOME") or "~/.cache"


def redirect_caches() -> None:
    """Call before importing edgartools or the Hub's clients: they choose their folders, and make some, at import."""
    usual = {
        "EDGAR_LOCAL_DATA_DIR": "~/.edgar",
        "EDGAR_CACHE_DIR": "~/.edgar_cache",
        "HF_HOME": f"{user_caches()}/huggingface",
    }
    for variable, folder in usual.items():
        if spare := spare_for(os.environ.get(variable) or folder):
            os.environ[variable] = spare


def spare_for(folder: str) -> str | None:
    """Return a folder that lasts as long as this process, if `folder` can be neither written nor made."""
    path = Path(os.path.expanduser(folder)).absolute()
    nearest = next(place for place in (path, *path.parents) if os.path.lexists(place))
    if os.path.isdir(nearest) and os.access(nearest, os.W_OK | os.X_OK):
        return None
    return str(_scratch() / path.name)


@cache
def _scratch() -> Path:
    folder = tempfile.mkdtemp(prefix="tenkcast-")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return Path(folder)
