"""The failures that tenkcast explains to its users."""

import errno
import os

NO_ROOM = "What was stored before is intact. Free some space (`tenkcast runs prune` helps), then run the command again."
NO_ACCESS = "Check its permissions, or choose another place."
NEXT_STEPS = {
    errno.ENOSPC: NO_ROOM,
    errno.EDQUOT: NO_ROOM,
    errno.EFBIG: "What was stored before is intact. Raise the limit (`ulimit -f`), then run the command again.",
    errno.EACCES: NO_ACCESS,
    errno.EPERM: NO_ACCESS,
    errno.EROFS: NO_ACCESS,
}


class TenkcastError(Exception):
    """A failure whose message is one line: the cause, then the next step."""


class UsageError(TenkcastError):
    """An argument that cannot be right, whatever the workspace holds."""


def explain(error: Exception) -> str:
    """Return any failure as one line: the cause, then the next step."""
    if isinstance(error, TenkcastError):
        return str(error)
    if isinstance(error, MemoryError):
        return "Out of memory. Close other programs or use fewer topics or firms, then run the command again."
    if isinstance(error, OSError) and error.errno is not None and error.errno in errno.errorcode:
        place = f": {error.filename}" if error.filename else ""
        return f"{os.strerror(error.errno)}{place}. {NEXT_STEPS.get(error.errno, '')}".rstrip()
    return f"{type(error).__name__}: {' '.join(str(error).split())} (run again with --debug for the traceback)"
