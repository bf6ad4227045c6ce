"""The JSON formats that are known, in the order in which they are tried."""

from collections.abc import Callable
from functools import partial
from typing import Any

from gseg_monitor.tables.columns import Columns
from gseg_monitor.tables.formats import cloud_answers, collectd, otlp, series_lists, telegraf
from gseg_monitor.tables.long.measurement import Measurement
from gseg_monitor.tables.roles.names import fold

Decode = Callable[[dict[str, Any]], list[Measurement] | None]
"""Returns None for a record of another format, and raises `BadRecord` for a bad one of its own."""


def for_choices(choices: Columns) -> list[tuple[str, Decode]]:
    """Each format's name and decoder. Settings that only make sense for plain JSON keep it so."""
    in_fields = [
        name for name in (choices.time, *choices.keys) if fold(name or "").startswith("fields.")
    ]
    read_otlp = otlp.NAME, partial(otlp.decode, version=choices.version)
    if choices.text or choices.network or choices.categories or in_fields:
        return [read_otlp]
    return [
        (telegraf.NAME, partial(telegraf.decode, version=choices.version)),
        read_otlp,
        (collectd.NAME, collectd.decode),
        (cloud_answers.NAME, cloud_answers.decode),
        (series_lists.NAME, series_lists.decode),
    ]
