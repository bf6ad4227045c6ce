"""When and how an alert began, and what the order of several onsets says about their origin."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import datetime

from gseg_monitor.common.durations import format_duration
from gseg_monitor.monitor.events import Event, Time

_REACH_SECONDS = 300.0
"""Time-outs, retries and the windows of rates pass a fault on to a caller within minutes."""
_REACH_ROWS = 2
"""Where rows are further apart than that. Each of two onsets may be a row off."""
_REACH_UNDATED_ROWS = 5
_FOLLOWERS_NAMED = 2


@dataclass(frozen=True, slots=True)
class Onset:
    """Times are epoch seconds, or without dates the stream's own numbers or rows."""

    monitor: str
    key: str | None
    clock: str | None
    """None for dates. Other times can be compared only within a monitor, which this names."""
    time: float
    detected: float
    reach: float
    """How far from it another onset counts as beginning together with it."""
    deploy: str | None
    size: float
    """The leading feature's move, as a share of the larger of its two values."""
    moves: frozenset[tuple[str, str]]
    """Each feature's name and direction."""

    @classmethod
    def of(cls, event: Event) -> "Onset":
        time = seconds_or_row(event.change_time, event.change_index)
        detected = seconds_or_row(event.detected_time, event.detected_index)
        step = max(detected - time, 0) / max(event.detected_index - event.change_index, 1)
        if isinstance(event.change_time, str):
            clock, reach = None, max(_REACH_SECONDS, _REACH_ROWS * step)
        else:
            clock, reach = event.monitor, _REACH_UNDATED_ROWS * (step or 1)
        sizes = (
            abs(each.after - each.before) / (max(abs(each.after), abs(each.before)) or 1)
            for each in event.features
        )
        moves = frozenset((each.name, each.direction) for each in event.features)
        where = (event.monitor, event.key, clock)
        return cls(*where, time, detected, reach, event.deploy, next(sizes, 0.0), moves)

    @property
    def name(self) -> str:
        return self.monitor if self.key is None else self.key

    @property
    def precedence(self) -> tuple[float, bool, float]:
        """The likeliest origin sorts first: the earliest, then the deployed, then the largest."""
        return self.time, self.deploy is None, -self.size


def seconds_or_row(time: Time | None, index: int) -> float:
    if isinstance(time, str):
        return datetime.fromisoformat(time).timestamp()
    return float(index if time is None else time)


def first_onsets(events: Iterable[Event]) -> list[Onset]:
    """Each stream's earliest, the likeliest origin first."""
    firsts: dict[tuple[str, str | None], Onset] = {}
    for onset in sorted(map(Onset.of, events), key=lambda each: each.precedence):
        firsts.setdefault((onset.monitor, onset.key), onset)
    return list(firsts.values())


def evidence(onsets: Sequence[Onset]) -> str | None:
    """Such as `db moved first, 2 min before cart, orders and 2 more`. None for a single stream."""
    if len(onsets) < 2:
        return None
    origin, second = onsets[:2]
    names = [
        each.name if each.monitor in (origin.monitor, each.name) else f"{each.monitor} / {each.key}"
        for each in onsets[1 : 1 + _FOLLOWERS_NAMED]
    ]
    if more := len(onsets) - 1 - len(names):
        names.append(f"{more:,} more")
    others = " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))
    if lead := second.time - origin.time:
        by = f" {format_duration(lead)}" if origin.clock is None else ""
        deploy = f" after deploy {origin.deploy}," if origin.deploy else ""
        return f"{origin.name} moved first,{deploy}{by} before {others}"
    if origin.deploy and not second.deploy:
        return f"{origin.name} moved after deploy {origin.deploy}, together with {others}"
    return f"{origin.name} moved most, but no earlier than {others}"
