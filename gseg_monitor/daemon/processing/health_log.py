"""Logs what a source says that is no problem: its notices, and its progress through the past."""

import logging
import math
import time

from gseg_monitor.sources.source import Health

_PROGRESS_EVERY = 10.0
_REPEAT_NOTICE_AFTER = 3600.0
"""A query that is empty now and then, or a host that flaps, must not fill the log."""

_log = logging.getLogger(__name__)


class HealthLog:
    def __init__(self, monitor: str) -> None:
        self._prefix = f"monitor {monitor}:"
        self._waits_for: str | None = None
        self._last_seen: dict[tuple[str, str], float] = {}
        self._progress_at: float | None = None

    def update(self, health: Health) -> None:
        now = time.monotonic()
        waits_for = health.problem if health.is_starting else None
        if waits_for and waits_for != self._waits_for:
            _log.info(f"{self._prefix} {waits_for}")
        self._waits_for = waits_for
        for notice in (each for each in health.notices if not each.is_warning):
            subject = notice.query, notice.predicate if notice.kind == "reading" else notice.kind
            if now > self._last_seen.get(subject, -math.inf) + _REPEAT_NOTICE_AFTER:
                _log.info(f"{self._prefix} {notice}")
            self._last_seen[subject] = now
        self._log_progress(health.past_read, now)

    def _log_progress(self, share: float | None, now: float) -> None:
        if share is None and self._progress_at is not None:
            self._progress_at = None
            _log.info(f"{self._prefix} the past has been read")
        elif share is not None and now > (self._progress_at or -math.inf) + _PROGRESS_EVERY:
            self._progress_at = now
            _log.info(f"{self._prefix} reading the past: {share:.0%} done")
