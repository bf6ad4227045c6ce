"""Series that replace each other, such as those of pods or of releases, as one series."""

from collections import defaultdict
from collections.abc import Collection, Sequence

import numpy as np

from gseg_monitor.common.arrays import Floats
from gseg_monitor.sources.prometheus.api import Answer, Series


def pooled(answer: Answer, pool_labels: Collection[str]) -> Answer:
    """The mean of the series that differ only in these labels."""
    if not pool_labels:
        return answer
    means = [
        Series(labels, _combined(pool, False), all(each.is_filled_in for each in pool), pool)
        for labels, pool in _pools(answer.series, pool_labels)
    ]
    return Answer(means, answer.warnings)


def across_versions(answer: Answer, label: str, is_additive: bool) -> Answer:
    """The sum, or else the mean, of the series that differ only in their version."""
    merged = [
        Series(labels, _combined(pool, is_additive))
        for labels, pool in _pools(answer.series, [label])
    ]
    return Answer(merged, answer.warnings)


def _pools(
    series: Sequence[Series], labels: Collection[str]
) -> list[tuple[dict[str, str], list[Series]]]:
    pools: dict[tuple[tuple[str, str], ...], list[Series]] = defaultdict(list)
    # In a fixed order, so that the sums round alike on every page.
    for each in sorted(series, key=lambda each: sorted(each.labels.items())):
        shared = sorted(pair for pair in each.labels.items() if pair[0] not in labels)
        pools[tuple(shared)].append(each)
    return [(dict(shared), pool) for shared, pool in pools.items()]


def _combined(pool: Sequence[Series], is_sum: bool) -> Floats:
    """Of the finite values. Where there is none, a value that is not finite stays so."""
    total, members = np.zeros((2, len(pool[0].values)))
    others = np.full(len(total), np.nan)
    for series in pool:
        is_finite = np.isfinite(series.values)
        total += np.where(is_finite, series.values, 0.0)
        members += is_finite
        others = np.fmax(others, series.values)
    return np.where(members > 0, total if is_sum else total / np.maximum(members, 1), others)
