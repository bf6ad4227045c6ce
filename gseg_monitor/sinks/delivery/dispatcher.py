"""A thread for each sink, so that a slow one holds up neither detection nor another sink."""

import time
from collections.abc import Container, Mapping, Sequence
from dataclasses import replace
from threading import Condition, Thread

from gseg_monitor.monitor.events import Event
from gseg_monitor.sinks.context import MonitorContext
from gseg_monitor.sinks.delivery.outbox import Outbox
from gseg_monitor.sinks.delivery.worker import DeliveryWorker, SinkHealth
from gseg_monitor.sinks.descriptor import SinkDescriptor
from gseg_monitor.sinks.routes import Route, routes_of

_CLOSING_SECONDS = 2.0
_LONGEST_PAUSE = 5.0
"""`resend` adds to a queue from another process, and the wall clock may be set meanwhile."""


class Dispatcher:
    """Says which sinks an event is for, and delivers what the outbox holds for them."""

    def __init__(self, outbox: Outbox, only: Container[str] | None = None) -> None:
        """With `only`, it serves no other queues than those named."""
        self._outbox = outbox
        self._only = only
        self._routes: list[Route] = []
        self._threads: dict[str, _SinkThread] = {}

    def configure(
        self,
        sinks: Sequence[SinkDescriptor],
        status_url: str | None,
        contexts: Mapping[str, MonitorContext] | None = None,
    ) -> None:
        """Start or change the sinks. One that keeps its name keeps its queue and its counts."""
        routes = [r for r in routes_of(sinks) if self._only is None or r.name in self._only]
        before, threads = self._threads, {}
        for route in routes:
            thread = before.get(route.name) or _SinkThread(
                SinkHealth(route.name, route.options.type)
            )
            thread.health.type = route.options.type
            worker = DeliveryWorker(route, self._outbox, thread.health, status_url, contexts or {})
            thread.assign(worker)
            threads[route.name] = thread
        self._routes, self._threads = routes, threads
        for name in before.keys() - threads.keys():
            before[name].assign(None)

    def sinks_for(self, event: Event, historical: bool = False) -> list[str]:
        """The queues that the event belongs in. One from a source's past notifies nobody."""
        return [route.name for route in self._routes if route.accepts(event, historical)]

    def wake(self) -> None:
        """The outbox has new entries."""
        for thread in self._threads.values():
            thread.wake()

    def health(self) -> list[SinkHealth]:
        return [replace(thread.health) for thread in self._threads.values()]

    def drain(self, timeout: float) -> bool:
        """Whether every sink has, within `timeout`, delivered all that is due or kept failing.

        No more events are expected, so no group waits for them.
        """
        for thread in self._threads.values():
            thread.stop_collecting()
        deadline = time.monotonic() + timeout
        return all(thread.rests_by(deadline) for thread in self._threads.values())

    def close(self) -> None:
        """An attempt that takes long is abandoned, and made again after the next start."""
        for thread in self._threads.values():
            thread.assign(None)
        deadline = time.monotonic() + _CLOSING_SECONDS
        for thread in self._threads.values():
            thread.join(max(deadline - time.monotonic(), 0.0))


class _SinkThread(Thread):
    """Runs one worker after another, so that a reload never has two at the same queue."""

    def __init__(self, health: SinkHealth) -> None:
        super().__init__(name=f"sink {health.name}", daemon=True)
        self.health = health
        self._changed = Condition()
        self._worker: DeliveryWorker | None = None
        self._woken = False
        self._resting = False

    def assign(self, worker: DeliveryWorker | None) -> None:
        """None ends the thread."""
        self._worker = worker
        self.wake()
        if self.ident is None:
            self.start()

    def wake(self) -> None:
        with self._changed:
            self._woken, self._resting = True, False
            self._changed.notify_all()

    def stop_collecting(self) -> None:
        if (worker := self._worker) and worker.stop_collecting():
            self.wake()

    def rests_by(self, deadline: float) -> bool:
        with self._changed:
            return self._changed.wait_for(lambda: self._resting, deadline - time.monotonic())

    def run(self) -> None:
        while worker := self._worker:
            while worker is self._worker:
                self._pause(worker.advance(), worker.at_rest)
            worker.close()

    def _pause(self, seconds: float | None, at_rest: bool) -> None:
        with self._changed:
            self._resting = at_rest and not self._woken
            self._changed.notify_all()
            timeout = _LONGEST_PAUSE if seconds is None else min(seconds, _LONGEST_PAUSE)
            self._changed.wait_for(lambda: self._woken, timeout)
            self._woken = self._resting = False
