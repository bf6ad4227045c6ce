"""The thread that polls the group's consumer, and so also keeps this daemon in the group."""

import logging
import threading
import time
from typing import Any

from kafka.errors import LogTruncationError, OffsetOutOfRangeError

from gseg_monitor.sources.kafka.checkpoints import Progress
from gseg_monitor.sources.kafka.clients import TIMEOUT_MS
from gseg_monitor.sources.kafka.inbox import Fetched
from gseg_monitor.sources.kafka.member import Member
from gseg_monitor.sources.kafka.shared import Shared
from gseg_monitor.sources.kafka.tenure import Tenure, partition_name
from gseg_monitor.sources.kafka.unpacking import Messages

_JOIN_POLL_MS = 500
_AT_ONCE = 0.05
_SHORTEST_REST, _LONGEST_REST = 0.02, 0.4

_log = logging.getLogger(__name__)


def _fetch_only_when_drained(library: Any) -> None:
    """While an answer lies unread, the library would ask for the other partitions alone.

    If those are idle, the busy one would then wait until that fetch times out.
    """
    create = library._create_fetch_requests
    library._create_fetch_requests = lambda: {} if library._completed_fetches else create()


class Fetcher:
    def __init__(self, shared: Shared, member: Member) -> None:
        self._shared = shared
        self._member = member
        self._stopping = threading.Event()
        self._placed: dict[Tenure, object] = {}
        """The term in which the consumer was last given each tenure's offset."""
        _fetch_only_when_drained(member.consumer._fetcher)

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
            # A rest lets rows gather, and calms a broker that answers at once with nothing.
            rest = min(1.2 * rest, _LONGEST_REST) if answered_early else _SHORTEST_REST
            if fetched:
                rest = _SHORTEST_REST
            if (fetched or answered_early) and not self._shared.unfetched:
                self._stopping.wait(rest)
            answered_early = self._wait_for_answer() and not fetched

    def _wait_for_answer(self) -> bool:
        """Whether one came at once. Unlike a wait in `poll`, this leaves the consumer free."""
        wake, library = self._shared.wake_fetcher, self._member.consumer._fetcher
        started, requests = time.monotonic(), list(library._fetch_futures)
        for request in requests:
            request.add_both(lambda _: wake.set())
        if not library._completed_fetches and not self._stopping.is_set():
            wake.wait(min(self._shared.options.session_timeout / 4, 2.0))
        return any(each.is_done for each in requests) and time.monotonic() - started < _AT_ONCE

    def _poll(self, consumer: Any) -> bool:
        """Whether any message came."""
        tenures = self._steer(consumer)
        # The library may forget a join that ends between two polls, so those polls wait.
        joining = self._member.assigned is None
        try:
            messages = consumer.poll(_JOIN_POLL_MS if joining else 0)
            for tenure in tenures:
                if tenure.term is self._member.term:
                    self._deliver(consumer, tenure, messages)
        except (OffsetOutOfRangeError, LogTruncationError):
            self._placed.clear()
            for tenure in tenures:
                self._return_to_range(consumer, tenure)
            self._shared.wake_fetcher.set()
            return False
        return bool(messages)

    def _steer(self, consumer: Any) -> list[Tenure]:
        """Point the consumer at the partitions that may be read now, and return them."""
        term = self._member.term
        tenures = [each for each in self._shared.tenures if each.term is term and each.next]
        for tenure in tenures:
            if tenure.next and self._placed.get(tenure) is not term:
                consumer.seek(self._member.place(tenure.partition), tenure.next.offset)
        self._placed = dict.fromkeys(tenures, term)
        places = [self._member.place(tenure.partition) for tenure in tenures]
        (consumer.pause if self._shared.inbox.is_full else consumer.resume)(*places)
        return tenures

    def _deliver(self, consumer: Any, tenure: Tenure, polled: dict[Any, list[Any]]) -> None:
        place = self._member.place(tenure.partition)
        tenure.end = max(tenure.end, consumer.highwater(place) or 0)
        messages = polled.get(place, [])
        if tenure.next and (messages or tenure.lag):
            # The position also passes over the marks that transactions leave.
            offset = consumer.position(place, 0)
            if offset != tenure.next.offset:
                self._move(tenure, tenure.next._replace(offset=offset), messages)

    def _move(self, tenure: Tenure, to: Progress, messages: list[Any]) -> None:
        fetched = Fetched(tenure, to, Messages.gather(messages))
        tenure.next = to
        self._shared.inbox.put(fetched)

    def _return_to_range(self, consumer: Any, tenure: Tenure) -> None:
        place = self._member.place(tenure.partition)
        first = consumer.beginning_offsets([place], TIMEOUT_MS)[place]
        tenure.end = consumer.end_offsets([place], TIMEOUT_MS)[place]
        if tenure.next is None or first <= tenure.next.offset <= tenure.end:
            return
        name, (epoch, offset) = partition_name(*place), tenure.next
        if offset < first:
            self._shared.lost_records += first - offset
            _log.error(
                f"partition {name}: {first - offset:,} records were lost to retention before "
                f"they could be read (offsets {offset:,} to {first - 1:,})"
            )
            self._move(tenure, Progress(epoch, first), [])
        else:
            start = first if self._shared.options.start == "earliest" else tenure.end
            _log.error(
                f"partition {name} ends before offset {offset:,}, so it was truncated or made "
                f"anew. The streams go on from offset {start:,}"
            )
            self._move(tenure, Progress(epoch + 1, start), [])
