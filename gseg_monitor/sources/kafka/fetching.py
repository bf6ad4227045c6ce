"""The thread that polls the group's consumer, and so also keeps this daemon in the group."""

import threading
import time
from typing import Any

from kafka.errors import LogTruncationError, OffsetOutOfRangeError

from gseg_monitor.sources.kafka import internals
from gseg_monitor.sources.kafka.assignment import Assignment, partition_name
from gseg_monitor.sources.kafka.inbox import Fetched
from gseg_monitor.sources.kafka.member import Member
from gseg_monitor.sources.kafka.offset_guard import OffsetGuard
from gseg_monitor.sources.kafka.registry.unframing import unframe
from gseg_monitor.sources.kafka.shared import Shared
from gseg_monitor.sources.kafka.unpacking import FetchedMessages

_JOIN_POLL_MS = 500
_AT_ONCE = 0.05
"""An empty answer this quick means that the broker did not wait for messages."""
_SHORTEST_REST, _LONGEST_REST = 0.02, 0.4


class Fetcher:
    def __init__(self, shared: Shared, member: Member, guard: OffsetGuard) -> None:
        self._shared = shared
        self._member = member
        self._guard = guard
        self._stopping = threading.Event()
        self._placed: dict[Assignment, object] = {}
        """The generation in which the consumer was last given each assignment's offset."""
        self._awaiting_schema: set[Assignment] = set()
        internals.fetch_only_when_drained(member.consumer)

    def stop(self) -> None:
        self._stopping.set()
        self._shared.wake_fetcher.set()

    def run(self) -> None:
        rest, answered_early = _SHORTEST_REST, False
        while not self._stopping.is_set():
            self._shared.wake_fetcher.clear()
            with self._member.turn() as consumer:
                fetched = self._poll(consumer)
            if self._member.assigned is None:
                continue
            # A pause lets rows gather, and keeps us from flooding a broker that does not wait.
            rest = min(1.2 * rest, _LONGEST_REST) if answered_early else _SHORTEST_REST
            if fetched:
                rest = _SHORTEST_REST
            # With a backlog there is no pause, unless fetches keep failing, as without a leader.
            is_stuck = answered_early and rest > 2 * _SHORTEST_REST
            if is_stuck or ((fetched or answered_early) and not self._shared.unfetched):
                self._stopping.wait(rest)
            answered_early = self._wait_for_answer() and not fetched

    def _wait_for_answer(self) -> bool:
        """Whether one came at once. Unlike a wait in `poll`, this leaves the consumer free."""
        wake, consumer = self._shared.wake_fetcher, self._member.consumer
        started, is_answered = time.monotonic(), internals.watch_fetches(consumer, wake.set)
        if not internals.has_unread_fetches(consumer) and not self._stopping.is_set():
            wake.wait(min(self._shared.options.session_timeout / 4, 2.0))
        return is_answered() and time.monotonic() - started < _AT_ONCE

    def _poll(self, consumer: Any) -> bool:
        """Whether any message was passed on."""
        assignments = self._steer(consumer)
        # The library may forget a join that ends between two polls, so those polls wait.
        joining = self._member.assigned is None
        try:
            polled = consumer.poll(_JOIN_POLL_MS if joining else 0)
        except (OffsetOutOfRangeError, LogTruncationError) as error:
            divergent = error.divergent_offsets if isinstance(error, LogTruncationError) else {}
            self._placed.clear()
            self._guard.check_next_messages(assignments)
            for assignment in assignments:
                found = divergent.get(self._member.place(assignment.partition))
                self._guard.return_to_range(assignment, found and found.offset)
            self._shared.wake_fetcher.set()
            return False
        messages = {
            each: FetchedMessages.gather(polled.get(self._member.place(each.partition), []))
            for each in assignments
            if each.generation is self._member.generation
        }
        refused = self._guard.check(messages)
        passed_on = False
        for assignment, fetched in messages.items():
            if assignment not in refused and self._deliver(consumer, assignment, fetched):
                passed_on |= bool(fetched.values)
            else:
                del self._placed[assignment]  # Its messages will be fetched again.
                self._shared.wake_fetcher.set()
        return passed_on

    def _steer(self, consumer: Any) -> list[Assignment]:
        """Point the consumer at the partitions that may be read now, and return them."""
        generation = self._member.generation
        assignments = [
            each for each in self._shared.assignments if each.generation is generation and each.next
        ]
        for assignment in assignments:
            if assignment.next and self._placed.get(assignment) is not generation:
                consumer.seek(self._member.place(assignment.partition), assignment.next.offset)
        self._placed = dict.fromkeys(assignments, generation)
        if not (self._shared.schemas and self._shared.schemas.is_looking_up):
            self._awaiting_schema.clear()
        paused = set(assignments) if self._shared.inbox.is_full else self._awaiting_schema
        self._guard.check_next_messages(paused)
        places = {each: self._member.place(each.partition) for each in assignments}
        consumer.pause(*(place for each, place in places.items() if each in paused))
        consumer.resume(*(place for each, place in places.items() if each not in paused))
        return assignments

    def _deliver(self, consumer: Any, assignment: Assignment, messages: FetchedMessages) -> bool:
        """False if the messages must wait for a schema."""
        shared, place = self._shared, self._member.place(assignment.partition)
        assignment.end = max(assignment.end, consumer.highwater(place) or 0)
        if not (assignment.next and (messages.values or assignment.lag)):
            return True
        name, with_keys = partition_name(*place), shared.options.message_key
        if (plain := unframe(messages, name, shared.schemas, with_keys)) is None:
            self._awaiting_schema.add(assignment)
            return False
        # The position also passes over the marks that transactions leave.
        offset = consumer.position(place, 0)
        if offset != assignment.next.offset:
            assignment.next = to = assignment.next._replace(offset=offset)
            shared.inbox.put(
                Fetched(assignment, to, plain.messages, assignment.fingerprint, plain.rejected)
            )
        return True
