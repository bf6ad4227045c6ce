"""The detector's settings, shared by `Monitor`, the flags and the configuration file."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Real

from gseg_monitor.common.durations import parse_duration
from gseg_monitor.errors import InputError, require_choice, require_whole
from gseg_monitor.graphs.metrics import KINDS, METRICS, Metric
from gseg_monitor.monitor.alert_rules import AlertRule, checked_rules
from gseg_monitor.monitor.constants import DAY_SECONDS, FALSE_ALARM_ROWS, FEWEST_ROWS, WEEK_DAYS

DEFAULT_WINDOW, MAX_WINDOW, MAX_PAIRING_WINDOW = 200, 4_000, 400
MIN_FALSE_ALARM_EVERY, MAX_FALSE_ALARM_EVERY = 100, 1_000_000_000_000
DEFAULT_MEMORY_SECONDS = 5 * WEEK_DAYS * DAY_SECONDS
"""Five weeks show a weekly pattern often enough to tell it from chance."""
DEFAULT_MEMORY_ROWS = 50_000
"""For rows without dates. It is about five weeks at a row a minute."""
FEWEST_MEMORY_ROWS = 500


@dataclass(frozen=True, slots=True)
class Settings:
    """A setting left at None is chosen to suit the others and the data."""

    window: int = DEFAULT_WINDOW
    """Rows in the sliding window."""
    false_alarm_every: int | str = FALSE_ALARM_ROWS
    """The mean gap between false incidents: rows, or a duration such as `30d`."""
    graph: str = "knn"
    """How similar rows are linked: nearest neighbours, spanning trees or pairings."""
    k: int | None = None
    """Neighbours of each row, or layers of trees or pairings."""
    hop: int | None = None
    """Rows between scans."""
    metric: Metric = None
    """The dissimilarity between rows."""
    min_change: float = 0.0
    """The smallest change worth an alert, in the stream's own standard deviations."""
    dependence: bool = True
    """Allow for rows that depend on the rows before them."""
    routine: bool = True
    """Report changes of a size that the stream often shows as `info`."""
    seed: int = 0
    """Decides among equal distances."""
    memory: int | str | None = None
    """How much of the past is remembered: a duration, or rows. Five weeks, or 50,000 rows."""
    min_duration: int | str = 0
    """How long a change must last before it alerts: a duration, or rows."""
    alert_on: Mapping[str, AlertRule] | None = None
    """Which changes matter, by column name or pattern. Other columns alert on any change."""
    deploy_warm_up: int | str = "10m"
    """For how long after a deploy only an outage alerts: a duration, or rows."""

    def __post_init__(self) -> None:
        require_choice("graph", self.graph, KINDS)
        if self.metric is not None and not callable(self.metric):
            require_choice("metric", self.metric, METRICS)
        longest = MAX_PAIRING_WINDOW if self.graph == "mdp" else MAX_WINDOW
        require_whole("window", self.window, FEWEST_ROWS, longest)
        if self.k is not None:
            require_whole("k", self.k, 1, self.window // (2 if self.graph == "knn" else 4))
        if self.hop is not None:
            require_whole("hop", self.hop, 1, self.window // 2)
        require_whole("seed", self.seed, 0, 2**32 - 1)
        if not isinstance(self.false_alarm_every, str):
            limits = MIN_FALSE_ALARM_EVERY, MAX_FALSE_ALARM_EVERY
            require_whole("false_alarm_every", self.false_alarm_every, *limits)
        elif parse_duration(self.false_alarm_every) <= 0:
            raise InputError("false_alarm_every must be longer than zero")
        if not isinstance(self.min_change, Real) or not 0 <= self.min_change < math.inf:
            raise InputError(f"min_change must be a number from 0 up, not {self.min_change!r}")
        if self.memory is not None:
            _require_length("memory", self.memory, FEWEST_MEMORY_ROWS)
            if self.memory_seconds == 0:
                raise InputError("memory must be longer than zero")
        _require_length("min_duration", self.min_duration, 0)
        _require_length("deploy_warm_up", self.deploy_warm_up, 0)
        if self.alert_on is not None:
            object.__setattr__(self, "alert_on", checked_rules(self.alert_on))

    @property
    def memory_seconds(self) -> float | None:
        """How far back the memory of dated rows reaches. None if it is given in rows."""
        if self.memory is None:
            return DEFAULT_MEMORY_SECONDS
        return parse_duration(self.memory) if isinstance(self.memory, str) else None

    @property
    def chosen_k(self) -> int:
        if self.k is not None:
            return self.k
        if self.graph == "knn":
            return min(max(self.window * 3 // 20, 6), 30)
        return 5 if self.graph == "mst" else 3

    @property
    def chosen_hop(self) -> int:
        """Pairings are made from scratch for each scan, so they are made less often."""
        return self.hop or (self.window // 10 if self.graph == "mdp" else 1)


def _require_length(name: str, length: int | str, fewest_rows: int) -> None:
    if not isinstance(length, str):
        require_whole(name, length, fewest_rows, MAX_FALSE_ALARM_EVERY)
        return
    try:
        parse_duration(length)
    except InputError as error:
        raise InputError(f"{name}: {error}") from None
