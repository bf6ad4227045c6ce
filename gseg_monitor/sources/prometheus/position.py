"""What a Prometheus source stores. Fields after `split` are missing from older positions."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Any, Self

from gseg_monitor.errors import InputError
from gseg_monitor.sources.source import Position

_VERSION = 1


@dataclass(frozen=True, slots=True)
class StepPosition:
    """Moments are epoch milliseconds."""

    next_ms: int
    notify_from_ms: int
    """Events at earlier steps belong to the past, and are only recorded."""
    split: Sequence[str] = ()
    """The queries of which each series is a feature."""
    rates: Mapping[str, str] | None = None
    """The PromQL sent in place of each raw counter. None until the server has been asked."""
    repeat_until_ms: int = 0
    """Earlier steps were read before, under other settings, so no sink hears of their events."""
    learnt_under: Mapping[str, Any] | None = None
    """The settings that gave the streams' rows their meaning."""
    versions: Mapping[str, Any] | None = None
    """For each stream: when it last had a version, and those then running, the newest last."""

    @classmethod
    def load(cls, stored: Position) -> Self:
        if stored.get("version") != _VERSION or not {"next_ms", "notify_from_ms"} <= stored.keys():
            raise InputError("the stored position is not one that this Prometheus source can read")
        known = {field.name: stored[field.name] for field in fields(cls) if field.name in stored}
        # Streams that were stored without `rates` have learnt the counters as they are.
        defaults: dict[str, Any] = {"rates": {}}
        return cls(**defaults | known)

    def changes_to(self, settings: Mapping[str, Any] | None) -> list[str]:
        """The settings that differ. An older release stored fewer, which is no change."""
        before, now = self.learnt_under or {}, settings or {}
        return [name for name in now if name in before and before[name] != now[name]]

    def stored(self) -> Position:
        return {"version": _VERSION} | {
            each.name: getattr(self, each.name) for each in fields(self)
        }
