"""Keeping each partition's offset meaningful through retention, truncation and recreation."""

import time
from collections.abc import Iterable, Mapping
from typing import Any

from kafka import TopicPartition
from kafka.errors import RetriableError

from gseg_monitor.sources.kafka import internals
from gseg_monitor.sources.kafka.assignment import Assignment, partition_name
from gseg_monitor.sources.kafka.checkpoints import ReadOffset
from gseg_monitor.sources.kafka.clients import timeout_ms
from gseg_monitor.sources.kafka.fingerprints import Fingerprint, check_continuity, fingerprint_at
from gseg_monitor.sources.kafka.inbox import Fetched
from gseg_monitor.sources.kafka.shared import Shared
from gseg_monitor.sources.kafka.unpacking import FetchedMessages

_REST_TO_WORK = 50
"""Checking fingerprints takes about 2% of the time, however many partitions there are."""
_LONGEST_REST = 5.0
_RETRY_AFTER = 0.1
_AVOID_TRUNCATION = (
    "To lose no messages, produce with acks=all and forbid unclean leader elections."
)


class OffsetGuard:
    """Used by the thread that polls. Its `consumer` is in no group, and has no fetch waiting."""

    def __init__(self, shared: Shared, consumer: Any) -> None:
        self._shared = shared
        self._consumer = consumer
        self._topic = shared.options.topic
        self._timeout_ms = timeout_ms(shared.options)
        self._due_at = 0.0
        self._checked: set[Assignment] = set()
        """Those whose last check passed. Messages of the others are checked at once."""
        self._unchecked: dict[Assignment, Fingerprint] = {}
        """The last message fetched since each check. It takes over once the next check passes."""

    def check(self, fetched: Mapping[Assignment, FetchedMessages]) -> list[Assignment]:
        """The partitions whose messages must be dropped, and fetched again from their `next`."""
        topic_id = internals.topic_id(self._consumer, self._topic)
        self._checked.intersection_update(fetched)
        self._unchecked = {each: last for each, last in self._unchecked.items() if each in fetched}
        newest = self._unchecked | {
            each: Fingerprint.of_last(messages, topic_id)
            for each, messages in fetched.items()
            if messages.values
        }
        started, refused = time.monotonic(), []
        is_due = started >= self._due_at
        for assignment, last in newest.items():
            if not is_due and (assignment in self._checked or not fetched[assignment].values):
                self._unchecked[assignment] = last
            elif self._goes_on(assignment):
                assignment.fingerprint = last
                self._checked.add(assignment)
                self._unchecked.pop(assignment, None)
            else:
                self._checked.discard(assignment)
                refused.append(assignment)
        if is_due and newest:
            now = time.monotonic()
            self._due_at = now + min(_REST_TO_WORK * (now - started), _LONGEST_REST)
        return refused

    def check_next_messages(self, assignments: Iterable[Assignment]) -> None:
        """For partitions that may have changed unseen. Their next messages wait for a check."""
        self._checked.difference_update(assignments)

    def return_to_range(self, assignment: Assignment, divergent: int | None = None) -> None:
        """Move an offset that is no longer in the partition, and say what that means.

        `divergent` is the first offset that a new leader holds otherwise, if the brokers tell.
        """
        first, end = self._range(assignment)
        if assignment.next is None:
            return
        epoch, offset = assignment.next
        kept = end if divergent is None else min(divergent, end)
        if offset > kept and self._is_same_topic(assignment):
            self._go_back(assignment, ReadOffset(epoch + 1, max(kept, first)), offset)
        elif offset > end:
            cause = f"ends before offset {offset:,}, so it was truncated or made anew"
            self._start_anew(assignment, cause)
        elif offset < first:
            self._shared.lost_records += first - offset
            cause = (
                f"has a gap: {first - offset:,} records were lost to retention before they "
                f"could be read (offsets {offset:,} to {first - 1:,})"
            )
            self._report(assignment, cause, "Keep messages for longer than a daemon may be away.")
            self._move(assignment, ReadOffset(epoch, first))

    def _is_same_topic(self, assignment: Assignment) -> bool:
        known = self._unchecked.get(assignment) or assignment.fingerprint
        internals.missing_topics(self._consumer, [self._topic], self._timeout_ms)  # Renews its id.
        present = internals.topic_id(self._consumer, self._topic)
        return known is not None and present is not None and known.topic_id == present

    def _go_back(self, assignment: Assignment, to: ReadOffset, reached: int) -> None:
        """All before `to` has been read, and reading it again would alert on the past."""
        place = self._place(assignment)
        last = fingerprint_at(self._consumer, place, max(to.offset - 1, 0), self._timeout_ms)
        cause = (
            f"was truncated after it had been read up to offset {reached:,}. "
            f"The streams go on from offset {to.offset:,}"
        )
        self._report(assignment, cause, _AVOID_TRUNCATION)
        self._move(assignment, to, last)

    def _goes_on(self, assignment: Assignment) -> bool:
        """Whether what was just fetched is known to follow on what was read before."""
        if (known := assignment.fingerprint) is None:
            return True
        change = f"now has another message at offset {known.offset:,} than the one that was read"
        try:
            found = check_continuity(
                self._consumer, self._place(assignment), known, self._timeout_ms
            )
            if found == "recreated":
                self._start_anew(assignment, f"{change}, so its topic was made anew")
        except RetriableError:  # Such as a leader that has just moved.
            self._shared.closing.wait(_RETRY_AFTER)
            return False
        if found == "truncated":
            cause = (
                f"{change}, so it was truncated and written again. "
                f"Messages that took the place of those already read are not read"
            )
            self._report(assignment, cause, _AVOID_TRUNCATION)
        return found != "recreated"

    def _start_anew(self, assignment: Assignment, cause: str) -> None:
        first, end = self._range(assignment)
        start = first if self._shared.options.start == "earliest" else end
        skipped = f", after {end - first:,} records, since `start` is latest" * (start > first)
        outcome = f"The streams go on from offset {start:,}{skipped}"
        self._report(assignment, f"{cause}. {outcome}", "If that was meant, nothing is needed.")
        self._move(assignment, ReadOffset((assignment.next or assignment.start).epoch + 1, start))

    def _move(
        self, assignment: Assignment, to: ReadOffset, last: Fingerprint | None = None
    ) -> None:
        assignment.next, assignment.fingerprint = to, last
        self._unchecked.pop(assignment, None)
        self._checked.discard(assignment)
        self._shared.inbox.put(Fetched(assignment, to, fingerprint=last))

    def _range(self, assignment: Assignment) -> tuple[int, int]:
        place = self._place(assignment)
        first = self._consumer.beginning_offsets([place], self._timeout_ms)[place]
        assignment.end = self._consumer.end_offsets([place], self._timeout_ms)[place]
        return first, assignment.end

    def _place(self, assignment: Assignment) -> TopicPartition:
        return TopicPartition(self._topic, assignment.partition)

    def _report(self, assignment: Assignment, cause: str, remedy: str) -> None:
        name = partition_name(self._topic, assignment.partition)
        self._shared.report_loss(f"partition {name}", cause, remedy)
