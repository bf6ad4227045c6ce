"""What is written to the state file, and the text in which it is kept."""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from gseg_monitor.monitor.events import Event
from gseg_monitor.tables.table import Key


class Place(NamedTuple):
    """One partition of one monitor's source."""

    monitor: str
    partition: str


AT_PLACE = "monitor = ? AND part = ?"


@dataclass(frozen=True, slots=True)
class SavedStream:
    key: Key
    last_row_at: float
    last_alert_at: float | None
    evicted_at: float | None
    snapshot: bytes


@dataclass(frozen=True, slots=True)
class Routed:
    """An event, and the sinks that are to get it."""

    event: Event
    sinks: Sequence[str]


def event_text(event: Event) -> str:
    """The standard library's JSON, which keeps NaN and infinity as they are."""
    return json.dumps(event.to_dict(), separators=(",", ":"))


def event_from_text(text: str) -> Event | None:
    """None if the text is damaged."""
    try:
        return Event.from_dict(json.loads(text))
    except (ValueError, TypeError, KeyError):
        return None
