"""The bytes of a snapshot: a header, a JSON document, and the arrays that it refers to.

The long memory follows in pages of the same form, so that a store can write each only once.
"""

import json
import math
import struct
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from hashlib import blake2b
from typing import Any, NamedTuple
from zlib import crc32

import numpy as np

from gseg_monitor.monitor.snapshot.migrations import VERSION, upgraded
from gseg_monitor.monitor.snapshots import NewerSnapshot, SnapshotError

_MAGIC = b"GSEGSNAP"
_HEADER = struct.Struct("<8sHII")
"""The magic, the version, the checksum of the body, and the document's length."""
_BODY_LENGTH = struct.Struct("<Q")
"""Follows the header from version 2 on."""
_NAME_LENGTH = 24
_ARRAY = "$array"
_TYPES = ("<f4", "<f8")
_SIGNS_OF_DAMAGE = (
    *(ArithmeticError, AttributeError, LookupError),
    *(RecursionError, TypeError, ValueError, struct.error),
)


class SplitSnapshot(NamedTuple):
    head: bytes
    pages: Mapping[str, bytes]
    """A page is named by its digest, so a name always stands for the same bytes."""


class PageSource(Mapping[str, bytes]):
    """Encodes a page only when it is asked for, since most have been stored already."""

    def __init__(self) -> None:
        self.documents: dict[str, dict[str, Any]] = {}

    def __getitem__(self, name: str) -> bytes:
        return pack(self.documents[name])

    def __iter__(self) -> Iterator[str]:
        return iter(self.documents)

    def __len__(self) -> int:
        return len(self.documents)


def join_snapshot(head: bytes, pages: Mapping[str, bytes]) -> bytes:
    """The head, and then each page after its name."""
    return b"".join([head, *(name.encode() + pages[name] for name in sorted(pages))])


def split_stored(snapshot: bytes) -> SplitSnapshot:
    with reporting_damage():
        offset = head_length = _packed_length(snapshot, 0)
        pages = {}
        while offset < len(snapshot):
            start = offset + _NAME_LENGTH
            name, offset = snapshot[offset:start].decode(), start + _packed_length(snapshot, start)
            pages[name] = snapshot[start:offset]
    return SplitSnapshot(snapshot[:head_length], pages)


def page_name(document: dict[str, Any]) -> str:
    return _digest(pack(document))


def decode_page(name: str, pages: Mapping[str, bytes]) -> dict[str, Any]:
    if name not in pages or _digest(pages[name]) != name:
        raise ValueError("a page of its memory is missing or altered")
    return _decode(pages[name])[0]


@contextmanager
def reporting_damage() -> Iterator[None]:
    """Whatever goes wrong in this block through a snapshot's content becomes a `SnapshotError`."""
    try:
        yield
    except SnapshotError:
        raise
    except _SIGNS_OF_DAMAGE as error:
        cause = f"it lacks {error}" if isinstance(error, KeyError) else error
        raise SnapshotError(f"the snapshot is damaged: {cause}") from error


def pack(document: dict[str, Any]) -> bytes:
    """`document` holds JSON types, NaN, and arrays of floats."""
    arrays: list[bytes] = []

    def set_aside(array: Any) -> Any:
        if isinstance(array, np.generic):
            return array.item()
        little = array.dtype.newbyteorder("<")
        arrays.append(array.astype(little, copy=False).tobytes())
        return {_ARRAY: little.str, "shape": array.shape}

    text = json.dumps(document, default=set_aside, separators=(",", ":")).encode()
    body = b"".join([text, *arrays])
    header = _HEADER.pack(_MAGIC, VERSION, crc32(body), len(text))
    return b"".join([header, _BODY_LENGTH.pack(len(body)), body])


def unpack(snapshot: bytes) -> dict[str, Any]:
    """The head's document in the current version's layout, whichever version wrote it."""
    head, pages = split_stored(snapshot)
    with reporting_damage():
        return upgraded(*_decode(head), lambda name: decode_page(name, pages))


def _digest(page: bytes) -> str:
    return blake2b(page, digest_size=_NAME_LENGTH // 2).hexdigest()


def _packed_length(data: bytes, offset: int) -> int:
    """Of the head or page that begins here. Version 1 has no pages, and so states no length."""
    if len(data) < offset + _HEADER.size or not data.startswith(_MAGIC, offset):
        raise SnapshotError("this is not a monitor's snapshot")
    version = _HEADER.unpack_from(data, offset)[1]
    if version > VERSION:
        raise NewerSnapshot(
            f"the snapshot has format {version}, and this release reads up to {VERSION}; upgrade"
        )
    if version <= 1:
        return len(data) - offset
    length: int = _BODY_LENGTH.unpack_from(data, offset + _HEADER.size)[0]
    return _HEADER.size + _BODY_LENGTH.size + length


def _decode(data: bytes) -> tuple[dict[str, Any], int]:
    """The document, and the version that wrote it."""
    _, version, checksum, text_length = _HEADER.unpack_from(data)
    body, offset = data[_HEADER.size + _BODY_LENGTH.size * (version > 1) :], text_length
    if crc32(body) != checksum:
        raise ValueError("its checksum is wrong")

    def bring_back(entry: dict[str, Any]) -> Any:
        nonlocal offset
        if entry.get(_ARRAY) not in _TYPES:
            return entry
        array = np.frombuffer(body, entry[_ARRAY], math.prod(entry["shape"]), offset)
        offset += array.nbytes
        return array.reshape(entry["shape"]).copy()

    document: dict[str, Any] = json.loads(body[:text_length], object_hook=bring_back)
    if offset != len(body):
        raise ValueError("its arrays do not add up to its length")
    return document, version
