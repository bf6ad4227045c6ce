"""The thread that connects, follows rebalances, publishes state and watches the brokers."""

import logging
import time
from collections.abc import Sequence
from contextlib import ExitStack, closing
from typing import Any

from kafka import KafkaConsumer
from kafka.errors import GroupAuthorizationFailedError, InvalidSessionTimeoutError, KafkaError

from gseg_monitor.common.failures import Unavailable
from gseg_monitor.errors import InputError
from gseg_monitor.network.background import in_background
from gseg_monitor.network.backoff import Backoff
from gseg_monitor.sources.kafka.assignment import Assignment, partition_name
from gseg_monitor.sources.kafka.checkpoints import Checkpoint, Pointer
from gseg_monitor.sources.kafka.clients import connect, wording
from gseg_monitor.sources.kafka.fetching import Fetcher
from gseg_monitor.sources.kafka.handover import Handover
from gseg_monitor.sources.kafka.inbox import Fetched, TakenOver
from gseg_monitor.sources.kafka.member import Member, Rebalanced
from gseg_monitor.sources.kafka.notes import NoteChanges
from gseg_monitor.sources.kafka.offset_guard import OffsetGuard
from gseg_monitor.sources.kafka.shared import Shared
from gseg_monitor.sources.kafka.state_topic import StateTopic
from gseg_monitor.sources.kafka.topic_watch import StateTopicLost, TopicWatch
from gseg_monitor.sources.source import Revoked

_CHECK_EVERY = 4.0
"""With the time limit of a request, this decides how soon an outage is reported."""
_NOTES_EVERY = 1.0
_RETRY_AFTER = 0.5
_JOIN_GRACE = 10.0
_LONGEST_BACKOFF = 5.0

_log = logging.getLogger(__name__)


def stay_connected(shared: Shared) -> None:
    """Run one session after another until the source is closed."""
    backoff = Backoff(_LONGEST_BACKOFF)
    while not shared.closing.is_set():
        try:
            with ExitStack() as clients:
                Session(shared, clients).run()
        except Rebalanced:
            return  # Only the last publication, on closing, lets this through.
        except InputError as error:
            shared.inbox.put(error)
            return
        except Exception as error:
            problem = _problem(shared, error)
            if problem != shared.problem and not isinstance(error, KafkaError | Unavailable):
                _log.error("the Kafka client failed, and is being replaced", exc_info=error)
            shared.problem = problem
        backoff.fail(time.monotonic())
        shared.closing.wait(backoff.until - time.monotonic())


def _problem(shared: Shared, error: Exception) -> str:
    if isinstance(error, Unavailable):
        return str(error)
    if isinstance(error, InvalidSessionTimeoutError):
        return "the brokers refuse this session_timeout: see their group.min.session.timeout.ms"
    options = shared.options
    if isinstance(error, GroupAuthorizationFailedError):
        return f"cannot join the consumer group {options.group}: {wording(error, 'Read on it')}"
    topic = options.state_topic_name if options.state_topic_name in str(error) else options.topic
    return f"cannot read the Kafka topic {topic}: {wording(error, 'Read and Describe on it')}"


