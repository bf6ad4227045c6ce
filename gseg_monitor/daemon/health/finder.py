"""Decides what is a problem, and says what to do about it."""

import heapq
import time
from collections.abc import Iterator, Sequence

from gseg_monitor.common.durations import format_duration
from gseg_monitor.daemon.health.problem import PROBLEM_KINDS, Problem, ProblemKind
from gseg_monitor.daemon.status import DaemonStatus, MonitorStatus, SinkStatus, StreamStatus

EMPTY_ROWS = 10
"""So many rows on end without any value are more than a missed scrape."""
LOSS_SHOWN_FOR = 1_800.0
"""A loss is over in a moment. It stays on the list for long enough to be seen."""

_FAR_BEHIND = 600.0
_KEYS_NAMED = 3
_KEY_CHARACTERS = 80
_CHECK_LIVE = "`gseg-monitor check CONFIG --live` shows what the source gives."

_Found = Iterator[tuple[ProblemKind, str, str]]
"""The kind, the cause and the remedy of each."""


class ProblemFinder:
    """Any thread may call it."""

    def __init__(self) -> None:
        self._losses: dict[tuple[ProblemKind, str], tuple[int, float]] = {}
        """Each count of losses, and when it was last seen to grow."""

    def find(self, status: DaemonStatus) -> list[Problem]:
        """Worst first."""
        problems = [Problem(*found) for found in _of_daemon(status)]
        for monitor in status.monitors:
            all_found = (*_of_monitor(monitor), *self._of_losses(monitor))
            problems += [Problem(*found, monitor=monitor.name) for found in all_found]
        for sink in status.sinks:
            problems += [Problem(*found, sink=sink.name) for found in self._of_sink(sink)]
        return sorted(problems, key=lambda problem: PROBLEM_KINDS.index(problem.kind))

    def _of_losses(self, monitor: MonitorStatus) -> _Found:
        if self._grew_lately("records_lost", monitor.name, lost := monitor.health.lost_records):
            cause = f"records were gone before they could be read ({lost:,} so far)"
            yield "records_lost", cause, "Have the source keep its records for longer."
        if self._grew_lately("key_limit", monitor.name, monitor.counts.refused_keys):
            cause = "it has max_keys streams, and skips the rows of new keys"
            yield "key_limit", cause, "Raise max_keys, or choose a key with fewer values."

    def _of_sink(self, sink: SinkStatus) -> _Found:
        if sink.problem is not None:
            remedy = "Mend the receiver or the sink's settings. Its events are kept on disk."
            yield "sink_failing", sink.problem, remedy
        if sink.awaiting_resend:
            cause = f"events that it refused are still undelivered ({sink.awaiting_resend:,})"
            yield "events_refused", cause, "Mend the cause, then run `gseg-monitor resend CONFIG`."
        if self._grew_lately("events_dropped", sink.name, sink.dropped):
            cause = f"its queue was full, and the oldest events were dropped ({sink.dropped:,})"
            yield "events_dropped", cause, "Mend the receiver, or raise the sink's per_minute."

    def _grew_lately(self, kind: ProblemKind, name: str, count: int) -> bool:
        now = time.monotonic()
        before, grew_at = self._losses.get((kind, name), (0, now))
        if count != before:
            self._losses[kind, name] = count, (grew_at := now)
        return count > 0 and now - grew_at < LOSS_SHOWN_FOR


def _of_daemon(status: DaemonStatus) -> _Found:
    if status.stopping:
        yield "stopping", "stopping", ""
    elif not status.monitors:
        yield "starting", "starting", ""
    if status.store.problem is not None:
        cause = f"reading and alerts are paused, with nothing lost: {status.store.problem}"
        yield "state_unwritable", cause, "Free some space, or mend the disk."
    if status.store.is_removed:
        cause = "state.db has been removed from state_dir: the next start will have no state"
        yield "state_removed", cause, "Restore a backup at that start."
    if status.reload_refusal is not None:
        cause = (
            f"the running configuration stays, as the new one is refused: {status.reload_refusal}"
        )
        yield "reload_refused", cause, "Mend the file, and reload again."


def _of_monitor(monitor: MonitorStatus) -> _Found:
    health = monitor.health
    if health.problem is not None and not health.is_starting:
        yield "source_down", health.problem, health.remedy or f"Mend the source. {_CHECK_LIVE}"
    if monitor.failure is not None:
        cause = f"monitor {monitor.name} has stopped: {monitor.failure}"
        yield "monitor_stopped", cause, "Mend its input or its settings, and reload."
        return
    if monitor.stuck:
        cause = f"monitor {monitor.name} is stuck, and has read nothing for a long time"
        yield "monitor_stuck", cause, "Restart the daemon."
    if health.is_starting or (monitor.starting and health.problem is None):
        yield "starting", health.problem or "starting", ""
        return
    if rejected := monitor.rejects_everything:
        yield "all_rejected", rejected, "Mend the records, or the monitor's format and columns."
    for warning in health.warnings:
        yield "source_warning", *warning
    for notice in health.notices:
        if notice.is_warning:
            yield "source_warning", str(notice), "Check the query, and the targets behind it."
    if failed := [stream for stream in monitor.streams if stream.state == "failed"]:
        cause = f"an error has stopped {_named(failed)}"
        yield "streams_failed", cause, "The log has the error. Mend it, and restart."
    # The rest would only repeat that the source gives nothing.
    if not (health.problem or rejected or monitor.ended or health.past_read is not None):
        yield from _of_missing_data(monitor)


def _of_missing_data(monitor: MonitorStatus) -> _Found:
    patience, streams = format_duration(monitor.silent_after), monitor.streams
    silent = [stream for stream in streams if stream.state == "silent"]
    live = [stream for stream in streams if stream.state in ("warming_up", "watching")]
    if not streams and monitor.running_for >= monitor.silent_after and not monitor.is_standby:
        yield "no_rows", "it has no stream, since no rows come", _CHECK_LIVE
    elif silent and not live:
        yield "no_rows", f"no row has come for over {patience}", _CHECK_LIVE
    elif silent:
        cause = f"no row has come for over {patience} from {_named(silent)}"
        yield "streams_silent", cause, "Check what sends them, or wait for evict_after."
    if empty := [stream for stream in live if stream.empty_rows >= EMPTY_ROWS]:
        cause = f"every value is missing or NaN in the latest rows of {_named(empty)}"
        kind: ProblemKind = "no_values" if len(empty) == len(live) else "streams_empty"
        yield kind, cause, "Check the collector or the query that gives the values."
    if (lag := monitor.health.lag_seconds or 0) > max(monitor.silent_after, _FAR_BEHIND):
        cause = f"it is {lag / 60:,.0f} min behind its source"
        yield "behind", cause, "If it does not catch up, make the queries cheaper or fewer."


def _named(streams: Sequence[StreamStatus]) -> str:
    keys = {stream.key for stream in streams if stream.key is not None}
    names = ", ".join(repr(key[:_KEY_CHARACTERS]) for key in heapq.nsmallest(_KEYS_NAMED, keys))
    if len(keys) <= 1:
        return f"stream {names}" if keys else "its stream"
    more = len(keys) - _KEYS_NAMED
    return f"streams {names}" + (f" and {more:,} more" if more > 0 else "")
