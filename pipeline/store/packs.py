"""Filing texts, in immutable Parquet files named by a hash of what they hold.

For each pack, the cache has a note of the flaws that its texts would have as Item 7, so that `status` need not read
them. Where that is missing, as in the store of an older release, or out of date, the pack is read and judged.
"""

import hashlib
import json
from collections.abc import Collection, Iterator
from contextlib import suppress
from pathlib import Path

import pyarrow as pa

from pipeline.errors import TenkcastError
from pipeline.store import parquet
from pipeline.store.quality.discussions import FLAWS, JUDGE_VERSION, flaws_of
from pipeline.store.schemas import PACK, TEXT
from pipeline.workspace import atomic

PACK_CHARACTERS = 32_000_000
TEXTS_PER_GROUP = 4
NOTES = "flaws"  # a folder of the cache


def digest_of(text: str | bytes) -> str:
    return hashlib.sha256(text.encode() if isinstance(text, str) else text).hexdigest()[:32]


class PackWriter:
    """Packs the texts that are not stored yet. `locations` maps a digest to its pack's name."""

    def __init__(self, folder: Path, locations: dict[str, str], notes: Path) -> None:
        self._folder, self._notes = folder, notes
        present = {path.stem for path in folder.glob("*.parquet")}
        # A text whose pack was lost counts as new, so that importing it again mends the store.
        self.locations = {digest: pack for digest, pack in locations.items() if pack in present}
        self._waiting: dict[str, bytes] = {}
        self._characters = 0
        self._flaws: dict[str, dict[str, str]] = {}

    def add(self, text: str) -> str:
        """Return the text's digest."""
        encoded = text.encode()
        digest = digest_of(encoded)
        if digest not in self.locations and digest not in self._waiting:
            self._waiting[digest] = encoded
            self._characters += len(text)
            if self._characters >= PACK_CHARACTERS:
                self.flush()
        return digest

    def flush(self) -> None:
        if not self._waiting:
            return
        digests = list(self._waiting)
        pack = digest_of("".join(digests))
        texts = pa.array(list(self._waiting.values()), pa.large_binary()).view(TEXT)
        table = pa.table({"digest": digests, "text": texts}, schema=PACK)
        parquet.write(self._folder / f"{pack}.parquet", table, TEXTS_PER_GROUP)
        self._flaws[pack] = _judge(table)
        _note_flaws(self._notes, pack, self._flaws[pack])
        self.locations.update(dict.fromkeys(digests, pack))
        self._waiting, self._characters = {}, 0

    def flaw(self, digest: str) -> str | None:
        """Return what is wrong with a packed text as Item 7; None also if its pack is lost or damaged."""
        pack = self.locations.get(digest)
        if pack is None:
            return None
        if pack not in self._flaws:
            self._flaws[pack] = {}
            with suppress(TenkcastError):
                self._flaws[pack] = read_flaws(self._folder, pack, self._notes)
                if _noted_flaws(self._notes, pack) is None:
                    _note_flaws(self._notes, pack, self._flaws[pack])
        return self._flaws[pack].get(digest)


def read_flaws(folder: Path, pack: str, notes: Path) -> dict[str, str]:
    """Return the flaw of each of a pack's texts that has one, by digest."""
    noted = _noted_flaws(notes, pack)
    if noted is not None:
        return noted
    with parquet.opened(folder / f"{pack}.parquet", PACK) as file:
        return _judge(file.read(use_threads=False))


def _judge(pack: pa.Table) -> dict[str, str]:
    return {pack["digest"][at].as_py(): flaw for at, flaw in flaws_of(pack["text"]).items()}


def _note_flaws(notes: Path, pack: str, flaws: dict[str, str]) -> None:
    with suppress(OSError):  # a cache that cannot be written only costs time
        atomic.write_text(notes / f"{pack}.json", json.dumps({"judge": JUDGE_VERSION, "flaws": flaws}))


def _noted_flaws(notes: Path, pack: str) -> dict[str, str] | None:
    with suppress(OSError, ValueError, LookupError, TypeError):
        note = json.loads((notes / f"{pack}.json").read_bytes())
        if note["judge"] == JUDGE_VERSION and set(dict(note["flaws"]).values()) <= FLAWS.keys():
            return dict(note["flaws"])
    return None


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
