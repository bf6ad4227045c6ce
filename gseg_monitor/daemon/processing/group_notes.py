"""What the daemons that share a source tell each other: annotations, and counts of streams."""

import logging
import time
from collections.abc import Collection, Mapping

from gseg_monitor.daemon.processing.annotation_registry import AnnotationRegistry
from gseg_monitor.daemon.state.annotations import AnnotationEntry
from gseg_monitor.errors import InputError
from gseg_monitor.sources.source import SharedSource

_ANNOTATION, _STREAMS = "annotation/", "streams/"
_LOOK_EVERY = 0.02

_log = logging.getLogger(__name__)


class GroupNotes:
    """The monitor's thread makes every call but `wait_for`."""

    def __init__(self, monitor: str, source: SharedSource, registry: AnnotationRegistry) -> None:
        self._monitor = monitor
        self._source = source
        self._registry = registry
        self._notes: Mapping[str, bytes] = {}
        self._entries: dict[str, AnnotationEntry | None] = {}
        """By the note's name. None for one that cannot be read."""
        self._stream_counts: dict[str, int] = {}
        self._sent: Mapping[str, AnnotationEntry] | None = None

    def receive(self) -> None:
        """It may raise `WriteFailed`, and then be called again."""
        if (notes := self._source.notes) is self._notes:
            return
        entries = {
            name: self._entries[name] if self._notes.get(name) == data else self._decode(name, data)
            for name, data in notes.items()
            if name.startswith(_ANNOTATION)
        }
        self._registry.merge(filter(None, entries.values()))
        self._notes, self._entries, self._sent = notes, entries, None
        self._stream_counts = {
            name.removeprefix(_STREAMS): int(data)
            for name, data in notes.items()
            if name.startswith(_STREAMS) and data.isdigit()
        }

    def send(self) -> None:
        """Share what the group lacks. Two daemons may overwrite each other, and this mends that."""
        if (own := self._registry.entries) is self._sent:
            return
        self._sent, has_expired = own, self._registry.has_expired
        for name, entry in self._entries.items():
            if entry and has_expired(entry):
                self._source.share(name, None)
        for entry in own.values():
            name = _ANNOTATION + entry.annotation.id
            is_wanted = entry.annotation.monitor in (None, self._monitor) and not has_expired(entry)
            if is_wanted and entry.replaces(self._entries.get(name)):
                self._source.share(name, entry.encoded)

    def wait_for(self, entry: AnnotationEntry, deadline: float) -> None:
        self._source.wake()
        name = _ANNOTATION + entry.annotation.id
        while self._source.notes.get(name) != entry.encoded and time.monotonic() < deadline:
            time.sleep(_LOOK_EVERY)

    def share_stream_count(self, partition: str, count: int) -> None:
        if count != self._stream_counts.get(partition, 0):
            self._source.share(_STREAMS + partition, b"%d" % count)

    def streams_beyond(self, partitions: Collection[str]) -> int:
        return sum(count for name, count in self._stream_counts.items() if name not in partitions)

    def _decode(self, name: str, data: bytes) -> AnnotationEntry | None:
        try:
            return AnnotationEntry.decode(data)
        except InputError as error:
            _log.error(f"monitor {self._monitor}: the group's {name} has no effect here: {error}")
            return None
