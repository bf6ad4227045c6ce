"""Membership of the consumer group, and the offsets that only a member may commit."""

import threading
import time
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from kafka import ConsumerRebalanceListener, KafkaConsumer, TopicPartition
from kafka.errors import CommitFailedError, KafkaError, RebalanceInProgressError
from kafka.structs import OffsetAndMetadata

from gseg_monitor.sources.kafka import internals
from gseg_monitor.sources.kafka.checkpoints import Pointer
from gseg_monitor.sources.kafka.clients import connect, timeout_ms, version_of
from gseg_monitor.sources.kafka.options import KafkaSourceOptions
from gseg_monitor.sources.kafka.unpacking import unpack


class Rebalanced(Exception):
    """The group has moved on, so what was begun in its last generation is void."""


class Member(ConsumerRebalanceListener):  # type: ignore[misc]
    """The group's consumer. Two threads take turns with it.

    A rebalance only takes effect within a poll, so the generation holds during any other turn.
    """

    def __init__(self, options: KafkaSourceOptions, on_assigned: Callable[[], None]) -> None:
        self.generation = object()
        """Stands for the present generation of the group. Each rebalance replaces it."""
        self.assigned: frozenset[int] | None = None
        """None during a rebalance."""
        self.revoked_at = time.monotonic()
        self.consumer = connect(KafkaConsumer, options, **_settings(options))
        internals.unpack_fetches_with(self.consumer, unpack)
        self._options = options
        self._on_assigned = on_assigned
        self._lock = threading.Lock()
        self._next_in_line = threading.Lock()
        self.consumer.subscribe([options.topic], listener=self)
        try:
            # To learn of the topic's partitions only after joining would start a second rebalance.
            self.consumer.bootstrap(timeout_ms(self._options), refresh=True)
        except KafkaError:
            self.close()
            raise

    @contextmanager
    def turn(self, generation: object = None) -> Iterator[Any]:
        """The consumer, provided that `generation`, if given, still holds."""
        # The second lock keeps the thread that polls from taking every turn.
        with self._next_in_line:
            self._lock.acquire()
        try:
            if generation is not None and (
                generation is not self.generation or self.assigned is None
            ):
                raise Rebalanced
            yield self.consumer
        finally:
            self._lock.release()

    def place(self, partition: int) -> TopicPartition:
        return TopicPartition(self._options.topic, partition)

    def committed(
        self, generation: object, partitions: Iterable[int]
    ) -> dict[int, OffsetAndMetadata]:
        with self.turn(generation) as consumer:
            found = {
                n: consumer.committed(self.place(n), True, timeout_ms(self._options))
                for n in partitions
            }
        return {partition: commit for partition, commit in found.items() if commit is not None}

    def commit(self, generation: object, commits: Mapping[int, tuple[int, Pointer]]) -> None:
        """Raises `Rebalanced` unless this daemon still holds the partitions.

        The brokers refuse a commit from an earlier generation of the group, but not one from a
        present member for another's partition. The check of `generation` rules that out.
        """
        offsets = {
            self.place(partition): OffsetAndMetadata(offset, pointer.encode(), -1)
            for partition, (offset, pointer) in commits.items()
        }
        with self.turn(generation) as consumer:
            try:
                consumer.commit(offsets, timeout_ms(self._options))
            except (CommitFailedError, RebalanceInProgressError):
                raise Rebalanced from None

    def close(self) -> None:
        with self.turn() as consumer:
            consumer.close(autocommit=False, timeout_ms=1_000)

    def on_partitions_revoked(self, revoked: Iterable[TopicPartition]) -> None:
        self.revoked_at = time.monotonic()
        self.generation, self.assigned = object(), None

    def on_partitions_assigned(self, assigned: Iterable[TopicPartition]) -> None:
        for place in assigned:
            self.consumer.pause(place)
            self.consumer.seek(place, 0)  # Any position keeps the library from choosing one.
        self.generation, self.assigned = object(), frozenset(place.partition for place in assigned)
        self._on_assigned()


def _settings(options: KafkaSourceOptions) -> dict[str, Any]:
    session_ms = int(1000 * options.session_timeout)
    version = version_of(options)
    is_modern = version is None or version >= (0, 11)
    return {
        "group_id": options.group,
        "enable_auto_commit": False,
        "auto_offset_reset": "none",
        "allow_auto_create_topics": False,
        "isolation_level": "read_committed" if is_modern else "read_uncommitted",
        "session_timeout_ms": session_ms,
        "max_poll_interval_ms": max(session_ms, 60_000) if is_modern else session_ms,
        "heartbeat_interval_ms": min(session_ms // 5, 3_000),
        "metadata_max_age_ms": 30_000,  # New partitions are noticed this soon.
        "fetch_max_wait_ms": 1_000,
        "fetch_max_bytes": 2**21,
        "max_partition_fetch_bytes": 2**20,
        # Enough for a whole fetch. With some left over, the next fetch would ask only for idle
        # partitions, and hold up the busy ones while it waits.
        "max_poll_records": 200_000,
        "metrics_enabled": False,
    }
