"""Evidence that numeric features changed in level, in spread or in their correlations."""

import math
from collections.abc import Iterator

import numpy as np

from gseg_monitor.common.arrays import Floats
from gseg_monitor.monitor import constants
from gseg_monitor.monitor.diagnosis.evidence import MAX_FEATURES, FeatureEvidence, rounded
from gseg_monitor.monitor.events import Aspect, Feature
from gseg_monitor.monitor.inputs.ring import LARGEST_VALUE
from gseg_monitor.monitor.inputs.statistics import filled, quantiles
from gseg_monitor.tables.table import Table


def numeric_evidence(
    before: Table, after: Table, typical_shifts: Floats | None
) -> Iterator[FeatureEvidence]:
    """`typical_shifts` is each column's typical shift, or zero where that is unknown."""
    present = np.isfinite(before.values).any(axis=0) & np.isfinite(after.values).any(axis=0)
    names = [before.names[place] for place in np.flatnonzero(present)]
    if not names:
        return
    earlier, later = _winsorised(before.values[:, present]), _winsorised(after.values[:, present])
    typical = np.zeros(len(names)) if typical_shifts is None else typical_shifts[present]
    level, shift, was, now = _levels(earlier, later, typical)
    spread_was, spread_now = _deviations(earlier), _deviations(later)
    spread = _spread_evidence(earlier, later, typical)
    level, shift, spread = (
        level + _shared_bonus(shift),
        shift + _shared_bonus(shift),
        spread + _shared_bonus(spread),
    )
    is_spread = (spread > shift) & (abs(now - was) < np.maximum(spread_was, spread_now))
    strength = np.where(is_spread, spread, level)
    ranked = np.argsort(-strength, kind="stable")
    for place in ranked[:MAX_FEATURES]:
        aspect: Aspect = "spread" if is_spread[place] else "level"
        old, new = (spread_was, spread_now) if is_spread[place] else (was, now)
        feature = Feature(names[place], rounded(old[place]), rounded(new[place]), aspect)
        yield FeatureEvidence(float(strength[place]), feature)
    kept = np.sort(ranked[: constants.MOST_RELATED])
    yield from _relations(earlier[:, kept], later[:, kept], [names[place] for place in kept])


def _shared_bonus(evidence: Floats) -> float:
    """A bonus for an aspect in which most features moved a little."""
    if len(evidence) < constants.FEWEST_SHARING:
        return 0.0
    # Without a change, that quantile of the evidence is about a half.
    reached = float(quantiles(evidence[np.newaxis], (constants.SHARED_QUANTILE,))[0, 0])
    return min(max(2 * reached - 1, 0), constants.LARGEST_SHARED_BONUS)


def _winsorised(values: Floats) -> Floats:
    """Fill the gaps, and clip each column to its second lowest and second highest value."""
    values = filled(np.where(np.abs(values) < LARGEST_VALUE, values, np.nan))
    if len(values) < 3:
        return values
    ordered = np.sort(values, axis=0)
    return np.clip(values, ordered[1], ordered[-2])


def _levels(earlier: Floats, later: Floats, typical: Floats) -> tuple[Floats, ...]:
    """Two measures of evidence for a new level, then the old level and the new.

    The first measure uses the noise before the change, and the second the noise on both sides.
    """
    now = later.mean(axis=0)
    # The level of a smooth feature is where it stood last, not its mean.
    smooth = _row_to_row_noise(earlier) < constants.SMOOTH_BELOW * _deviations(earlier)
    latest = earlier[-max(len(later), constants.FEWEST_LEVEL_ROWS) :]
    was = np.where(smooth, latest.mean(axis=0), earlier.mean(axis=0))
    moved = abs(now - was)
    variance, least = _deviations(earlier) ** 2, (1e-6 * moved + 1e-12 * abs(was)) ** 2 + 1e-300
    old = variance * (1 / len(earlier) + 1 / len(later))
    both = variance / len(earlier) + _deviations(later) ** 2 / len(later)
    old = np.where(typical > 0, (typical / constants.TYPICAL_SHIFT_ERRORS) ** 2, old)
    # If most features have become noisier, so have their means.
    old *= max(np.median(_deviations(later) ** 2 / (variance + least + both)), 1)
    return moved / np.sqrt(old + least), moved / np.sqrt(both + least), was, now


def _spread_evidence(earlier: Floats, later: Floats, typical: Floats) -> Floats:
    was, now = _row_to_row_noise(earlier), _row_to_row_noise(later)
    floor = constants.LEAST_SPREAD_SHARE * np.maximum(was, now)
    least = np.maximum(floor, typical - np.minimum(was, now)) + 1e-300
    error = math.sqrt(
        constants.LOG_NOISE_VARIANCE / len(earlier) + constants.LOG_NOISE_VARIANCE / len(later)
    )
    evidence: Floats = abs(np.log((now + least) / (was + least))) / error
    # A few equal values are nothing special in counts and rounded readings.
    return np.where(now < was, np.minimum(evidence, math.sqrt(len(later))), evidence)


def _relations(earlier: Floats, later: Floats, names: list[str]) -> Iterator[FeatureEvidence]:
    if len(names) < 2 or min(len(earlier), len(later)) < constants.FEWEST_RELATION_ROWS:
        return
    was, now = _correlations(earlier), _correlations(later)
    error = math.sqrt(1 / (len(earlier) - 3) + 1 / (len(later) - 3))
    # Smooth features correlate by accident, and there are many more pairs than features.
    rough = np.minimum(_row_to_row_noise(earlier) / (_deviations(earlier) + 1e-300), 1)
    penalty = math.sqrt(2 * math.log(len(names) ** 2 / 2)) - math.sqrt(2 * math.log(len(names)))
    z_was, z_now = (
        np.arctanh(constants.LARGEST_CORRELATION * was),
        np.arctanh(constants.LARGEST_CORRELATION * now),
    )
    moved = abs(z_now - z_was) / error
    evidence = np.triu(moved * np.outer(rough, rough) * np.isfinite(now + was), 1)
    evidence = np.nan_to_num(evidence)
    penalty += constants.RELATION_PENALTY - _shared_bonus(evidence[np.triu_indices(len(names), 1)])
    for flat in np.argsort(-evidence, axis=None, kind="stable")[:MAX_FEATURES]:
        a, b = divmod(int(flat), len(names))
        if evidence[a, b]:
            values = round(float(was[a, b]), 2), round(float(now[a, b]), 2)
            feature = Feature(names[a], *values, "relation", names[b])
            yield FeatureEvidence(evidence[a, b] - penalty, feature)


def _correlations(values: Floats) -> Floats:
    """NaN for a constant."""
    spread = values.std(axis=0)
    scaled = (values - values.mean(axis=0)) / np.where(np.ptp(values, axis=0) > 0, spread, np.nan)
    correlations: Floats = scaled.T @ scaled / len(values)
    return correlations


def _deviations(values: Floats) -> Floats:
    deviations: Floats = (values - values[0]).std(axis=0, ddof=min(1, len(values) - 1))
    return deviations


def _row_to_row_noise(values: Floats) -> Floats:
    """The standard deviation estimated from successive differences, which drift barely affects."""
    steps = np.diff(values, axis=0)
    noise: Floats = np.sqrt((steps**2).sum(axis=0) / max(2 * len(steps), 1))
    return noise