class Session:
    """One set of clients, replaced after a fault in polling or `session_timeout` of failures."""

    def __init__(self, shared: Shared, clients: ExitStack) -> None:
        options = shared.options
        self._shared = shared
        self._topic = clients.enter_context(closing(StateTopic(options, shared.note_progress)))
        # A connection of its own, since the group's is taken up by fetches that wait.
        probe = clients.enter_context(
            connect(KafkaConsumer, options, allow_auto_create_topics=False, metrics_enabled=False)
        )
        self._member = clients.enter_context(closing(Member(options, shared.wake_session.set)))
        self._handover = Handover(options, self._member, self._topic, shared.report_loss)
        self._watch = TopicWatch(options, probe)
        for assignment in shared.assignments:
            self._publish_again(assignment)
        fetcher = Fetcher(shared, self._member, OffsetGuard(shared, probe))
        self._fetching = in_background(fetcher.run)
        self._fetching.add_done_callback(lambda _: shared.wake_session.set())
        clients.callback(self._fetching.exception)  # Waits for its end.
        clients.callback(fetcher.stop)
        self._followed_generation: object = None
        self._check_at = self._notes_at = 0.0
        self._succeeded_at = time.monotonic()

    def run(self) -> None:
        shared = self._shared
        while not shared.closing.is_set():
            shared.wake_session.clear()
            if self._fetching.done():
                self._fetching.result()
            pause = self._try_round()
            if not shared.closing.is_set():
                shared.wake_session.wait(pause)
        if shared.problem is None:
            self._publish_with_notes(shared.assignments, shared.board.unwritten())

    def _publish_again(self, assignment: Assignment) -> None:
        """The trouble that ended the last session may have cost the state topic its data."""
        assignment.checkpoint = Checkpoint(assignment.checkpoint.manifest)
        if assignment.next:  # An empty batch has the daemon offer its state.
            again = Fetched(assignment, assignment.next, fingerprint=assignment.fingerprint)
            self._shared.inbox.put(again)

    def _try_round(self) -> float:
        """Do what is due, and return the seconds until the next round."""
        try:
            self._round()
        except Rebalanced:
            return _RETRY_AFTER
        except (KafkaError, Unavailable) as error:
            self._shared.problem = _problem(self._shared, error)
            self._check_at = 0.0
            is_lasting = (
                time.monotonic() - self._succeeded_at > self._shared.options.session_timeout
            )
            if is_lasting or isinstance(error, StateTopicLost):
                raise
            return _RETRY_AFTER
        self._succeeded_at = time.monotonic()
        generation = self._member.generation
        due = [
            each.due_at
            for each in self._shared.assignments
            if each.newest and each.generation is generation
        ]
        return max(min([self._check_at, self._notes_at, *due]) - time.monotonic(), 0.05)

    def _round(self) -> None:
        shared, member, now = self._shared, self._member, time.monotonic()
        is_member = member.assigned is not None
        if is_member:
            if self._followed_generation is not member.generation:
                self._follow_rebalance()
            notes = shared.board.unwritten()  # Before the states, which may belong with them.
            due = [each for each in shared.assignments if each.is_urgent or each.due_at <= now]
            self._publish_with_notes(due, notes)
        # Last, so that one partition without a leader does not keep the others from being read.
        if now >= self._check_at:
            self._watch.check(shared.assignments)
            shared.read_elsewhere = self._watch.has_messages_beyond(member.assigned)
            self._check_at = time.monotonic() + _CHECK_EVERY
        if now >= self._notes_at:
            self._read_notes()
        if is_member:
            shared.problem, shared.has_joined = None, True
        elif now - member.revoked_at > 2 * shared.options.session_timeout + _JOIN_GRACE:
            raise Unavailable(f"cannot join the consumer group {shared.options.group}")

    def _follow_rebalance(self) -> None:
        """Keep the partitions that nobody else has claimed meanwhile, and take over the rest."""
        shared = self._shared
        with self._member.turn():
            generation, assigned = self._member.generation, sorted(self._member.assigned or ())
        commits = self._member.committed(generation, assigned)
        for assignment in shared.assignments:
            if self._is_still_held(assignment, commits.get(assignment.partition)):
                assignment.generation = generation
            else:
                shared.assignments = tuple(
                    each for each in shared.assignments if each is not assignment
                )
                shared.inbox.put(
                    Revoked(partition_name(shared.options.topic, assignment.partition))
                )
        shared.wake_fetcher.set()
        self._read_notes()  # The daemon needs them before a new partition's first row.
        for partition in sorted(set(assigned) - {each.partition for each in shared.assignments}):
            if shared.closing.is_set():
                raise Rebalanced
            local = shared.local.get(partition_name(shared.options.topic, partition))
            assignment, state = self._handover.take_over(
                generation, partition, commits.get(partition), local
            )
            shared.assignments += (assignment,)
            shared.inbox.put(TakenOver(assignment, state))
        self._followed_generation, self._check_at = generation, 0.0
        _log.info(
            f"group {shared.options.group}: this daemon now reads {shared.options.topic}, "
            f"partitions: {', '.join(map(str, assigned)) or 'none'}"
        )

    def _is_still_held(self, assignment: Assignment, commit: Any) -> bool:
        pointer = Pointer.decode(commit.metadata) if commit else None
        ours = pointer is not None and pointer.owner == assignment.owner
        return ours and assignment.state_partition < self._topic.partitions

    def _read_notes(self) -> None:
        if self._shared.board.read(*self._topic.read_notes()):
            self._shared.inbox.wake()
        self._notes_at = time.monotonic() + _NOTES_EVERY

    def _publish_with_notes(self, assignments: Sequence[Assignment], notes: NoteChanges) -> None:
        try:
            self._publish(assignments)
        finally:
            if notes:
                self._write_notes(notes)

    def _write_notes(self, notes: NoteChanges) -> None:
        board = self._shared.board
        self._read_notes()  # What is in force decides what needs writing.
        for name in self._topic.write_notes(board.to_write(notes)):
            cause = "is too large for the state topic, so the other daemons lack it"
            remedy = "Raise state_message_bytes, or the topic's max.message.bytes."
            self._shared.report_loss(name, cause, remedy)
        board.written(notes)
        self._notes_at = 0.0

    def _publish(self, assignments: Sequence[Assignment]) -> None:
        generation = self._member.generation
        states = {
            each: state
            for each in assignments
            if each.generation is generation and (state := each.newest)
        }
        if states:
            self._handover.publish(generation, states)
