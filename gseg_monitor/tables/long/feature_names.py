"""Which labels are shown in the names of a stream's features."""

from collections.abc import Iterable

import orjson

from gseg_monitor.tables.long.measurement import Labels, SeriesId


class LabelTexts:
    """Labels that all of a stream's first series share, such as `env`, are left out of names."""

    def __init__(self, shared: Labels) -> None:
        self.shared = shared
        self._owners: dict[tuple[str, str], Labels] = {}

    @classmethod
    def for_first(cls, series: Iterable[SeriesId]) -> "LabelTexts":
        first, *others = (set(each.without_version().labels) for each in series)
        return cls(tuple(sorted(first.intersection(*others))))

    def choose(self, series: SeriesId) -> str:
        """Such as `{cpu="0"}`, or nothing. Series with other labels never get the same name."""
        series = series.without_version()
        text = _written(pair for pair in series.labels if pair not in self.shared)
        if self._owners.get((series.name, text), series.labels) != series.labels:
            absent = {name: "" for name, _ in self.shared}
            text = _written(sorted((absent | dict(series.labels)).items()))
        self.reserve(series, text)
        return text

    def reserve(self, series: SeriesId, text: str) -> None:
        self._owners[series.name, text] = series.without_version().labels


def _written(labels: Iterable[tuple[str, str]]) -> str:
    pairs = ",".join(f"{name}={orjson.dumps(value).decode()}" for name, value in labels)
    return f"{{{pairs}}}" if pairs else ""
