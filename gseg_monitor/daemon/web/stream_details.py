"""What only a stream's monitor can tell, and is therefore read for few streams at a time."""

import math
from collections.abc import Mapping
from typing import NamedTuple

from gseg_monitor.monitor.monitor import Monitor


class FeatureBand(NamedTuple):
    """A feature's latest value, and its expected range then. NaN where it is unknown."""

    value: float
    low: float = math.nan
    expected: float = math.nan
    high: float = math.nan

    @property
    def is_outside(self) -> bool:
        return self.value < self.low or self.value > self.high


class StreamDetails(NamedTuple):
    bands: Mapping[str, FeatureBand] = {}
    last_deploy: tuple[float, str] | None = None
    """Its time and its text."""


def details_of(monitor: Monitor) -> StreamDetails:
    latest, expected = monitor.recent(1), monitor.expected()
    values = zip(latest.names, latest.values.ravel().tolist(), strict=False)
    bands = {name: FeatureBand(value, *expected.get(name, ())) for name, value in values}
    return StreamDetails(bands, monitor.deploys[-1] if monitor.deploys else None)
