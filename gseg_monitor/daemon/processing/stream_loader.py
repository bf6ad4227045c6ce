"""Makes a partition's streams from what is stored of them."""

import logging
import threading
import time
from dataclasses import dataclass

from gseg_monitor.daemon.processing.checkpoint_plan import CheckpointPlanner
from gseg_monitor.daemon.processing.excerpts import Excerpts, ExcerptTaker
from gseg_monitor.daemon.processing.parallel import map_on_all_cores
from gseg_monitor.daemon.processing.restoring import RestoredMonitor, Restorer
from gseg_monitor.daemon.processing.stream import Stream
from gseg_monitor.daemon.state.journal import JournalledRows
from gseg_monitor.daemon.state.records import Place, SavedStream
from gseg_monitor.daemon.state.store import Findings, Store
from gseg_monitor.monitor.events import Event
from gseg_monitor.tables.table import Key

_log = logging.getLogger(__name__)


class LoadingStopped(Exception):
    """The daemon is stopping, and must not wait for thousands of streams. Nothing has changed."""


@dataclass(frozen=True, slots=True)
class StreamLoader:
    """It does not refer to its partition, which is therefore freed as soon as it is dropped."""

    store: Store
    place: Place
    restorer: Restorer
    planner: CheckpointPlanner
    findings: Findings
    excerpts: Excerpts

    def load_all(
        self, stopping: threading.Event | None
    ) -> tuple[list[Stream], list[tuple[Key, Event]]]:
        """The streams that are not evicted, and the new alerts in their journalled rows.

        There are none, unless an upgrade has changed the detector since it took those rows.
        """
        journalled, known_alerts = self.store.journal.read(self.place)
        self.planner.resume({key: rows.first_segment for key, rows in journalled.items()})
        keys = list(dict.fromkeys([*self.store.snapshots.keys(self.place), *journalled]))

        def restore(key: Key) -> tuple[Stream, RestoredMonitor]:
            if stopping and stopping.is_set():
                raise LoadingStopped
            saved = self.store.snapshots.get(self.place, key)
            return self._restore(key, saved, journalled.pop(key, None))

        streams, alerts = [], []
        for stream, outcome in map_on_all_cores(restore, keys):
            self._note(stream.key, outcome)
            streams.append(stream)
            new = [e for e in outcome.events if e.is_alert and e.id not in known_alerts]
            alerts += [(stream.key, event) for event in new]
        return streams, alerts

    def load(self, key: Key) -> Stream:
        """The stream of a key that is new, or that returns after its eviction."""
        saved = self.store.snapshots.get(self.place, key)
        stream, outcome = self._restore(key, saved, None)
        self._note(key, outcome)
        if saved is not None:
            self.planner.require_snapshot(key)  # Storing it ends the eviction on disk too.
        return stream

    def _restore(
        self, key: Key, saved: SavedStream | None, rows: JournalledRows | None
    ) -> tuple[Stream, RestoredMonitor]:
        outcome = self.restorer.restore(key, saved, rows.runs if rows else ())
        stream = Stream(key, outcome.monitor, ExcerptTaker(self.excerpts, key))
        latest = rows or saved
        stream.last_row_at = latest.last_row_at if latest else time.time()
        stream.last_alert_at = latest.last_alert_at if latest else None
        return stream, outcome

    def _note(self, key: Key, outcome: RestoredMonitor) -> None:
        if outcome.unusable is not None:
            self.findings.unusable[key] = outcome.unusable
        if outcome.replay_failure is not None:
            self.planner.require_snapshot(key)
            _log.error(
                f"monitor {self.place.monitor}: stream {key!r} goes on from its last snapshot, "
                f"since the rows after it cannot be replayed: {outcome.replay_failure}"
            )
