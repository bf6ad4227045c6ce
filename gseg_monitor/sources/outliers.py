"""Names the members of a pool, such as pods, that account for an alert on the pool's mean.

Only the row that raised the alert is used, so the answer is the same after any restart.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import datetime

import numpy as np

from gseg_monitor.common.arrays import Floats
from gseg_monitor.common.numbers import told_apart
from gseg_monitor.monitor.events import Event, Feature
from gseg_monitor.tables.table import Key

_GAP_TO_RANGE = 2.0
"""An outlier lies this many times as far from its peers as they lie from each other."""
_SHARE_OF_SHIFT = 0.5
"""The peers have moved by less than this share of the pool's shift, and the gap is larger."""
_IN_SUMMARY, _IN_EVENT = 3, 20


@dataclass(frozen=True, slots=True)
class Pool:
    """The series whose mean is one feature of one stream."""

    times: Floats
    members: Sequence[tuple[str, Floats]]
    """Each one's name, and its value at each time or NaN."""

    def at(self, time: float) -> dict[str, float]:
        row = int(np.abs(self.times - time).argmin())
        return {name: float(each[row]) for name, each in self.members if not math.isnan(each[row])}


Pools = Mapping[tuple[Key, str], Pool]
"""By stream and feature."""


def with_outliers(event: Event, pools: Pools) -> Event:
    """The event with `Feature.outliers` set, and a sentence on the first such feature."""
    is_ending = event.kind != "change" and not event.opens_incident
    if not pools or is_ending or not isinstance(event.detected_time, str):
        return event
    time = datetime.fromisoformat(event.detected_time).timestamp()
    features, sentence = [], ""
    for feature in event.features:
        pool = pools.get((event.key, feature.name))
        values = pool.at(time) if pool and feature.aspect == "level" else {}
        if names := _outliers(feature, values):
            sentence = sentence or _sentence(feature.name, names, values)
        features.append(replace(feature, outliers=tuple(names[:_IN_EVENT])))
    if not sentence:
        return event
    return replace(event, features=tuple(features), summary=f"{event.summary} {sentence}")


def _outliers(feature: Feature, values: Mapping[str, float]) -> list[str]:
    """Up to half of the members, the furthest first. None if the whole pool has moved."""
    sign = 1 if feature.direction == "up" else -1
    names = sorted(values, key=lambda name: (-sign * values[name], name))
    moves = sign * (np.array([values[name] for name in names]) - feature.before)
    for count in range(len(names) // 2, 0, -1):
        peers, gap = moves[count:], moves[count - 1] - moves[count]
        least = _SHARE_OF_SHIFT * max(abs(feature.after - feature.before), moves.mean())
        if gap > max(least, _GAP_TO_RANGE * np.ptp(peers)) and peers.mean() < least:
            return names[:count]
    return []


def _sentence(feature: str, outliers: Sequence[str], values: Mapping[str, float]) -> str:
    peers = [value for name, value in values.items() if name not in outliers]
    usual = float(np.median(peers))
    named = [f"{told_apart(usual, values[name])[1]} on {name}" for name in outliers[:_IN_SUMMARY]]
    more = len(outliers) - len(named)
    rest = "the other one" if len(peers) == 1 else f"the other {len(peers):,}"
    return (
        f"Unlike {'its' if len(outliers) == 1 else 'their'} peers: {feature} is {', '.join(named)}"
        f"{f' and alike on {more:,} more' if more else ''}, "
        f"against {told_apart(usual, values[outliers[0]])[0]} on {rest}."
    )
