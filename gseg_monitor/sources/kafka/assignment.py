"""One partition while it is assigned to this daemon, from takeover until it is revoked."""

import secrets
import threading
from dataclasses import dataclass, field

from gseg_monitor.sources.kafka.checkpoints import Checkpoint, ReadOffset
from gseg_monitor.sources.kafka.fingerprints import Fingerprint
from gseg_monitor.sources.kafka.pieces import Piece
from gseg_monitor.sources.source import PartitionState


def partition_name(topic: str, partition: int) -> str:
    return f"{topic}-{partition}"


@dataclass(eq=False, slots=True)
class Assignment:
    """The daemon's thread, the fetcher and the session all share it."""

    partition: int
    state_partition: int
    start: ReadOffset
    """Where to read on, unless the daemon's state is of the same epoch."""
    checkpoint: Checkpoint
    """The last one that is known to be committed."""
    pieces: set[Piece]
    """All that may be in the state topic, this daemon's or not."""
    owner: str = field(default_factory=lambda: secrets.token_hex(8))
    attempts: int = 0

    newest: PartitionState | None = None
    """The daemon's last durable state, until it has been published."""
    due_at: float = 0.0
    is_urgent: bool = False
    """Whether `newest` is published without waiting for `due_at`."""

    generation: object = None
    """The group's latest generation in which the partition was still this daemon's."""
    next: ReadOffset | None = None
    """The next message to fetch. None until the daemon has resumed."""
    fingerprint: Fingerprint | None = None
    """A message before `next`, by which to tell that the partition is still the same."""
    end: int = 0
    """The offset after the partition's last message, as last seen."""

    _lock: threading.Lock = field(default_factory=threading.Lock)

    @property
    def lag(self) -> int:
        return max(self.end - (self.next or self.start).offset, 0)

    def offer(self, state: PartitionState, urgent: bool = False) -> None:
        with self._lock:
            self.newest, self.is_urgent = state, self.is_urgent or urgent

    def withdraw(self, published: PartitionState) -> None:
        with self._lock:
            if self.newest is published:
                self.newest, self.is_urgent = None, False
