"""Groups over the same span: a canary against its baseline, or each pod against its peers.

What the groups share at any time, such as a daily cycle, cancels in their difference. The mean of
that difference is tested, and the rest of a group's behaviour by the links between the rows.
"""

import math
import warnings
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.special import stdtr

from gseg_monitor.common.arrays import Flags, Floats, Ints
from gseg_monitor.common.numbers import told_apart
from gseg_monitor.comparison.columns import leading, matrices, moved, notable
from gseg_monitor.comparison.results import ALPHA, Comparison, K, discoveries
from gseg_monitor.comparison.two_sample import FEWEST_AFTER, FEWEST_BEFORE, ROWS_BEFORE, departure
from gseg_monitor.monitor.events import Feature
from gseg_monitor.tables.table import Table

_MOST_CELLS = 20_000_000
_BATCHES = 30
"""Means of batches of rows are nearer to independent and to normal than the rows are."""
_LEAST_FREEDOM = 3
_HARMLESS = 0.02
"""Twins differ for good by a share of their level, in memory above all. That much is not tested."""
_FEWEST_PEERS = 4
"""With so many groups, a difference must also exceed those between the others."""
_PEERS_LINKED = 3
_MAD_TO_DEVIATION = 1.4826
_ALIKE = "Like the others."


def compare_groups(
    streams: Iterable[Mapping[K, Table]], baselines: Collection[K] = (), alpha: float = ALPHA
) -> list[Comparison[K]]:
    """Within each stream, each group against its baseline, or without baselines against the rest.

    The most different comes first. In a feature, `before` is the others' value.
    """
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)  # NaN stands for a mean of no values.
        found = [each for groups in streams for each in _differences(groups, baselines)]
    tested = {each.key: each.p_value for each in found if each.verdict == "changed"}
    alike = tested.keys() - discoveries(tested, alpha)
    found = [
        replace(each, verdict="unchanged", summary=_ALIKE, features=())
        if each.key in alike
        else each
        for each in found
    ]
    return sorted(found, key=lambda each: (not each.changed, -each.score))


def _differences(tables: Mapping[K, Table], baselines: Collection[K]) -> list[Comparison[K]]:
    baseline = next((index for index, key in enumerate(tables) if key in baselines), None)
    if baselines and baseline is None:
        words = "It has no baseline beside it."
        return [Comparison(key, "too_few_rows", words, 0, len(tables[key])) for key in tables]
    groups = _Groups(list(tables.values()))
    found = [groups.test(key, g, baseline) for g, key in enumerate(tables) if g != baseline]
    if len(found) == len(tables) == 2:
        # Each differs from the other alike. The suspect has fewer rows, or else the higher value.
        found.sort(key=lambda c: (len(tables[c.key]), [f.direction != "up" for f in c.features]))
        return [replace(each, score=found[0].score, p_value=found[0].p_value) for each in found]
    return found


