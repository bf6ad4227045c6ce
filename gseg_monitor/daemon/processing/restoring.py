"""Rebuilds a stream's monitor from its last snapshot and the rows that it has taken since."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import groupby
from operator import itemgetter
from typing import Any

from gseg_monitor.daemon.processing.instructions import trace_instructed
from gseg_monitor.daemon.state.packed_rows import PackedRows
from gseg_monitor.daemon.state.records import SavedStream
from gseg_monitor.errors import InputError
from gseg_monitor.monitor.events import Event
from gseg_monitor.monitor.monitor import Monitor
from gseg_monitor.monitor.snapshot.codec import join_snapshot, unpack
from gseg_monitor.monitor.snapshots import NewerSnapshot, SettingsChanged, SnapshotError
from gseg_monitor.tables.table import Key

Runs = Sequence[tuple[str, PackedRows]]


@dataclass(slots=True)
class RestoredMonitor:
    monitor: Monitor
    events: list[Event] = field(default_factory=list)
    """Those that the journal's rows raised again."""
    unusable: str | None = None
    """Why the monitor starts from nothing, although the stream had a state."""
    replay_failure: Exception | None = None
    """Why it goes on from its snapshot alone."""


class Restorer:
    """Any thread may call `restore`."""

    def __init__(self, keywords: Mapping[str, Any], refuses_changes: bool) -> None:
        self.settings = json.dumps(keywords)
        """The monitors' keywords, as the journal keeps them."""
        self._keywords = keywords
        self._refuses_changes = refuses_changes

    def restore(self, key: Key, saved: SavedStream | None, runs: Runs = ()) -> RestoredMonitor:
        try:
            snapshot = join_snapshot(saved.head, saved.pages) if saved and saved.head else None
            return self._replay(key, snapshot, runs)
        except NewerSnapshot as error:
            raise InputError(f"{error}. Its state was left as it is") from error
        except SnapshotError as error:
            if isinstance(error, SettingsChanged) and self._refuses_changes:
                raise InputError(
                    f"{error}. Its state was left as it is: undo the change, or set "
                    f"on_settings_change to restart"
                ) from error
            return RestoredMonitor(self._with_present_settings(key, None), unusable=str(error))

    def _replay(self, key: Key, snapshot: bytes | None, runs: Runs) -> RestoredMonitor:
        """Rows are replayed under the settings that they met, which gives the state they left."""
        state, events = snapshot, []
        for settings, group in groupby(runs, itemgetter(0)):
            monitor = _monitor(key, state, json.loads(settings))
            try:
                for _, rows in group:
                    table, told = rows.table(), rows.instructions
                    events += trace_instructed(monitor, table, told, monitor.trace).events
            except Exception as error:
                # They passed once, so the detector has changed. That must not block every start.
                monitor = self._with_present_settings(key, snapshot)
                return RestoredMonitor(monitor, replay_failure=error)
            if settings == self.settings and rows is runs[-1][1]:
                return RestoredMonitor(monitor, events)
            state = monitor.snapshot()
        return RestoredMonitor(self._with_present_settings(key, state), events)

    def _with_present_settings(self, key: Key, snapshot: bytes | None) -> Monitor:
        if snapshot is not None and self._refuses_changes:
            return restore_unchanged(snapshot, {**self._keywords, "key": key})
        return _monitor(key, snapshot, self._keywords)


def restore_unchanged(snapshot: bytes, keywords: Mapping[str, Any]) -> Monitor:
    """As `Monitor.restore`, but another window, graph or k raises `SettingsChanged` too."""
    monitor, stored = Monitor.restore(snapshot, **keywords), unpack(snapshot)["settings"]
    settings = monitor.settings
    present = {"window": settings.window, "graph": settings.graph, "k": settings.chosen_k}
    if changes := [
        f"{name} from {stored[name]} to {value}"
        for name, value in present.items()
        if stored[name] != value
    ]:
        raise SettingsChanged(f"the settings have changed: {', '.join(changes)}")
    return monitor


def _monitor(key: Key, snapshot: bytes | None, keywords: Mapping[str, Any]) -> Monitor:
    if snapshot is None:
        return Monitor(key=key, **keywords)
    return Monitor.restore(snapshot, key=key, **keywords)
