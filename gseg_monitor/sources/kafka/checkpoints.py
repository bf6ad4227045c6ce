"""The stored form of a partition's state, which docs/formats.md describes.

A checkpoint is a manifest, an index, and the parts that the index lists. Each is written once,
under a name that is never used again. So no writer can overwrite another's data, and compaction
removes only what has been deleted. The group's committed offset points to the manifest in force.

Thousands of streams have a long list of parts, of which few change. So the index is a full list
followed by lists of changes, and only now and then a full list again.
"""

import hashlib
import json
import zlib
from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass, field
from typing import Any, NamedTuple

from gseg_monitor.errors import InputError
from gseg_monitor.sources.source import PartitionState, Position

VERSION = 2
_MANIFEST = "manifest"
_LONGEST_INDEX = 500
"""Lists of changes. Each manifest names them all."""


class ReadOffset(NamedTuple):
    """How far a partition has been read. The further of two compares as the greater."""

    epoch: int
    """Grows whenever the offset is set, where it otherwise only moves on."""
    offset: int

    @classmethod
    def of(cls, position: Position) -> "ReadOffset":
        return cls(position["epoch"], position["offset"])


@dataclass(frozen=True, slots=True)
class Pointer:
    """The note on a committed offset."""

    owner: str
    epoch: int
    state_partition: int
    manifest: str | None

    def encode(self) -> str:
        return json.dumps({"gseg": VERSION} | asdict(self), separators=(",", ":"))

    @classmethod
    def decode(cls, note: str | None) -> "Pointer | None":
        """None when another program committed the offset."""
        fields = _versioned(note or "")
        return cls(**fields) if fields else None


class Reference(NamedTuple):
    """Where some bytes are in the state topic, and how to tell that they are whole."""

    name: str
    digest: str


@dataclass(frozen=True, slots=True)
class Checkpoint:
    """A state as stored. The fields are empty when nothing is."""

    manifest: str | None = None
    parts: Mapping[str, Reference] = field(default_factory=dict)
    """By the name that the daemon has for each."""
    index: tuple[Reference, ...] = ()
    changes: int = 0
    """How many parts have come or gone since the index began with a full list."""

    @property
    def names(self) -> set[str | None]:
        return {self.manifest, *(name for name, _ in (*self.parts.values(), *self.index))}


class PartReplaced(Exception):
    """The daemon no longer has all of this state, and is about to offer a newer one."""


def pack(
    state: PartitionState, label: str, previous: Checkpoint
) -> tuple[Checkpoint, dict[str, bytes]]:
    """The checkpoint, and the bytes to write by name, of which the manifest comes last.

    `label` must never be used twice.
    """
    unwritten: dict[str, bytes] = {}

    def add(data: bytes) -> Reference:
        name = f"{label}.{len(unwritten)}"
        unwritten[name] = data
        return Reference(name, _digest(data))

    undelivered, known = f"undelivered/{_digest(state.undelivered)}", previous.parts
    try:
        parts = {name: known.get(name) or add(state.parts[name]) for name in state.parts}
    except KeyError:
        raise PartReplaced from None
    parts[undelivered] = known.get(undelivered) or add(state.undelivered)

    listed: dict[str, Reference | None] = dict.fromkeys(known.keys() - parts.keys())
    listed |= {name: parts[name] for name in parts.keys() - known.keys()}
    index, changes = previous.index, previous.changes + len(listed)
    if not index or changes >= len(parts) or len(index) >= _LONGEST_INDEX:
        listed, index, changes = dict(parts), (), 0
    if listed:
        index += (add(zlib.compress(_json(listed), 1)),)

    manifest = f"{label}.{_MANIFEST}"
    fields = {"position": dict(state.position), "undelivered": undelivered}
    unwritten[manifest] = _json({"gseg": VERSION, **fields, "index": index, "changes": changes})
    return Checkpoint(manifest, parts, index, changes), unwritten


def unpack(
    stored: Mapping[str, bytes], manifest: str | None
) -> tuple[Checkpoint, PartitionState] | None:
    """The checkpoint with this manifest, unless any of it is missing or damaged."""
    if not (fields := _versioned(stored.get(manifest or "", b""))):
        return None

    def is_whole(references: Iterable[Reference]) -> bool:
        return all(_digest(stored.get(name, b"")) == digest for name, digest in references)

    index = tuple(Reference(*each) for each in fields.get("index", ()))
    if not is_whole(index):
        return None
    parts = _listed_parts(stored, index) if index else _parts_of_version_1(fields)
    if not is_whole(parts.values()):
        return None
    data = {part: stored.get(name, b"") for part, (name, _) in parts.items()}
    undelivered = data.pop(fields["undelivered"])
    checkpoint = Checkpoint(manifest, parts, index, fields.get("changes", 0))
    return checkpoint, PartitionState(fields["position"], data, undelivered)


def furthest(stored: Mapping[str, bytes]) -> tuple[Checkpoint, PartitionState] | None:
    """The whole checkpoint that has read the most. Of two that are level, the later one."""
    found = (unpack(stored, name) for name in reversed(list(stored)) if name.endswith(_MANIFEST))
    return max(filter(None, found), key=lambda each: ReadOffset.of(each[1].position), default=None)


def _listed_parts(stored: Mapping[str, bytes], index: Iterable[Reference]) -> dict[str, Reference]:
    listed: dict[str, list[str] | None] = {}
    for name, _ in index:
        listed |= json.loads(zlib.decompress(stored[name]))
    return {part: Reference(*found) for part, found in listed.items() if found is not None}


def _parts_of_version_1(fields: Mapping[str, Any]) -> dict[str, Reference]:
    """Its manifest listed a whole snapshot for each key. The key, as JSON, now names the part."""
    digests = {json.dumps(key): digest for key, digest in fields["snapshots"]}
    digests[fields["undelivered"]] = fields["undelivered"]
    return {part: Reference(fields["parts"][digest], digest) for part, digest in digests.items()}


def _json(value: object) -> bytes:
    return json.dumps(value, separators=(",", ":")).encode()


def _digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()[:32]


def _versioned(text: str | bytes) -> dict[str, Any] | None:
    try:
        fields: dict[str, Any] = json.loads(text)
        version = int(fields.pop("gseg"))
    except (ValueError, KeyError, TypeError, AttributeError):
        return None
    if version > VERSION:
        raise InputError(
            f"the group's state in Kafka has format {version}, and this version of gseg-monitor "
            f"reads only up to {VERSION}. It was left as it is: upgrade this daemon"
        )
    return fields
