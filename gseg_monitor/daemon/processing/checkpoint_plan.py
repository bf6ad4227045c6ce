"""Decides which streams a checkpoint stores as snapshots, and which as rows in the journal.

A snapshot is large, and rows take time to replay after a crash. So streams take turns to be
snapshotted, at a rate that follows the rows: the work is even, and the journal stays bounded.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import chain, islice, takewhile

from gseg_monitor.daemon.processing.instructions import Instruction
from gseg_monitor.daemon.state.packed_rows import PackedRows
from gseg_monitor.tables.table import Key, Table

ROWS_A_SNAPSHOT = 500
"""The journal holds about this many rows for each stream: two hours, at one row in 15 s."""
MOST_SEGMENTS = 2_000
"""Slow streams are snapshotted once their oldest row is this many checkpoints old."""
MOST_OUT_OF_TURN = 50
"""Snapshots for alerts and for age, in one checkpoint. More would delay the next rows."""


@dataclass(frozen=True, slots=True)
class CheckpointPlan:
    segment_number: int
    snapshots: dict[Key, None]
    """An ordered set."""
    rows: dict[Key, list[PackedRows]]
    """What the other streams have taken since the last checkpoint."""
    alerts: list[str]
    first_needed: int
    """Earlier segments hold only rows that are in snapshots."""
    credit: int


class CheckpointPlanner:
    def __init__(self, next_segment: int) -> None:
        self._next_segment = next_segment
        self._journalled: dict[Key, int] = {}
        """The first segment of each stream that has rows in the journal, in rising order."""
        self._credit = 0
        """Journalled rows that have not yet been paid for with a snapshot."""
        self._rows: dict[Key, list[PackedRows]] = {}
        self._alerts: list[str] = []
        self._required: dict[Key, None] = {}
        self._alerted: dict[Key, None] = {}

    @property
    def has_journal(self) -> bool:
        return bool(self._journalled)

    def resume(self, first_segments: dict[Key, int]) -> None:
        """Take over the journal that an earlier run has left."""
        self._journalled = dict(sorted(first_segments.items(), key=lambda pair: pair[1]))

    def add_rows(self, key: Key, table: Table, instructions: Sequence[Instruction]) -> None:
        if key in self._required:
            return
        runs, count = self._rows.setdefault(key, []), len(table.values)
        for run in runs:
            count += run.count
        if count >= ROWS_A_SNAPSHOT:
            self.require_snapshot(key)
            return
        rows = PackedRows.of(table, instructions)
        if not (runs and runs[-1].absorb(rows)):
            runs.append(rows)

    def add_alert(self, key: Key, event_id: str) -> None:
        """Its stream goes first, so that an open incident seldom depends on a replay."""
        self._alerts.append(event_id)
        self._alerted[key] = None

    def require_snapshot(self, key: Key) -> None:
        self._required[key] = None
        self._rows.pop(key, None)

    def empty_journal_of(self, keys: Iterable[Key]) -> None:
        for key in keys:
            if key in self._journalled:
                self.require_snapshot(key)

    def plan(self, extra_snapshots: int = 0) -> CheckpointPlan:
        """Changes nothing until `done`, so that a checkpoint that fails can be planned again."""
        journalled, number = self._journalled, self._next_segment
        new_rows = sum(run.count for runs in self._rows.values() for run in runs)
        turns, credit = divmod(self._credit + new_rows, ROWS_A_SNAPSHOT)
        too_old = takewhile(lambda key: journalled[key] < number - MOST_SEGMENTS, journalled)
        snapshots = dict.fromkeys(
            chain(
                self._required,
                islice(chain(self._alerted, too_old), MOST_OUT_OF_TURN),
                islice(journalled, turns + extra_snapshots),
            )
        )
        rows = {key: runs for key, runs in self._rows.items() if key not in snapshots}
        first_needed = next((n for key, n in journalled.items() if key not in snapshots), number)
        return CheckpointPlan(number, snapshots, rows, self._alerts, first_needed, credit)

    def done(self, plan: CheckpointPlan) -> None:
        for key in plan.snapshots:
            self._journalled.pop(key, None)
            self._alerted.pop(key, None)
        for key in plan.rows:
            self._journalled.setdefault(key, plan.segment_number)
        self._next_segment += bool(plan.rows)
        self._credit = plan.credit
        self._rows, self._alerts, self._required = {}, [], {}
