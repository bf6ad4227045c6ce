"""Asking the brokers about both topics, since polling says nothing when either is gone."""

import time
from collections.abc import Sequence, Set
from contextlib import suppress
from typing import Any

from kafka import TopicPartition
from kafka.errors import KafkaTimeoutError, RetriableError

from gseg_monitor.common.failures import Unavailable
from gseg_monitor.sources.kafka import internals
from gseg_monitor.sources.kafka.assignment import Assignment
from gseg_monitor.sources.kafka.clients import timeout_ms
from gseg_monitor.sources.kafka.options import KafkaSourceOptions

_RETRY_AFTER, _DELETED_AFTER = 0.2, 0.5


class StateTopicLost(Unavailable):
    """What was published is gone. A new session creates the topic, and publishes all again."""


class TopicWatch:
    def __init__(self, options: KafkaSourceOptions, consumer: Any) -> None:
        self._topic, self._state_topic = options.topic, options.state_topic_name
        self._options = options
        self._consumer = consumer
        self._in_use: set[int] = set()
        self._state_ends: dict[TopicPartition, int] = {}

    def check(self, assignments: Sequence[Assignment]) -> None:
        """Note where each partition ends, or raise what keeps the brokers from telling."""
        missing = self._missing_topics()
        if self._topic in missing:
            raise Unavailable(f"the Kafka topic {self._topic} has been deleted")
        if missing:
            raise StateTopicLost(f"the state topic {self._state_topic} has been deleted")
        places = {each: TopicPartition(self._topic, each.partition) for each in assignments}
        state = {TopicPartition(self._state_topic, each.state_partition) for each in assignments}
        count = internals.partition_count(self._consumer, self._state_topic)
        if any(place.partition >= count for place in state):
            raise self._state_topic_replaced()
        ends = self._consumer.end_offsets([*places.values(), *state], timeout_ms(self._options))
        for assignment, place in places.items():
            assignment.end = ends[place]
        if any(ends[place] < self._state_ends.get(place, 0) for place in state):
            raise self._state_topic_replaced()
        self._state_ends = {place: ends[place] for place in state}

    def has_messages_beyond(self, assigned: Set[int] | None) -> bool:
        """Whether any other partition has ever held a message. True if that is not known."""
        others = set(range(internals.partition_count(self._consumer, self._topic)))
        others -= assigned or set()
        if others and not others & self._in_use:
            places = [TopicPartition(self._topic, number) for number in others]
            try:
                ends = self._consumer.end_offsets(places, timeout_ms(self._options))
            except RetriableError:  # Their own daemon reports that.
                return True
            self._in_use |= {place.partition for place, end in ends.items() if end}
        return bool(others & self._in_use)

    def _missing_topics(self) -> set[str]:
        """One broker may be down, or not know of a new topic yet, so no first answer is final."""
        started, topics = time.monotonic(), [self._topic, self._state_topic]
        while (waited := time.monotonic() - started) < timeout_ms(self._options) / 1000:
            with suppress(RetriableError):
                missing = internals.missing_topics(
                    self._consumer, topics, timeout_ms(self._options)
                )
                if not missing or waited > _DELETED_AFTER:
                    return missing
            time.sleep(_RETRY_AFTER)
        raise KafkaTimeoutError

    def _state_topic_replaced(self) -> StateTopicLost:
        return StateTopicLost(f"the state topic {self._state_topic} was truncated or made anew")
