"""Which queues the configured sinks have, and which events go into each."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from hashlib import sha256

from gseg_monitor.errors import InputError
from gseg_monitor.monitor.events import SEVERITIES, Event
from gseg_monitor.sinks.descriptor import SinkDescriptor


@dataclass(frozen=True, slots=True)
class Route:
    """One queue, and the destination that it feeds."""

    name: str
    """The same after a restart or a reload, and free of secrets."""
    options: SinkDescriptor

    def accepts(self, event: Event, historical: bool) -> bool:
        options = self.options
        return (
            SEVERITIES.index(event.severity) >= SEVERITIES.index(options.min_severity)
            and (options.monitors is None or event.monitor in options.monitors)
            and not (historical and options.notifies)
        )


def routes_of(sinks: Sequence[SinkDescriptor]) -> list[Route]:
    return [
        Route(name if number == 1 else f"{name}/{number}", instance)
        for name, options in zip(_names(sinks), sinks, strict=True)
        for number, instance in enumerate(options.instances(), start=1)
    ]


def _names(sinks: Sequence[SinkDescriptor]) -> list[str]:
    """A sink alone of its type is named by it, so that its queue outlives a corrected URL."""
    taken = Counter(options.name for options in sinks if options.name)
    for name, uses in taken.items():
        if uses > 1:
            raise InputError(f"{uses} sinks are named {name!r}")
    unnamed = Counter(options.type for options in sinks if not options.name)

    def invent(options: SinkDescriptor) -> str:
        name = options.type
        if unnamed[name] > 1 or name in taken:
            name += "-" + sha256(options.destination.encode(errors="replace")).hexdigest()[:6]
        taken[name] += 1
        return name if taken[name] == 1 else f"{name}-{taken[name]}"

    return [options.name or invent(options) for options in sinks]
