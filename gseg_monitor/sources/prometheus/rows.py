"""From series to the rows of each stream. Where pages are cut makes no difference."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence, Set
from itertools import compress

import numpy as np
import orjson

from gseg_monitor.common.arrays import Flags, Floats
from gseg_monitor.sources.outliers import Pool, Pools
from gseg_monitor.sources.prometheus.api import Answer, Series
from gseg_monitor.sources.prometheus.options import PrometheusOptions
from gseg_monitor.sources.prometheus.pages import Page
from gseg_monitor.sources.prometheus.queries import key_labels_of, version_label_of
from gseg_monitor.sources.prometheus.versions import VersionTracker
from gseg_monitor.sources.source import Fault, QueryNotice
from gseg_monitor.tables.columns import Columns
from gseg_monitor.tables.roles.names import matches
from gseg_monitor.tables.table import VERSION, Key, Table, joined_key

_MAX_NOTICES = 20


class RowBuilder:
    """A query is one feature, until it gives one stream two values at a step.

    From that step on the query is *split*: each of its series is a feature, named by its labels.
    """

    def __init__(self, options: PrometheusOptions, columns: Columns) -> None:
        self.split: set[str] = set()
        self.notices: tuple[QueryNotice, ...] = ()
        self.warnings: tuple[Fault, ...] = ()
        self.versions = VersionTracker({})
        self.pools: Pools = {}
        """Those of the last page."""
        self._version_label = version_label_of(options, columns)
        self._pool_labels = options.pool_labels
        self._queries = options.expressions
        self._key_labels = key_labels_of(options, columns)
        self._ignored = columns.ignore

    def tables(self, page: Page) -> list[tuple[Key, Table]]:
        streams: dict[Key, dict[str, Floats]] = defaultdict(dict)
        members: dict[tuple[Key, str], list[tuple[str, Floats]]] = defaultdict(list)
        for name, answer in page.answers.items():
            for key, feature, values, series in self._features(name, answer, len(page.steps)):
                if matches(feature, self._ignored):
                    continue
                earlier = streams[key].get(feature)
                streams[key][feature] = values if earlier is None else np.fmax(earlier, values)
                for member in series.members:
                    if member_name := self._member_name(member):
                        members[key, feature].append((member_name, member.values))
        times = np.array(page.steps) / 1000
        self.pools = {feature: Pool(times, pool) for feature, pool in members.items()}
        versions = self._versions(page, streams.keys())
        tables = [(key, _table(each, times, versions.get(key))) for key, each in streams.items()]
        return sorted((pair for pair in tables if len(pair[1])), key=_first_appearance)

    def _versions(self, page: Page, keys: Set[Key]) -> dict[Key, list[str | None]]:
        if (label := self._version_label) is None:
            return {}
        present: dict[Key, dict[str, Flags]] = {key: {} for key in keys}
        for series in page.versions:
            if version := series.labels.get(label):
                present.setdefault(self._key_of(series), {})[version] = ~np.isnan(series.values)
        versions = {
            key: self.versions.follow(key or "", each, page.steps) for key, each in present.items()
        }
        cause = f"no stream has a series with the label {label!r}, so deploys are not recognised"
        remedy = "Correct `version_label`, or set `version_query` to a metric that has the label."
        is_blind = keys and not any(present[key] or versions[key][-1] for key in keys)
        self.warnings = (Fault(cause, remedy),) if is_blind else ()
        return versions

    def _member_name(self, series: Series) -> str:
        labels = [
            (name, series.labels[name]) for name in self._pool_labels if name in series.labels
        ]
        return joined_key(labels)

    def _notice(self, name: str, text: str) -> None:
        notice = QueryNotice(name, "reading", text)
        if notice not in self.notices and len(self.notices) < _MAX_NOTICES:
            self.notices += (notice,)

    def _features(
        self, name: str, answer: Answer, steps: int
    ) -> Iterator[tuple[Key, str, Floats, Series]]:
        for warning in answer.warnings:
            self._notice(name, f"has the warning {warning[:300]!r}")
        keyed = [(self._key_of(series), series) for series in answer.series]
        if self._key_labels and any(key is None for key, _ in keyed):
            self._notice(name, "has a series without the key labels, which joins no keyed stream")
        split_at = 0 if name in self.split else _first_overlap(keyed, steps)
        if split_at < steps:
            self.split.add(name)
            self._notice(name, "gives a stream several series, so each is a feature of its own")
        whole = np.arange(steps) < split_at
        for key, series in keyed:
            if split_at > 0:
                yield key, name, np.where(whole, series.values, np.nan), series
            if split_at < steps and not series.is_filled_in:
                values = np.where(whole, np.nan, series.values)
                yield key, self._long_name(name, series), values, series

    def _key_of(self, series: Series) -> Key:
        values = [(label, series.labels.get(label, "")) for label in self._key_labels]
        return joined_key(values) if any(value for _, value in values) else None

    def _long_name(self, name: str, series: Series) -> str:
        labels = {k: v for k, v in series.labels.items() if k not in self._key_labels}
        query = self._queries[name]
        if "__name__" not in query and labels.get("__name__", "") in query:
            labels.pop("__name__", None)
        pairs = (f"{label}={orjson.dumps(labels[label]).decode()}" for label in sorted(labels))
        return f"{name}{{{','.join(pairs)}}}"


def _first_overlap(keyed: Sequence[tuple[Key, Series]], steps: int) -> int:
    """The first step at which a stream has two values, or `steps`."""
    first = steps
    so_far: dict[Key, Floats] = {}
    for key, series in keyed:
        if series.is_filled_in:
            continue
        if key not in so_far:
            so_far[key] = series.values
            continue
        both = np.flatnonzero(~np.isnan(so_far[key]) & ~np.isnan(series.values))
        first = min([first, *both[:1].tolist()])
        so_far[key] = np.fmax(so_far[key], series.values)
    return first


def _table(
    features: Mapping[str, Floats], times: Floats, versions: Sequence[str | None] | None
) -> Table:
    names = sorted(features)
    values = np.column_stack([features[name] for name in names])
    present = ~np.isnan(values)
    rows, columns = present.any(axis=1), np.flatnonzero(present.any(axis=0))
    kept = tuple(names[column] for column in columns)
    categories = {VERSION: list(compress(versions, np.ravel(rows)))} if versions else {}
    return Table(
        kept, np.ascontiguousarray(values[rows][:, columns]), categories, times=times[rows]
    )


def _first_appearance(pair: tuple[Key, Table]) -> tuple[float, str]:
    key, table = pair
    assert table.times is not None
    return float(table.times[0]), key or ""
