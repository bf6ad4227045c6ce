"""Which stream a series belongs to, and which of its labels and fields are wanted."""

import re
from collections.abc import Callable

from gseg_monitor.tables.columns import Columns
from gseg_monitor.tables.limits import MAX_LABEL_LENGTH, MAX_SERIES_LENGTH
from gseg_monitor.tables.long.measurement import SeriesId, ValueKind
from gseg_monitor.tables.long.vocabulary import breaks_down, means_label, names_event, source_labels
from gseg_monitor.tables.records.rejections import BadRecord, setting, shown
from gseg_monitor.tables.roles.names import fold, listed, matches
from gseg_monitor.tables.table import VERSION, Key, joined_key

_PROMETHEUS_NAME = "__name__"
_PROMETHEUS_COUNTER = re.compile(r".*_(total|bucket|sum|(seconds|bytes)_count)")
_NAME_AS_KEY = ("name", "measurement", "_measurement", fold(_PROMETHEUS_NAME))


def route(
    series: SeriesId, message_key: Key, choices: Columns, notify: Callable[[str], None]
) -> tuple[Key, SeriesId] | None:
    """The stream's key, and the series without the key's labels. None if it is all ignored."""
    labels = dict(series.labels)
    is_from_prometheus = _PROMETHEUS_NAME in labels
    name = labels.pop(_PROMETHEUS_NAME, series.name)
    if choices.series and (label := _find(choices.series, labels)):
        name = labels.pop(label)
    if sum(map(len, [name, *labels, *labels.values()])) > MAX_SERIES_LENGTH:
        detail = f"a series' name and labels have more than {MAX_SERIES_LENGTH:,} characters"
        raise BadRecord("too_large", detail)
    if any(len(field) > MAX_LABEL_LENGTH for field in series.fields):
        raise BadRecord("too_large", f"a name has more than {MAX_LABEL_LENGTH:,} characters")
    series = series._replace(name=name)
    kinds = _kinds(series, is_from_prometheus, choices)
    if set(kinds) <= {"ignored"}:
        return None
    version_label = choices.version and _find(choices.version, labels)
    release = [(VERSION, labels.pop(version_label)[:MAX_LABEL_LENGTH])] if version_label else []
    chosen = _chosen_key(labels, name, choices)
    labels = {label: value for label, value in labels.items() if not _is_ignored(label, choices)}
    key: Key
    if chosen:
        key = joined_key(chosen)
    else:
        # Some producers key their messages by series, which is what must be joined here.
        key = _recognised_key(labels, None if message_key == name else message_key, notify)
    if key is not None and len(key) > MAX_LABEL_LENGTH:
        raise BadRecord("bad_key", f"the key is longer than {MAX_LABEL_LENGTH:,} characters")
    return key, SeriesId(name, (*labels.items(), *release), series.fields, kinds)


def field_names(series: SeriesId, field: str) -> list[str]:
    """All the names by which a setting may mean this field."""
    own = [field, f"fields.{field}"] if field else ["value", "_value"]
    return [series.title(field), *own]


def _kinds(series: SeriesId, is_from_prometheus: bool, choices: Columns) -> tuple[ValueKind, ...]:
    is_counter = is_from_prometheus and _PROMETHEUS_COUNTER.fullmatch(series.name)
    usual: ValueKind = "total" if is_counter else "level"
    kinds = list(series.kinds or [usual] * len(series.fields))
    for index, field in enumerate(series.fields):
        names = field_names(series, field)
        is_wanted = not (field and choices.value) or _any_matches(names, (choices.value or "",))
        if not is_wanted or _any_matches(names, choices.ignore):
            kinds[index] = "ignored"
        elif kinds[index] in ("total", "increase") and _any_matches(names, choices.keep):
            kinds[index] = "level"
    return tuple(kinds)


def _chosen_key(labels: dict[str, str], name: str, choices: Columns) -> list[tuple[str, str]]:
    """Take the labels that the user named out of `labels`."""
    parts = []
    for wanted in choices.keys:
        if label := _find(wanted, labels):
            parts.append((label, labels.pop(label)))
        elif name and fold(wanted) in _NAME_AS_KEY:
            parts.append((wanted, name))
        else:
            known = f"; the labels are {listed(labels)}" if labels else ""
            raise BadRecord("bad_key", f"the key {shown(wanted)} is missing{known}")
    return parts


def _recognised_key(labels: dict[str, str], message_key: Key, notify: Callable[[str], None]) -> Key:
    """Take the labels that tell the streams apart out of `labels`."""
    names = source_labels(labels)
    if not names and message_key is not None:
        return message_key
    names = names or [name for name in labels if not (breaks_down(name) or names_event(name))]
    if not names:
        return None
    notify(f"Key: {listed(names)}; {setting('key')} changes that.")
    return joined_key([(name, labels.pop(name)) for name in names])


def _find(wanted: str, labels: dict[str, str]) -> str | None:
    return next((label for label in labels if means_label(wanted, label)), None)


def _is_ignored(label: str, choices: Columns) -> bool:
    return _any_matches([label, f"tags.{label}", f"labels.{label}"], choices.ignore)


def _any_matches(names: list[str], patterns: tuple[str, ...]) -> bool:
    return bool(patterns) and any(matches(name, patterns) for name in names)
