"""Filing texts, in immutable Parquet files named by a hash of what they hold."""

import hashlib
from collections.abc import Collection, Iterator
from pathlib import Path

import pyarrow as pa

from pipeline.store import parquet
from pipeline.store.schemas import PACK

PACK_CHARACTERS = 32_000_000
TEXTS_PER_GROUP = 4


def digest_of(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:32]


class PackWriter:
    """Packs the texts that are not stored yet. `locations` maps a digest to its pack's name."""

    def __init__(self, folder: Path, locations: dict[str, str]) -> None:
        self._folder = folder
        present = {path.stem for path in folder.glob("*.parquet")}
        # A text whose pack was lost counts as new, so that importing it again mends the store.
        self.locations = {digest: pack for digest, pack in locations.items() if pack in present}
        self._waiting: dict[str, str] = {}
        self._characters = 0

    def add(self, text: str) -> str:
        """Return the text's digest."""
        digest = digest_of(text)
        if digest not in self.locations and digest not in self._waiting:
            self._waiting[digest] = text
            self._characters += len(text)
            if self._characters >= PACK_CHARACTERS:
                self.flush()
        return digest

    def flush(self) -> None:
        if not self._waiting:
            return
        digests = list(self._waiting)
        pack = digest_of("".join(digests))
        table = pa.table({"digest": digests, "text": [self._waiting[digest] for digest in digests]}, schema=PACK)
        parquet.write(self._folder / f"{pack}.parquet", table, TEXTS_PER_GROUP)
        self.locations.update(dict.fromkeys(digests, pack))
        self._waiting, self._characters = {}, 0


def read_pack(folder: Path, pack: str, wanted: Collection[str]) -> Iterator[tuple[str, str]]:
    """Yield the (digest, text) pairs that are wanted, reading only the row groups that hold one."""
    with parquet.opened(folder / f"{pack}.parquet", PACK) as file:
        digests = file.read(["digest"], use_threads=False)["digest"].to_pylist()
        start = 0
        for group in range(file.num_row_groups):
            held = digests[start : start + file.metadata.row_group(group).num_rows]
            start += len(held)
            if any(digest in wanted for digest in held):
                texts = file.read_row_group(group, ["text"], use_threads=False)["text"]
                yield from ((digest, texts[row].as_py()) for row, digest in enumerate(held) if digest in wanted)


def remove_orphans(folder: Path, used: Collection[str]) -> None:
    """Delete the packs of a write that never reached the index. No reader can know of them."""
    for path in folder.glob("*.parquet"):
        if path.stem not in used:
            path.unlink(missing_ok=True)
