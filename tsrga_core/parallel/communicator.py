"""Buffer collectives that count their bytes and cannot be left hanging by an exception.

One algorithm serves one process and many: ``Communicator(None)`` has size one and sends nothing. Every collective
opens with a one-byte roll call. A rank that raises inside ``guard()`` answers the next roll call with a failure, so
the others raise too instead of waiting for data that will never come.
"""

import hashlib
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

Array = NDArray[np.float64]

_WELL, _BAD_INPUT, _BROKEN = 0, 1, 2
_MESSAGE_BYTES = 1024
_PREFIX = "On rank "


class Communicator:
    """An mpi4py communicator, or None for one process. All ranks must call the same methods in the same order.

    ``bytes_sent`` is the size of the buffers this rank has handed to MPI to send. A broadcast counts once, at its root.
    """

    def __init__(self, comm: Any = None) -> None:
        if comm is not None and not hasattr(comm, "Allgather"):
            raise ValueError(f"comm must be an mpi4py communicator such as MPI.COMM_WORLD, or None; got {comm!r}.")
        self._comm = comm
        self.rank: int = 0 if comm is None else comm.Get_rank()
        self.size: int = 1 if comm is None else comm.Get_size()
        self._root = self._watcher = self
        self._sent = 0
        self._failed = False

    @property
    def bytes_sent(self) -> int:
        return self._root._sent

    @contextmanager
    def guard(self) -> Iterator[None]:
        """Run the body on every rank; if it raises on one, raise on all, with that rank's message."""
        try:
            yield
        except BaseException as error:
            if self.size > 1 and not self._failed:
                self._roll_call(error)
            raise
        if self.size > 1:
            self._roll_call()

    def allgather(self, values: ArrayLike) -> Array:
        """Stack every rank's array, all of one shape, into (size, *shape)."""
        mine = np.asarray(values, dtype=np.float64, order="C")
        everyone = np.empty((self.size, *mine.shape))
        if not self._begin(mine.nbytes):
            return mine[np.newaxis]
        self._comm.Allgather(mine, everyone)
        return everyone

    def concatenate(self, values: ArrayLike) -> Array:
        """Join every rank's array along the first axis, whose length may differ by rank and may be zero."""
        mine = np.ascontiguousarray(values, dtype=np.float64)
        lengths = self.allgather(len(mine)).astype(int)
        everyone = np.empty((lengths.sum(), *mine.shape[1:]))
        if not self._begin(mine.nbytes):
            return mine
        self._comm.Allgatherv(mine, [everyone, (lengths * int(np.prod(mine.shape[1:]))).tolist()])
        return everyone

    def sum(self, values: ArrayLike) -> Array:
        """Add every rank's array, all of one shape."""
        mine = np.asarray(values, dtype=np.float64, order="C")
        total = np.empty_like(mine)
        if not self._begin(mine.nbytes):
            return mine
        # Allreduce may round differently on different ranks, which could then take different branches.
        self._comm.Reduce(mine, total, root=0)
        self._comm.Bcast(total, root=0)
        self._root._sent += total.nbytes if self.rank == 0 else 0
        return total

    def broadcast(self, values: ArrayLike | None, shape: int | tuple[int, ...], root: int) -> Array:
        """Give all ranks the array of rank ``root``. Only the root's ``values`` are read."""
        sending = self.rank == root
        buffer = np.asarray(values, dtype=np.float64, order="C").reshape(shape) if sending else np.empty(shape)
        if self._begin(buffer.nbytes if sending else 0):
            self._comm.Bcast(buffer, root=root)
        return buffer

    def require_same(self, content: bytes | NDArray[Any], name: str, advice: str, members: str = "rank") -> None:
        """Raise ValueError on every rank unless all hold the same ``content``. Only a digest is sent."""
        digest = b"\0" * 6
        if self.size > 1:
            data = content if isinstance(content, bytes) else np.ascontiguousarray(content).reshape(-1).view(np.uint8)
            digest = hashlib.sha256(data).digest()[:6]  # type: ignore[arg-type]
        digests = self.allgather(int.from_bytes(digest))
        different = np.flatnonzero(digests != digests[0])
        if different.size:
            raise ValueError(f"{name} differs between {members} 0 and {members} {different[0]}; {advice}.")

    @contextmanager
    def split(self, colour: int, *, lockstep: bool, order: int | None = None) -> Iterator["Communicator"]:
        """Open the communicator of the ranks that pass the same colour; it shares this one's byte count.

        With ``lockstep`` all groups make the same calls, and a failure anywhere stops them all at once. Otherwise
        each group works alone under a guard of its own, and the others learn of a failure when they next meet.
        Ranks keep their order within a group, unless ``order`` gives another.
        """
        key = self.rank if order is None else order
        group = Communicator(self._comm.Split(colour, key) if self._begin(8) else None)
        group._root = self._root
        try:
            if lockstep:
                group._watcher = self._watcher
                yield group
            else:
                with group.guard():
                    yield group
        finally:
            if group._comm is not None:
                group._comm.Free()

    def _begin(self, nbytes: int) -> bool:
        """Check that every rank is well and count the bytes; say whether there is anybody to talk to.

        Nothing that can raise, not even an allocation, may come between this and the collective itself.
        """
        if self._watcher.size > 1:
            self._watcher._roll_call()
        if self.size > 1:
            self._root._sent += nbytes
        return self.size > 1

    def _roll_call(self, error: BaseException | None = None) -> None:
        state = _WELL if error is None else _BAD_INPUT if isinstance(error, ValueError) else _BROKEN
        states = np.empty(self.size, dtype=np.uint8)
        self._comm.Allgather(np.array([state], dtype=np.uint8), states)
        self._root._sent += 1
        if not states.any():
            return
        self._failed = True
        culprit = int(np.flatnonzero(states)[0])
        text = str(error) if state == _BAD_INPUT else f"{type(error).__name__}: {error}"
        text = str(error) if str(error).startswith(_PREFIX) else f"{_PREFIX}{self._root.rank}: {text}"
        message = bytearray(text.encode(errors="replace")[:_MESSAGE_BYTES].ljust(_MESSAGE_BYTES))
        self._comm.Bcast(message, root=culprit)
        if error is None:
            kind = ValueError if states[culprit] == _BAD_INPUT else RuntimeError
            raise kind(message.decode(errors="ignore").rstrip())
