"""Delivers one sink's queue, an attempt at a time. It never waits: it says how long to."""

import logging
import math
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Protocol
from urllib.parse import quote

from gseg_monitor.common.failures import Refused, Unavailable
from gseg_monitor.network.backoff import Backoff
from gseg_monitor.sinks.context import NO_CONTEXT, MonitorContext
from gseg_monitor.sinks.delivery.agenda import Agenda
from gseg_monitor.sinks.delivery.outbox import Outbox
from gseg_monitor.sinks.delivery.steps import Step
from gseg_monitor.sinks.routes import Route
from gseg_monitor.sinks.sink import Notice

log = logging.getLogger(__name__)

_PATIENCE = 10.0
"""The seconds of failure after which a daemon that wants to end stops waiting for a sink."""


class Clock(Protocol):
    def time(self) -> float: ...
    def monotonic(self) -> float: ...


@dataclass(slots=True)
class SinkHealth:
    """Counts since the daemon started."""

    name: str
    type: str
    delivered: int = 0
    failures: int = 0
    """Attempts that failed and will be repeated."""
    refused: int = 0
    rate_limited: int = 0
    """Delivered events that had to wait for the rate limit."""
    problem: str | None = None
    """Why the last attempt failed, if it did."""


class _RateLimit:
    """A token bucket, kept as the moment at which it will be full again."""

    def __init__(self, per_minute: float, burst: int) -> None:
        self._gap = 60 / per_minute if per_minute else 0.0
        self._burst = burst
        self._full_at = -math.inf

    @property
    def until(self) -> float:
        return self._full_at - (self._burst - 1) * self._gap

    def spend(self, now: float) -> None:
        self._full_at = max(self._full_at, now) + self._gap


class DeliveryWorker:
    """Takes one route's events from the outbox to its sink, with retries and a rate limit."""

    def __init__(
        self,
        route: Route,
        outbox: Outbox,
        health: SinkHealth,
        status_url: str | None,
        contexts: Mapping[str, MonitorContext],
        clock: Clock = time,
    ) -> None:
        options = route.options
        self._name = route.name
        self._timeout = options.timeout
        self._outbox = outbox
        self._health = health
        self._status_url = status_url
        self._contexts = contexts
        self._clock = clock
        self._sink = options.build()
        self._agenda = Agenda(route, outbox, self._sink.batch_size, contexts)
        self._backoff = Backoff(options.max_backoff)
        self._rate = _RateLimit(options.per_minute, options.burst)
        self._unrecorded: Callable[[], None] | None = None
        self._throttled = False
        self._idle = False

    @property
    def at_rest(self) -> bool:
        """Nothing was due at the last look, or there is no point in waiting for what is."""
        return self._idle or self._backoff.span > _PATIENCE

    def advance(self) -> float | None:
        """Do the next thing. Returns the seconds until there is more, or None until woken."""
        self._idle = False
        if (wait := self._backoff.until - self._clock.monotonic()) > 0:
            return wait
        try:
            self._record()
            return self._work()
        except Exception as error:
            self._fail(Unavailable(f"cannot use the stored queue: {error}"))
            return 0.0

    def stop_collecting(self) -> bool:
        """Send groups at once from now on. Returns whether it was waiting for them until now."""
        wait, self._agenda.group_wait = self._agenda.group_wait, 0.0
        return wait > 0

    def close(self) -> None:
        self._sink.close()

    def _work(self) -> float | None:
        now = self._clock.time()
        steps = self._agenda.next_steps(now)
        if not steps:
            self._idle, self._throttled = True, False
            if self._backoff.failures:
                self._recover()
            due = self._agenda.next_due()
            return None if due is None else max(due - now, 0.0)
        notices = [self._notice(step, now) for step in steps if not step.silent]
        if notices and (wait := self._rate.until - self._clock.monotonic()) > 0:
            self._throttled = True
            return wait
        try:
            self._attempt(notices)
        except Unavailable as failure:
            if failure.status == 500:  # Unlike an outage, this may be about one message.
                self._agenda.count_failure(steps)
            self._fail(failure)
        except Refused as refusal:
            self._refuse(steps, str(refusal))
        else:
            self._succeed(steps)
        self._record()
        return 0.0

    def _notice(self, step: Step, now: float) -> Notice:
        page = f"/incidents/{quote(step.event.incident, safe='')}"
        link = self._status_url.rstrip("/") + page if self._status_url else None
        context = self._contexts.get(step.event.monitor, NO_CONTEXT)
        return Notice(step.event, now, link, step.alert, context=context, group=step.group)

    def _attempt(self, notices: list[Notice]) -> None:
        if not notices:
            return
        try:
            self._sink.send(notices, self._timeout)
        except (Unavailable, Refused):
            raise
        except Exception as error:  # Its message is not ours, and might hold a secret.
            raise Unavailable(f"unexpected {type(error).__name__}", status=500) from None
        finally:
            self._rate.spend(self._clock.monotonic())

    def _succeed(self, steps: list[Step]) -> None:
        done = [event_id for step in steps for event_id in step.done]
        follow_ups = [follow_up for step in steps for follow_up in step.follow_ups]
        self._unrecorded = partial(self._outbox.settle, self._name, done, follow_ups)
        self._agenda.reset_failures(steps)
        delivered = sum(len(step.new) for step in steps)
        self._health.delivered += delivered
        self._health.rate_limited += delivered if self._throttled else 0
        if not all(step.silent for step in steps):
            self._recover()

    def _recover(self) -> None:
        self._backoff.succeed()
        self._health.problem = None

    def _refuse(self, steps: list[Step], reason: str) -> None:
        self._backoff.succeed()
        if len(steps) > 1:  # One bad event must not take the others with it.
            self._agenda.count_failure(steps, defer_at_once=True)
            return
        (step,) = steps
        self._agenda.reset_failures(steps)
        if step.follow_ups and not step.new:  # It was accepted once, and must still be resolved.
            self._unrecorded = partial(self._outbox.settle, self._name, [], step.follow_ups)
            self._note_failure(reason)
            return
        refused = step.new or step.done
        self._unrecorded = partial(self._outbox.refuse, self._name, refused, reason)
        self._health.refused += len(refused)
        self._health.problem = reason
        more = f" and {len(refused) - 1:,} more" if refused[1:] else ""
        log.error(
            f"sink {self._name} refused event {refused[0]}{more}: {reason}. "
            f"Mend the cause, then run `gseg-monitor resend`"
        )

    def _fail(self, failure: Unavailable) -> None:
        self._backoff.fail(self._clock.monotonic(), failure.retry_after)
        self._note_failure(str(failure))

    def _note_failure(self, reason: str) -> None:
        self._health.failures += 1
        self._health.problem = reason

    def _record(self) -> None:
        """While the store fails, only the record is tried again, and nobody is told twice."""
        if self._unrecorded:
            self._unrecorded()
            self._unrecorded = None
