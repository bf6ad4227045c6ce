"""What a topic holds now, read outside any consumer group. Nothing is committed or created."""

import logging
import time
from collections.abc import Iterator
from contextlib import closing
from typing import Any

import numpy as np
from kafka import KafkaConsumer, TopicPartition
from kafka.errors import IncompatibleBrokerVersion, KafkaError, UnsupportedVersionError

from gseg_monitor.common.failures import Unavailable
from gseg_monitor.errors import InputError
from gseg_monitor.sources.kafka import internals
from gseg_monitor.sources.kafka.assignment import Assignment, partition_name
from gseg_monitor.sources.kafka.checkpoints import Checkpoint, ReadOffset
from gseg_monitor.sources.kafka.clients import connect, timeout_ms, version_of, wording
from gseg_monitor.sources.kafka.decoding import Decoder
from gseg_monitor.sources.kafka.inbox import Fetched
from gseg_monitor.sources.kafka.options import KafkaSourceOptions
from gseg_monitor.sources.kafka.registry.blocking import BlockingUnframer
from gseg_monitor.sources.kafka.split_keys import SplitKeyWatch
from gseg_monitor.sources.kafka.unpacking import FetchedMessages, unpack
from gseg_monitor.sources.past import within
from gseg_monitor.sources.source import Batch, Fault, Past
from gseg_monitor.tables.columns import Columns

_POLL_MS = 500
_LONGEST_STALL = 30.0
_LATEST_MESSAGE = 900.0
"""How long after a row's own time its message is still looked for."""

_log = logging.getLogger(__name__)


def read_past(
    options: KafkaSourceOptions, columns: Columns, since: float | None, until: float | None = None
) -> Past:
    """Up to `until`, or to where each partition ends now; with `since`, only that many seconds."""
    start = None if since is None else (time.time() if until is None else until) - since
    return within(_read(options, columns, start, until), start, until)


def _read(
    options: KafkaSourceOptions, columns: Columns, start: float | None, until: float | None
) -> Past:
    try:
        with closing(_consumer(options)) as consumer, closing(BlockingUnframer(options)) as frames:
            spans = _spans(consumer, options, start)
            total, done = sum(map(len, spans.values())), 0
            decoders = {
                place: Decoder(options, columns, _assignment(place, span), None)
                for place, span in spans.items()
            }
            split_keys, stall = SplitKeyWatch(), max(_LONGEST_STALL, options.request_timeout or 0)
            left = dict(spans)
            told: set[Fault] = set()
            for place, covered, messages in _fetch(consumer, left, stall):
                decoder, done = decoders[place], done + len(covered)
                plain = frames.unframe(messages, partition_name(*place))
                read = ReadOffset(0, covered.stop)
                fetched = Fetched(decoder.assignment, read, plain.messages, rejected=plain.rejected)
                batch = decoder.decode([fetched])
                split_keys.see(batch)
                for fault in filter(None, [split_keys.fault, *decoder.warnings]):
                    if fault not in told:
                        told.add(fault)
                        _log.warning(f"{fault.cause}. {fault.remedy}")
                yield batch, done / total
                if place in left and until is not None and _is_beyond(batch, messages, until):
                    del left[place]
                    consumer.pause(place)
                if place not in left:
                    yield decoder.finish(), done / total
                if decoder.problem:
                    raise InputError(decoder.problem)
    except KafkaError as error:
        raise Unavailable(
            f"cannot read the Kafka topic {options.topic}: {wording(error)}"
        ) from None


def _is_beyond(batch: Batch, messages: FetchedMessages, until: float) -> bool:
    """Whether no later message is wanted. Rows that were not sent live may come in any order."""
    times = [table.times for _, table in batch.tables if table.times is not None and table.dated]
    sent_ms = messages.timestamps[-1] if messages.timestamps else None
    if not times or sent_ms is None:
        return False
    newest = float(np.fmax.reduce(np.concatenate(times)))
    return abs(sent_ms / 1000 - newest) < _LATEST_MESSAGE < sent_ms / 1000 - until


def _consumer(options: KafkaSourceOptions) -> Any:
    version = version_of(options)
    has_transactions = version is None or version >= (0, 11)
    consumer = connect(
        KafkaConsumer,
        options,
        group_id=None,
        enable_auto_commit=False,
        auto_offset_reset="earliest",  # Retention may overtake the reader.
        allow_auto_create_topics=False,
        isolation_level="read_committed" if has_transactions else "read_uncommitted",
        max_poll_records=200_000,
        metrics_enabled=False,
    )
    internals.unpack_fetches_with(consumer, unpack)
    internals.fetch_only_when_drained(consumer)
    return consumer


def _spans(consumer: Any, options: KafkaSourceOptions, start: float | None) -> dict[Any, range]:
    """The offsets to read of each partition that has any."""
    topic = options.topic
    # Asked for by name, a missing topic would be created by some brokers.
    if topic not in consumer.topics():
        raise Unavailable(f"the Kafka topic {topic} does not exist, or this user may not see it")
    places = [
        TopicPartition(topic, number)
        for number in range(internals.partition_count(consumer, topic))
    ]
    firsts = consumer.beginning_offsets(places, timeout_ms(options))
    ends = consumer.end_offsets(places, timeout_ms(options))
    if start is not None:
        firsts |= _offsets_at(consumer, options, places, start)
    return {place: span for place in places if (span := range(firsts[place], ends[place]))}


def _offsets_at(
    consumer: Any, options: KafkaSourceOptions, places: list[Any], moment: float
) -> dict[Any, int]:
    """Where the brokers cannot tell, all is read, and the rows' own times decide."""
    try:
        found = consumer.offsets_for_times(
            dict.fromkeys(places, int(1000 * max(moment, 0))), timeout_ms(options)
        )
    except (IncompatibleBrokerVersion, UnsupportedVersionError):
        return {}
    return {place: at.offset for place, at in found.items() if at is not None}


def _fetch(
    consumer: Any, left: dict[Any, range], longest_stall: float
) -> Iterator[tuple[Any, range, FetchedMessages]]:
    """`left` holds the offsets still to read. The caller may take a partition out."""
    consumer.assign(list(left))
    for place, span in left.items():
        consumer.seek(place, span.start)
    moved_at = time.monotonic()
    while left:
        polled = consumer.poll(_POLL_MS)
        if not polled and time.monotonic() > moved_at + longest_stall:
            raise Unavailable(f"the Kafka brokers have sent nothing for {longest_stall:g} s")
        for place, span in list(left.items()):
            # The position also passes over the marks that transactions leave.
            if (offset := min(consumer.position(place, 0) or 0, span.stop)) <= span.start:
                continue
            left[place] = range(offset, span.stop)
            if not left[place]:
                del left[place]
                consumer.pause(place)
            yield place, range(span.start, offset), FetchedMessages.gather(polled.get(place, []))
            moved_at = time.monotonic()


def _assignment(place: Any, span: range) -> Assignment:
    """The decoder wants one, though no group has made it."""
    start = ReadOffset(0, span.start)
    return Assignment(place.partition, 0, start, Checkpoint(), set(), end=span.stop)
