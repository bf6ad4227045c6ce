"""Labels such as a request's id, whose values never come again.

Each value would add a feature, and with it a refit of the stream's detector.
"""

import re
from collections.abc import Iterable
from typing import NamedTuple

from gseg_monitor.tables.long.measurement import Labels, SeriesId
from gseg_monitor.tables.long.series import JoinedSeries
from gseg_monitor.tables.long.vocabulary import names_event
from gseg_monitor.tables.roles.identifiers import look_like_identifiers
from gseg_monitor.tables.table import VERSION

_FEWEST_SERIES, _FEWEST_TIMES, _FEWEST_STEPS = 20, 5, 5
_SHARE_REPEATED = 0.1
"""A few requests are retried under their ids."""
_SECONDS_FOR_AN_ID, _SECONDS_FOR_ANY_LABEL = 120, 900
"""Series that are scraped in turn look the same until their second round, so wait for that."""
_TOO_MANY_TO_WAIT = 5_000
_RANDOM_ID = re.compile(r"[0-9a-f]{8}", re.IGNORECASE)
_VALUES_REMEMBERED = 5


class OneOffLabels(NamedTuple):
    """The labels that are left out of one metric's series."""

    names: tuple[str, ...]
    first_seen: tuple[Labels, ...]
    """If one of these series comes again, the metric was only slow, and keeps its labels."""

    def strip(self, series: SeriesId) -> SeriesId:
        return series._replace(labels=tuple(p for p in series.labels if p[0] not in self.names))


def is_time_to_look(series_count: int) -> bool:
    """Each look visits every series, so looks get rarer as a stream grows."""
    stride = 2 ** max(0, series_count.bit_length() - 3)
    return series_count >= _FEWEST_SERIES and series_count % stride == 0


def find_one_off_labels(
    newest: SeriesId, every: Iterable[JoinedSeries], step: float
) -> tuple[OneOffLabels, list[JoinedSeries]] | None:
    """Such labels of the newest series' metric, and the series that they have made."""
    names = [name for name, _ in newest.labels]
    kin = [
        series
        for series in every
        if series.identity.name == newest.name
        and [name for name, _ in series.identity.labels] == names
        and (series.last or series.waiting)
    ]
    single = [s for s in kin if not s.gaps and len(s.waiting) + (s.last is not None) == 1]
    times = {(series.last or series.waiting[0]).time for series in single}
    if len(single) < (1 - _SHARE_REPEATED) * len(kin) or len(times) < _FEWEST_TIMES:
        return None
    values = {name: [s.identity.labels[i][1] for s in single] for i, name in enumerate(names)}
    varying = [name for name in names if name != VERSION and look_like_identifiers(values[name])]
    if not varying or len(single) < _FEWEST_SERIES - 1:
        return None
    is_id = any(all(map(_RANDOM_ID.search, values[name])) for name in varying)
    patience = max(_FEWEST_STEPS * step, _SECONDS_FOR_AN_ID if is_id else _SECONDS_FOR_ANY_LABEL)
    if any(map(names_event, varying)):
        return OneOffLabels(tuple(varying), ()), kin
    if len(single) < _TOO_MANY_TO_WAIT and max(times) - min(times) < patience:
        return None
    first_seen = tuple(series.identity.labels for series in single[:_VALUES_REMEMBERED])
    return OneOffLabels(tuple(varying), first_seen), kin