class _Groups:
    def __init__(self, tables: Sequence[Table]) -> None:
        self._names, self._rows = matrices(_without_own_categories(tables))
        self._slots, count = _time_slots(tables, _MOST_CELLS // (len(self._names) + 1))
        self._means = np.array(
            [_means(*each, count) for each in zip(self._rows, self._slots, strict=True)]
        )
        """By group, slot of time and column."""
        self._running = np.array([np.bincount(each, minlength=count) > 0 for each in self._slots])
        self._median = np.nanmedian(self._means, axis=0)
        self._offsets = np.nanmean(self._means - self._median, axis=1)
        self._between = _MAD_TO_DEVIATION * np.nanmedian(np.abs(self._offsets), axis=0)
        self._company = self._running.sum(axis=0)

    def test(self, key: K, group: int, baseline: int | None) -> Comparison[K]:
        if baseline is None and len(self._rows) == 2:
            baseline = 1 - group
        shared = self._running[group] & (
            self._company > 1 if baseline is None else self._running[baseline]
        )
        if shared.sum() < FEWEST_AFTER or not self._names:
            words = (
                f"Too few rows to tell: it needs numbers at {FEWEST_AFTER} times that others have."
            )
            return Comparison(key, "too_few_rows", words, 0, len(self._rows[group]))
        peers = self._peers(group, shared) if baseline is None else [baseline]
        own, *others = (self._rows[g][shared[self._slots[g]]] for g in [group, *peers])
        typical = (self._median if baseline is None else self._means[baseline])[shared]
        means = self._means[group, shared]
        p_value, sizes = self._mean_test(means, typical, with_peers=baseline is None)

        counts = [np.isfinite(each).sum(axis=0) for each in (means, typical)]
        one_sided = np.minimum(*counts) == 0
        # A column that one side always has and the other never is no accident of sampling.
        lacking = one_sided & (np.maximum(*counts) == len(means))
        if lacking.any():
            p_value, sizes = min(p_value, 0.5 ** len(means)), np.maximum(sizes, lacking * 10.0)
        reference = np.vstack([_centred(each, ROWS_BEFORE // len(others)) for each in others])
        linked = ~one_sided & np.isfinite(reference).any(axis=0)
        if len(reference) >= FEWEST_BEFORE and linked.any():
            sides = (reference[:, linked], _centred(own, ROWS_BEFORE)[:, linked])
            level = np.nanmedian(typical[:, linked], axis=0)
            found = departure(*(side + level for side in sides), with_shifts=False)
            sizes[linked] = np.maximum(sizes[linked], found.sizes)
            p_value = 2 * min(p_value, found.p_value)
        rows = np.vstack(others)
        features = notable(
            Feature(self._names[c], float(counts[1][c] > 0), float(counts[0][c] > 0), "presence")
            if one_sided[c]
            else moved(self._names[c], _or(rows[:, c], typical[:, c]), own[:, c])
            for c in leading(sizes)
        )
        evidence = (float(sizes.max()), min(p_value, 1.0), features)
        return Comparison(key, "changed", _in_words(features), len(rows), len(own), *evidence)

    def _peers(self, group: int, shared: Flags) -> list[int]:
        """A few of those that ran longest beside it, the most typical first."""
        oddness = np.nansum(np.abs(self._offsets) / (self._between + 1e-300), axis=1)
        overlap = self._running[:, shared].sum(axis=1)
        order = [g for g in np.lexsort((oddness, -overlap)).tolist() if g != group and overlap[g]]
        return order[: min(_PEERS_LINKED, (len(order) + 1) // 2)]

    def _mean_test(self, own: Floats, typical: Floats, with_peers: bool) -> tuple[float, Floats]:
        """The p-value over all columns, and each one's mean difference in standard deviations."""
        differences = own - typical
        parts = np.array_split(differences, min(_BATCHES, len(differences)))
        batches = np.array([np.nanmean(part, axis=0) for part in parts])
        count = np.isfinite(batches).sum(axis=0)
        centred = np.nan_to_num(batches - np.nanmean(batches, axis=0))
        squares = np.square(centred).sum(axis=0)
        correlation = (centred[1:] * centred[:-1]).sum(axis=0) / (squares + 1e-300)
        # Kendall's correction: a short series shows less autocorrelation than it has.
        correlation = np.clip(correlation + (1 + 3 * correlation) / count, 0, 1)
        independent = np.maximum(count * (1 - correlation) / (1 + correlation), 1)
        variance = squares / (count - 1) / independent
        freedom = np.maximum(independent - 1, _LEAST_FREEDOM)
        if with_peers and len(self._rows) >= _FEWEST_PEERS:
            variance += np.square(self._between)
        mean = np.abs(np.nanmean(differences, axis=0))
        harmless = _HARMLESS * np.abs(np.nanmean(typical, axis=0))
        t = np.nan_to_num(np.maximum(mean - harmless, 0) / np.sqrt(variance))
        p_values = 2 * stdtr(np.nan_to_num(freedom, nan=1), -t * (count >= FEWEST_AFTER))
        noise = np.nanstd(differences, axis=0) / math.sqrt(2) + harmless + mean / 1e3
        return float(p_values.min() * len(p_values)), np.nan_to_num(mean / noise)


def _without_own_categories(tables: Sequence[Table]) -> list[Table]:
    """A category of which the groups share no value, such as the pod, only tells them apart."""
    names = {name for table in tables for name in table.categories}
    shared = {
        name
        for name in names
        if set.intersection(*(set(table.categories.get(name, ())) for table in tables)) - {None}
    }
    return [
        replace(
            table, categories={n: cells for n, cells in table.categories.items() if n in shared}
        )
        for table in tables
    ]


def _time_slots(tables: Sequence[Table], most_cells: int) -> tuple[list[Ints], int]:
    """Each row's slot, a step of time wide, and their number. Without times, a slot is a row."""
    times: list[Any] = [table.times for table in tables]
    if any(each is None or np.isnan(each).all() for each in times):
        times = [np.arange(len(table), dtype=float) for table in tables]
    times = [np.where(np.isnan(each), np.nanmin(each), each) for each in times]
    steps = [np.median(gaps) for each in times if len(gaps := np.diff(np.unique(each)))]
    whole = np.concatenate(times)
    step = float(np.median(steps)) if steps else 1.0
    occupied, slots = np.unique(np.round((whole - whole.min()) / step), return_inverse=True)
    slots //= math.ceil(len(occupied) * len(tables) / most_cells)
    return np.split(slots, np.cumsum([len(each) for each in times])[:-1]), int(slots.max()) + 1


def _means(rows: Floats, slots: Ints, count: int) -> Floats:
    sums, counts = np.zeros((2, count, rows.shape[1]))
    np.add.at(sums, slots, np.nan_to_num(rows))
    np.add.at(counts, slots, np.isfinite(rows))
    return np.asarray(sums / counts)


def _centred(rows: Floats, most: int) -> Floats:
    """Evenly spaced rows, without the level, which the test of the means has judged."""
    return np.asarray(rows[:: math.ceil(len(rows) / most)] - np.nanmedian(rows, axis=0))


def _or(values: Floats, others: Floats) -> Floats:
    return others if np.isnan(values).all() else values


def _in_words(features: Sequence[Feature]) -> str:
    def phrase(feature: Feature) -> str:
        if feature.aspect == "presence":
            return f"{feature.name} {'exists only here' if feature.after else 'has no values'}"
        others, own = told_apart(feature.before, feature.after)
        subject = f"the spread of {feature.name}" if feature.aspect == "spread" else feature.name
        return f"{subject} is {own} against {others}"

    more = f"; {len(features) - 3} more differ" if features[3:] else ""
    return f"Here {', '.join(map(phrase, features[:3]))}{more}."
