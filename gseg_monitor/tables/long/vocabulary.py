"""What collectors and exports call their series, values and labels."""

import re
from collections.abc import Iterable
from functools import lru_cache

from gseg_monitor.tables.roles.names import fold

# Labels that say which machine or process a record is about, the most telling first.
_SOURCES = (
    *("host", "hostname", "host.name", "host_name", "instance", "k8s.pod.name", "pod", "pod_name"),
    *("server", "node", "nodename", "k8s.node.name", "machine", "computer", "instanceid"),
    *("instance_id", "host_id", "agent_host", "device_id", "deviceid"),
)
_SERVICE = ("service.name", "service.instance.id")
_NESTED_LABEL = re.compile(r"(?:tags?|labels|dimensions|attributes|metric|resource)\.(.+)", re.I)
_SURE_SERIES = re.compile(r"__name__|_field|_measurement|variable|(metric|series)(_?(name|id))?")
_LIKELY_SERIES = re.compile(
    r"name|key|topic|entity_id|measurement|field|stat|param"
    r"|(sensor|tag|item|kpi|signal|channel|parameter|counter|measure|indicator)(_?(name|id|key))?"
)
_VALUE = re.compile(
    r"_*((metric|measure|counter|cooked)_?)?(value|val|reading|wert)_*|v|gauge\.value"
)
_NUMBERED_PART = re.compile(
    r"index|idx|id|(gpu|cpu|core|device|dev|sensor|channel|node|host|server|machine|unit|worker"
    r"|rank|shard|partition|disk|port|slot|station|site|instance)(_?(id|index|idx|no|nr|number))?"
)
_BREAKDOWN = re.compile(
    r"(.*[._])?(cpu|core|mode|state|status|code|method|le|quantile|direction|type|kind|result"
    r"|outcome|level|unit|path|device|fstype|interface|name|metric|series|field)"
)
_EVENT_ID = re.compile(
    r"(.*[._])?(req|request|trace|span|correlation|transaction|txn|message|msg|event)[._]?(uu)?id"
)
_REMARK = re.compile(r"units?|quality|status|state|flags?|description|help|message|comment|note")


def bare_label(name: str) -> str:
    """`host` for `tags.host`, as a label is called when its record is read as plain JSON."""
    nested = _NESTED_LABEL.fullmatch(name)
    return nested[1] if nested else name


def means_label(wanted: str | None, label: str) -> bool:
    """Whether a setting such as `host` or `tags.host` names this label."""
    return wanted is not None and fold(label) in (fold(wanted), fold(bare_label(wanted)))


def source_labels(names: Iterable[str]) -> list[str]:
    """Those of `names` that say where a record comes from."""
    folded = {fold(bare_label(name)): name for name in names}
    machine = next((folded[name] for name in _SOURCES if name in folded), None)
    return [machine] if machine else [folded[name] for name in _SERVICE if name in folded]


def surely_names_series(name: str) -> bool:
    return name == "__name__" or _is(_SURE_SERIES, name)


def may_name_series(name: str) -> bool:
    return surely_names_series(name) or _is(_LIKELY_SERIES, name)


def names_series_or_source(name: str) -> bool:
    return may_name_series(name) or bool(source_labels([name]))


def identifies_source(name: str) -> bool:
    """Whether the column is called like `entity_id` or `station_id`, and unlike `user_id`."""
    return fold(name).endswith("_id") and (names_series_or_source(name) or numbers_parts(name))


def names_value(name: str) -> bool:
    return _is(_VALUE, name)


def numbers_parts(name: str) -> bool:
    """Whether whole numbers under this name, such as `gpu`, could be labels."""
    return _is(_NUMBERED_PART, name)


def breaks_down(name: str) -> bool:
    """Whether the label, such as `code`, divides one metric and does not name its source."""
    return _is(_BREAKDOWN, name)


def names_event(name: str) -> bool:
    """Whether the label, such as `request_id`, has a new value in each record."""
    return _is(_EVENT_ID, name)


def is_remark(name: str) -> bool:
    """Whether the column, such as `quality`, describes a value and does not identify it."""
    return _is(_REMARK, name)


@lru_cache(maxsize=4096)
def _is(pattern: re.Pattern[str], name: str) -> bool:
    return pattern.fullmatch(fold(name)) is not None
