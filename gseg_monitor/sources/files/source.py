"""Files and standard input as a source for the daemon."""

import logging
import threading
import time
from collections.abc import Mapping, Sequence
from typing import Any

from gseg_monitor.sources.files.following.follower import POSITION_VERSION, Follower
from gseg_monitor.sources.files.options import FileOptions
from gseg_monitor.sources.files.parsing.content import POLL_INTERVAL
from gseg_monitor.sources.files.reader import Reader
from gseg_monitor.sources.source import ONLY_PARTITION, Batch, Health, Position
from gseg_monitor.tables.columns import Columns
from gseg_monitor.tables.rows import RowBatch

_IDLE_AFTER = 1.0

_log = logging.getLogger(__name__)


class FileSource:
    """Reads or follows the files that a path matches, or a pipe."""

    def __init__(self, options: FileOptions, columns: Columns) -> None:
        self._options, self._columns = options, columns
        self._input: Follower | _Pipe | None = None
        self._woken = threading.Event()
        self._last_rows_at = time.monotonic()

    def open(self, positions: Mapping[str, Position]) -> None:
        if self._options.is_pipe:
            self._input = _Pipe(self._options, self._columns)
        else:
            self._input = Follower(self._options, self._columns, positions.get(ONLY_PARTITION))

    def poll(self, timeout: float, rows: int) -> Sequence[Batch]:
        assert self._input is not None
        deadline = time.monotonic() + timeout
        while not self._input.ended:
            found = self._input.read(rows)
            if found is not None:
                self._last_rows_at = time.monotonic()
                for notice in found.notices:
                    _log.info("%s", notice)
                position, by_clock = self._input.position(), found.closed_by_clock
                return [Batch(found.tables, position, found.rejected, closed_by_clock=by_clock)]
            left = deadline - time.monotonic()
            if left <= 0 or self._woken.wait(min(self._pause(), left)):
                break
        self._woken.clear()
        return []

    def acknowledge(self, partition: str, position: Position) -> None:
        """A file keeps its rows whether or not they were read."""

    @property
    def ended(self) -> bool:
        return self._input is not None and self._input.ended

    @property
    def health(self) -> Health:
        return Health() if self._input is None else self._input.health

    def wake(self) -> None:
        self._woken.set()

    def close(self) -> None:
        if self._input is not None:
            self._input.close()

    def _pause(self) -> float:
        if isinstance(self._input, _Pipe):
            return 0.0
        is_idle = time.monotonic() > self._last_rows_at + _IDLE_AFTER
        return 2 * POLL_INTERVAL if is_idle else POLL_INTERVAL


class _Pipe:
    """What a pipe has delivered is gone, so there is no place to return to."""

    health = Health()

    def __init__(self, options: FileOptions, columns: Columns) -> None:
        self.ended = False
        self._polls = Reader(options.path, columns, options.file_format()).polls(need_rows=False)

    def read(self, most_rows: int) -> RowBatch | None:
        """Waits a moment for the pipe itself."""
        rows = next(self._polls, None)
        self.ended = rows is None
        return None if rows is None or rows.is_empty else rows

    def position(self) -> dict[str, Any]:
        return {"version": POSITION_VERSION}

    def close(self) -> None:
        self._polls.close()
