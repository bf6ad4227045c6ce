"""Notices a key that comes on several partitions, where it makes a stream on each.

The partitions may have different daemons, so each shares a few of its keys as a note.
"""

import json
import math
import time
from collections.abc import Callable, Mapping
from contextlib import suppress
from itertools import islice

from gseg_monitor.sources.source import Batch, Fault
from gseg_monitor.tables.table import Key

_PREFIX = "keys/"
_MOST_WATCHED, _MOST_SHARED, _LONGEST_SHARED = 10_000, 20, 100
_ROUND = 600.0
"""Keys are forgotten this often, so that one which has merely moved is not reported for long."""


class SplitKeyWatch:
    def __init__(self, share: Callable[[str, bytes], None] = lambda name, data: None) -> None:
        self._share = share
        self._homes: dict[Key, str] = {}
        self._shared: dict[str, list[Key]] = {}
        self._round_ends_at = time.monotonic() + _ROUND
        self._notes: Mapping[str, bytes] | None = None
        self._fault: Fault | None = None
        self._seen_at = -math.inf

    @property
    def fault(self) -> Fault | None:
        return self._fault if time.monotonic() < self._seen_at + 2 * _ROUND else None

    def see(self, batch: Batch) -> None:
        if time.monotonic() > self._round_ends_at:
            self._homes, self._shared, self._round_ends_at = {}, {}, time.monotonic() + _ROUND
        known = len(self._homes)
        for key, _ in batch.tables:
            if key in self._homes or len(self._homes) < _MOST_WATCHED:
                self._compare(key, self._homes.setdefault(key, batch.partition), batch.partition)
        if len(self._homes) > known:
            self._notes = None
            self._share_some(batch.partition)

    def compare_with(self, notes: Mapping[str, bytes]) -> None:
        if notes is self._notes:
            return
        self._notes = notes
        for name in (name for name in notes if name.startswith(_PREFIX)):
            with suppress(ValueError, TypeError):
                written_at, keys = json.loads(notes[name])
                for key in self._homes.keys() & keys if time.time() < written_at + _ROUND else ():
                    self._compare(key, self._homes[key], name.removeprefix(_PREFIX))

    def _share_some(self, partition: str) -> None:
        if len(shared := self._shared.get(partition, [])) < _MOST_SHARED:
            own = (key for key, home in self._homes.items() if home == partition)
            keys = list(islice((k for k in own if len(k or "") <= _LONGEST_SHARED), _MOST_SHARED))
            if keys != shared:
                self._shared[partition] = keys
                self._share(_PREFIX + partition, json.dumps([round(time.time()), keys]).encode())

    def _compare(self, key: Key, partition: str, other: str) -> None:
        if partition == other:
            return
        if self.fault is None:  # Otherwise the cause keeps its words.
            rows = "without a key" if key is None else f"with the key {key!r}"
            both = " and ".join(sorted([partition, other]))
            self._fault = Fault(
                f"rows {rows} come on both {both}, and are watched apart",
                "Give all messages of a stream the same message key, or use one partition.",
            )
        self._seen_at = time.monotonic()
