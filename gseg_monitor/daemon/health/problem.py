"""Something that keeps the daemon from seeing, judging, storing or delivering."""

from dataclasses import dataclass
from typing import Literal, get_args

BlockingKind = Literal[
    "monitor_stuck",
    "monitor_stopped",
    "state_unwritable",
    "source_down",
    "all_rejected",
    "no_values",
    "starting",
    "stopping",
]
ProblemKind = Literal[
    BlockingKind,
    "state_removed",
    "sink_failing",
    "events_refused",
    "events_dropped",
    "reload_refused",
    "no_rows",
    "behind",
    "source_warning",
    "records_lost",
    "key_limit",
    "streams_failed",
    "streams_empty",
    "streams_silent",
]
PROBLEM_KINDS: tuple[ProblemKind, ...] = get_args(ProblemKind)
"""Worst first."""


@dataclass(frozen=True, slots=True)
class Problem:
    """It concerns one monitor, one sink, or else the whole daemon. Its text holds no secret."""

    kind: ProblemKind
    cause: str
    remedy: str
    monitor: str | None = None
    sink: str | None = None

    @property
    def blocking(self) -> bool:
        """Whether a monitor can read, judge or store no row at all. The daemon is then unready."""
        return self.kind in get_args(BlockingKind)

    @property
    def is_fault(self) -> bool:
        return self.kind not in ("starting", "stopping")

    @property
    def subject(self) -> str:
        if self.monitor is not None:
            return f"monitor {self.monitor}"
        return "" if self.sink is None else f"sink {self.sink}"

    @property
    def statement(self) -> str:
        """The subject and the cause."""
        is_named = not self.subject or self.cause.startswith(f"{self.subject} ")
        return self.cause if is_named else f"{self.subject}: {self.cause}"

    def __str__(self) -> str:
        stop = "" if self.cause.endswith((".", "?")) else "."
        return f"{self.statement}{stop} {self.remedy}" if self.remedy else self.statement
