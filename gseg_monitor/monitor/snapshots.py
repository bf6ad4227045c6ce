"""The bytes of a snapshot: a header, a JSON document, and the arrays that it refers to."""

import json
import math
import struct
from typing import Any
from zlib import crc32

import numpy as np

from gseg_monitor.errors import InputError

VERSION = 1
_MAGIC = b"GSEGSNAP"
_HEADER = struct.Struct("<8sHII")
"""The magic, the version, the checksum of all that follows, and the document's length."""
_ARRAY = "$array"
_TYPES = ("<f4", "<f8")


class SnapshotError(InputError):
    """The snapshot cannot be used."""


class NewerSnapshot(SnapshotError):
    """A later release wrote it."""


class SettingsChanged(SnapshotError):
    """It was taken with settings under which its window means something else."""


def pack(document: dict[str, Any]) -> bytes:
    """`document` holds JSON types, NaN, and arrays of floats."""
    arrays: list[bytes] = []

    def set_aside(array: Any) -> dict[str, Any]:
        little = array.dtype.newbyteorder("<")
        arrays.append(array.astype(little, copy=False).tobytes())
        return {_ARRAY: little.str, "shape": array.shape}

    text = json.dumps(document, default=set_aside, separators=(",", ":")).encode()
    body = b"".join([text, *arrays])
    return _HEADER.pack(_MAGIC, VERSION, crc32(body), len(text)) + body


def unpack(data: bytes) -> dict[str, Any]:
    if len(data) < _HEADER.size or not data.startswith(_MAGIC):
        raise SnapshotError("this is not a monitor's snapshot")
    _, version, checksum, offset = _HEADER.unpack_from(data)
    if version > VERSION:
        raise NewerSnapshot(
            f"the snapshot has format {version}, and this release reads up to {VERSION}; upgrade"
        )
    body = data[_HEADER.size :]
    if crc32(body) != checksum:
        raise SnapshotError("the snapshot is damaged: its checksum is wrong")

    def bring_back(entry: dict[str, Any]) -> Any:
        nonlocal offset
        if entry.get(_ARRAY) not in _TYPES:
            return entry
        array = np.frombuffer(body, entry[_ARRAY], math.prod(entry["shape"]), offset)
        offset += array.nbytes
        return array.reshape(entry["shape"]).copy()

    document: dict[str, Any] = json.loads(body[:offset], object_hook=bring_back)
    return document
