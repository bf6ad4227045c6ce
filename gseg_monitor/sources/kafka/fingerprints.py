"""Noticing that a partition's offsets no longer stand for the messages that were read.

A topic that is deleted, recreated and refilled has valid offsets again, and the brokers serve
them without complaint. So a message that was read is fetched again now and then, and compared.
"""

import hashlib
from dataclasses import asdict, dataclass
from typing import Any, Literal

from kafka import TopicPartition
from kafka.errors import OffsetOutOfRangeError
from kafka.record import MemoryRecords

from gseg_monitor.sources.kafka import internals
from gseg_monitor.sources.kafka.clients import TIMEOUT_MS
from gseg_monitor.sources.kafka.unpacking import FetchedMessages, unpack
from gseg_monitor.sources.source import Position

Continuity = Literal["unbroken", "truncated", "recreated"]

_FETCH_BYTES = (2**12, 2**20)
"""The second is for brokers before 0.10.1, which cut off a message that is larger than asked."""


@dataclass(frozen=True, slots=True)
class Fingerprint:
    """Identifies one message of a partition. It is stored with the position."""

    offset: int
    digest: str
    topic_id: str | None

    @classmethod
    def of_last(cls, messages: FetchedMessages, topic_id: str | None) -> "Fingerprint":
        return cls(messages.offsets[-1], _digest(messages.keys[-1], messages.values[-1]), topic_id)

    @classmethod
    def stored_in(cls, position: Position) -> "Fingerprint | None":
        fields = position.get("fingerprint")
        return cls(**fields) if fields else None

    def store_in(self, position: Position) -> Position:
        return {**position, "fingerprint": asdict(self)}


def fingerprint_at(
    consumer: Any, place: TopicPartition, offset: int, timeout_ms: int
) -> Fingerprint:
    """Where there is no message, it still holds the topic's id."""
    digest = _digest_at(consumer, place, offset, timeout_ms)
    return Fingerprint(offset, digest or "", internals.topic_id(consumer, place.topic))


def check_continuity(
    consumer: Any, place: TopicPartition, known: Fingerprint, timeout_ms: int = TIMEOUT_MS
) -> Continuity:
    digest = _digest_at(consumer, place, known.offset, timeout_ms)
    if digest != known.digest:
        internals.missing_topics(consumer, [place.topic], timeout_ms)  # Renews the topic's id.
    return continuity(known, digest, internals.topic_id(consumer, place.topic))


def continuity(known: Fingerprint, digest: str | None, topic_id: str | None) -> Continuity:
    """`digest` is that of the message now at the known offset, or None if there is none."""
    if digest == known.digest:
        return "unbroken"  # Even under a new id: a mirror that keeps offsets is as good.
    has_ids = known.topic_id is not None and topic_id is not None
    if has_ids and topic_id != known.topic_id:
        return "recreated"
    if digest is None:
        return "unbroken"  # Retention and compaction remove messages as a matter of course.
    return "truncated" if has_ids else "recreated"


def _digest_at(consumer: Any, place: TopicPartition, offset: int, timeout_ms: int) -> str | None:
    for size in _FETCH_BYTES:
        try:
            data = internals.fetch_once(consumer, place, offset, size, timeout_ms)
        except OffsetOutOfRangeError:
            return None
        for found, key, value in _messages_from(data, offset):
            return _digest(key, value) if found == offset else None
    return None


def _messages_from(data: bytes, first: int) -> list[tuple[int, bytes | None, bytes]]:
    if quick := unpack(data, first):
        return list(zip(quick.offsets, quick.keys, quick.values, strict=True))
    return [
        (record.offset, record.key, record.value)
        for batch in iter(MemoryRecords(data).next_batch, None)
        for record in batch
        if record.offset >= first and record.value is not None
    ]


def _digest(key: bytes | None, value: bytes) -> str:
    return hashlib.sha256(b"%b\0%b" % (key or b"", value)).hexdigest()[:16]
