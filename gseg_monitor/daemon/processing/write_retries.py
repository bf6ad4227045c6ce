"""Waits out a full or failing disk. The monitor reads nothing meanwhile, so no row is lost."""

import threading
import time
from collections.abc import Callable

from gseg_monitor.daemon.state.database import WriteFailed
from gseg_monitor.network.backoff import Backoff

_LONGEST_BACKOFF = 10.0


class WriteRetries:
    def __init__(self, stopping: threading.Event) -> None:
        self.problem: str | None = None
        self.failed_at = 0.0
        """By the monotonic clock."""
        self._stopping = stopping

    def write(self, write: Callable[[], object]) -> None:
        """Repeat `write` until it succeeds. Once the daemon is stopping, raise its failure."""
        backoff = Backoff(_LONGEST_BACKOFF)
        while True:
            try:
                write()
                break
            except WriteFailed as error:
                if self._stopping.is_set():
                    raise
                self.problem, self.failed_at = str(error), time.monotonic()
            backoff.fail(time.monotonic())
            self._stopping.wait(backoff.until - time.monotonic())
        self.problem = None
