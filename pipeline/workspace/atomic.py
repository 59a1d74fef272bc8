"""Files and folders that appear and disappear whole or not at all."""

import errno
import os
import shutil
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

PARTIAL_SUFFIX = ".tenkcast-partial"


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a path to write a file or a new folder at; on success it becomes `path`, flushed to disk.

    A file that is replaced keeps its permissions, and a symbolic link keeps pointing to it.
    """
    target = Path(os.path.realpath(path))
    target.parent.mkdir(parents=True, exist_ok=True)
    partial = _partial_beside(target)
    try:
        yield partial
        for written in (*partial.rglob("*"), partial):
            _flush(written)
        with suppress(OSError):  # there is no such file yet, or the file system has no permissions
            shutil.copymode(target, partial)
        os.replace(partial, target)
        _flush(target.parent)
    except OSError as error:
        # A failed write names no file, or the partial one, which the user never sees.
        if error.errno and (error.filename is None or partial.name in str(error.filename)):
            raise OSError(error.errno, os.strerror(error.errno), str(path)) from error
        raise
    finally:
        with suppress(OSError):  # must not hide the first failure; the next writer sweeps
            discard(partial)


def write_text(path: Path, text: str) -> None:
    with replacing(path) as partial:
        partial.write_text(text, encoding="utf-8")


def remove(path: Path) -> None:
    """Remove a folder so that no reader finds a part of it under its name."""
    partial = _partial_beside(path)
    os.replace(path, partial)
    _flush(path.parent)
    discard(partial)


def discard(path: Path) -> None:
    """Remove a file or a folder, if it is there."""
    if path.is_dir() and not path.is_symlink():
        shutil.rmtree(path, ignore_errors=True)
    else:
        path.unlink(missing_ok=True)


def _partial_beside(path: Path) -> Path:
    return path.with_name(f".{uuid.uuid4().hex}{PARTIAL_SUFFIX}")


def _flush(path: Path) -> None:
    if os.name == "nt" and path.is_dir():  # Windows cannot open a folder
        return
    descriptor = os.open(path, os.O_RDWR if os.name == "nt" else os.O_RDONLY)
    try:
        os.fsync(descriptor)
    except OSError as error:
        if error.errno not in (errno.EINVAL, errno.ENOTSUP):  # some network file systems cannot flush a folder
            raise
    finally:
        os.close(descriptor)
