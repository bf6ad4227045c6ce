"""The pieces of each partition's state, and the group's notes, as messages in the state topic."""

import time
from collections.abc import Callable, Iterable, Iterator
from typing import Any

from kafka import KafkaConsumer, TopicPartition

from gseg_monitor.common.failures import Refused, Unavailable
from gseg_monitor.sources.kafka.clients import connect, timeout_ms
from gseg_monitor.sources.kafka.notes import NoteChanges
from gseg_monitor.sources.kafka.options import KafkaSourceOptions
from gseg_monitor.sources.kafka.pieces import Piece
from gseg_monitor.sources.kafka.topics import prepare_topics
from gseg_monitor.sources.kafka.writer import Message, Writer

_FRAMING_BYTES = 250
"""A generous bound on a batch's header and on the end of a key."""
_STALLED_AFTER = 30.0
_NOTES, _NOTES_PARTITION = "notes", 0


class StateTopic:
    def __init__(self, options: KafkaSourceOptions, on_progress: Callable[[], None]) -> None:
        self.name = options.state_topic_name
        self.partitions, self._message_bytes = prepare_topics(options)
        self._options = options
        self._on_progress = on_progress
        self._note_reader: Any = None
        self._writer = Writer(
            options,
            self.name,
            allow_auto_create_topics=False,
            batch_size=min(self._message_bytes, 2**17),
        )

    def piece_bytes(self, partition: int | str) -> int:
        return self._message_bytes - len(self._prefix(partition)) - _FRAMING_BYTES

    def read(self, partition: int, state_partition: int) -> dict[Piece, bytes]:
        """The pieces of the partition's state that have not been deleted, oldest first."""
        prefix = self._prefix(partition)
        pieces: dict[Piece, bytes] = {}
        with self._reader(state_partition) as reader:
            for key, value in self._messages(reader, prefix):
                if piece := Piece.decode(key):
                    if value is None:
                        pieces.pop(piece, None)
                    else:
                        pieces[piece] = value
        return pieces

    def write(
        self, partition: int, state_partition: int, pieces: Iterable[tuple[Piece, bytes | None]]
    ) -> None:
        """A piece without bytes is deleted."""
        prefix = self._prefix(partition)

        def messages() -> Iterator[Message]:
            for piece, data in pieces:
                self._on_progress()
                yield prefix + piece.encode(), data

        self._write(messages(), state_partition)

    def read_notes(self) -> tuple[NoteChanges, bool]:
        """Those written since the last call, and whether they are all there have been."""
        reader, self._note_reader = self._note_reader, None
        is_whole, reader = reader is None, reader or self._reader(_NOTES_PARTITION)
        try:
            messages = self._messages(reader, self._prefix(_NOTES))
            notes = {key.decode(errors="replace"): value for key, value in messages}
        except BaseException:
            reader.close()  # It has passed over notes that nobody got.
            raise
        self._note_reader = reader
        return notes, is_whole

    def write_notes(self, notes: NoteChanges) -> list[str]:
        """Returns the names of those that are too large to be written."""
        prefix, room = self._prefix(_NOTES), self.piece_bytes(_NOTES)
        large = [name for name, data in notes.items() if len(name) + len(data or b"") > room]
        messages = [(prefix + name.encode(), notes[name]) for name in notes if name not in large]
        if messages:
            self._write(messages, _NOTES_PARTITION)
        return large

    def close(self) -> None:
        self._writer.close()
        if self._note_reader:
            self._note_reader.close()

    def _write(self, messages: Iterable[Message], state_partition: int) -> None:
        try:
            self._writer.write(messages, state_partition)
        except Refused as error:
            raise Unavailable(f"{error}: lower state_message_bytes") from None

    def _prefix(self, partition: int | str) -> bytes:
        return f"{self._options.group}/{self._options.topic}/{partition}/".encode()

    def _reader(self, state_partition: int) -> Any:
        reader = connect(
            KafkaConsumer,
            self._options,
            auto_offset_reset="earliest",
            allow_auto_create_topics=False,
            fetch_max_wait_ms=50,
            max_partition_fetch_bytes=2**23,
            metrics_enabled=False,
        )
        reader.assign([TopicPartition(self.name, state_partition)])
        return reader

    def _messages(self, reader: Any, prefix: bytes) -> Iterator[Message]:
        """Those with the prefix, and without it, up to the partition's present end."""
        (place,), timeout = reader.assignment(), timeout_ms(self._options)
        end, moved_at = reader.end_offsets([place], timeout)[place], time.monotonic()
        if (reader.position(place, timeout) or 0) > end:  # It was truncated, or made anew.
            reader.seek_to_beginning(place)
        while (offset := reader.position(place, timeout)) is None or offset < end:
            for message in (messages := reader.poll(200).get(place, ())):
                if (message.key or b"").startswith(prefix):
                    yield message.key.removeprefix(prefix), message.value
            if messages:
                moved_at = time.monotonic()
            elif time.monotonic() - moved_at > max(_STALLED_AFTER, timeout / 1000):
                raise Unavailable(f"cannot read the state topic {self.name} to its end")
