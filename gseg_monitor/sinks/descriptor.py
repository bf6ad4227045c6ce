"""What a type of sink states about itself: its options, and what its destination can do."""

import re
from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Annotated, ClassVar, Self

from pydantic import AfterValidator, Field

from gseg_monitor.common.options import (
    Duration,
    Name,
    Options,
)
from gseg_monitor.errors import InputError
from gseg_monitor.monitor.events import Event, Severity
from gseg_monitor.sinks.context import MonitorContext
from gseg_monitor.sinks.sink import Sink

DEFAULT_HOLD = 2 * 86_400.0
"""A monitor ends a lasting change itself, after 24 hours or 2,000 rows without times (33 hours at
a row a minute). The hold is longer, so that it only ends alerts whose stream has gone away."""

_OWN_LABELS = ("monitor", "key", "incident", "severity", "test")


def _sink_name(name: str) -> str:
    if not re.fullmatch(r"[\w. -]+", name):
        raise InputError("may hold only letters, digits, spaces, dots, hyphens and underscores")
    return name


def _label_name(name: str) -> str:
    if not re.fullmatch(r"(?!__)[a-zA-Z_][a-zA-Z0-9_]*", name):
        raise InputError("is not a label name: use ASCII letters, digits and underscores")
    if name in _OWN_LABELS:
        raise InputError("is a label that the sink sets itself")
    return name


def _monitor_label_name(name: str) -> str:
    if name in ("feature", "direction"):
        raise InputError("is a label that every alert has already")
    return name


LabelName = Annotated[str, AfterValidator(_label_name)]
MonitorLabelName = Annotated[LabelName, AfterValidator(_monitor_label_name)]


@dataclass(frozen=True, slots=True)
class Paging:
    """How a destination follows an incident from its first event to its end. In seconds."""

    hold: float
    """How long after its last event an incident counts as over, if it has not ended."""
    keeps_open: bool = True
    """Whether an alert stays open there until it is resolved. A chat only takes messages."""
    min_firing: float = 0.0
    group_wait: float = 0.0
    """How long a situation's alerts are collected into one notice, if at all."""
    resend_every: float | None = None
    """For a destination that ends an alert by itself, at its `ends_at`, unless it is sent again."""


class SinkDescriptor(Options):
    """An entry of the `sinks` section. Each type of sink has a subclass, in `registry.py`."""

    notifies: ClassVar[bool] = False
    """Whether it calls for someone's attention, and so is spared events from a source's past."""

    type: str
    name: Annotated[Name, AfterValidator(_sink_name)] | None = None
    """Names the sink's queue, metrics and log lines. By default, its type."""
    min_severity: Severity = "info"
    """The lowest severity that is sent."""
    monitors: Annotated[list[Name], Field(min_length=1)] | None = None
    """The monitors whose events are sent. By default, all."""
    timeout: Duration = 10.0
    """The longest that one attempt may take."""
    max_backoff: Duration = 30.0
    """The longest wait between two attempts, unless the destination asks for more."""
    per_minute: Annotated[float, Field(ge=0)] = 0
    """The most messages a minute, or 0 for no limit. The rest wait in the queue."""
    burst: Annotated[int, Field(ge=1)] = 20
    """The messages that may go at once before `per_minute` applies."""

    @property
    def destination(self) -> str:
        """What tells two unnamed sinks of one type apart. It may be secret."""
        return ""

    @property
    def paging(self) -> Paging | None:
        """None for a destination that takes each event as it comes."""
        return None

    def instances(self) -> list[Self]:
        """One for each server that must get every event. Each has a queue of its own."""
        return [self]

    def alert_labels(self, event: Event, context: MonitorContext) -> Mapping[str, str]:
        """Those by which the destination knows an alert. They are kept while it is open."""
        return {}

    @property
    def unrecorded_labels(self) -> Mapping[str, str]:
        """Those of an open alert whose stored note has version 1, which held none."""
        return {}

    @abstractmethod
    def build(self) -> Sink:
        """It does no I/O. Only this may import a client library, so that `check` stays quick."""
