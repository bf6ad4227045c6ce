"""What a source's threads have in common. It outlasts each connection to the brokers."""

import logging
import threading
import time
from dataclasses import dataclass, field

from gseg_monitor.sources.kafka.assignment import Assignment
from gseg_monitor.sources.kafka.checkpoints import ReadOffset
from gseg_monitor.sources.kafka.inbox import Inbox
from gseg_monitor.sources.kafka.notes import NoteBoard
from gseg_monitor.sources.kafka.options import KafkaSourceOptions
from gseg_monitor.sources.kafka.registry.schemas import SchemaCache
from gseg_monitor.sources.source import Fault

_SHOWN_FOR = 3600.0
"""How long a loss stays among the warnings, so that somebody sees it."""

_log = logging.getLogger(__name__)


@dataclass(slots=True)
class Shared:
    options: KafkaSourceOptions
    problem: str | None = None
    has_joined: bool = False
    inbox: Inbox = field(init=False)
    schemas: SchemaCache | None = field(init=False)
    assignments: tuple[Assignment, ...] = ()
    local: dict[str, ReadOffset] = field(default_factory=dict)
    """How far the state on this daemon's disk has read each partition, at the least."""
    lost_records: int = 0
    read_elsewhere: bool = False
    board: NoteBoard = field(default_factory=NoteBoard)
    losses: dict[tuple[str, str], tuple[Fault, float]] = field(default_factory=dict)
    """The latest for each subject and remedy, and when it was."""
    progress_at: float = 0.0
    """When the brokers last took a piece of state."""
    closing: threading.Event = field(default_factory=threading.Event)
    wake_fetcher: threading.Event = field(default_factory=threading.Event)
    wake_session: threading.Event = field(default_factory=threading.Event)

    def __post_init__(self) -> None:
        self.inbox = Inbox(on_room=self.wake_fetcher.set)
        registry = self.options.schema_registry
        self.schemas = (
            SchemaCache(registry, self.closing, self.wake_fetcher.set) if registry else None
        )

    def report_loss(self, subject: str, cause: str, remedy: str) -> None:
        _log.error(f"{subject} {cause}")
        self.losses[subject, remedy] = Fault(f"{subject} {cause}", remedy), time.monotonic()

    @property
    def recent_losses(self) -> list[Fault]:
        since = time.monotonic() - _SHOWN_FOR
        return [fault for fault, moment in list(self.losses.values()) if moment > since]

    def note_progress(self) -> None:
        self.progress_at = time.monotonic()

    @property
    def unfetched(self) -> int:
        return sum(assignment.lag for assignment in self.assignments)
