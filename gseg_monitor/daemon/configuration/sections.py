"""What a configuration holds. Sources and sinks define their own sections."""

import re
from collections.abc import Sequence
from contextlib import suppress
from itertools import combinations
from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, PlainValidator, model_validator

from gseg_monitor.annotations.annotation import Annotation
from gseg_monitor.common.options import ConfigPath, Duration, Name, Options, Url
from gseg_monitor.daemon.configuration.address import LOOPBACK, Address
from gseg_monitor.daemon.configuration.annotation_file import read_annotations
from gseg_monitor.daemon.configuration.web import WebOptions
from gseg_monitor.daemon.configuration.yaml_file import KeyPath
from gseg_monitor.errors import InputError, suggestion
from gseg_monitor.monitor.settings import Settings
from gseg_monitor.sinks.descriptor import MonitorLabelName
from gseg_monitor.sinks.registry import AnySink
from gseg_monitor.sinks.routes import routes_of
from gseg_monitor.sources.registry import AnySource
from gseg_monitor.tables.columns import Columns

MAX_METRIC_KEYS = 100


class WrongValue(InputError):
    """A value that does not fit the others, at `place` within the section that found it."""

    def __init__(self, place: KeyPath, reason: str) -> None:
        super().__init__(reason)
        self.place = place


def _printable(name: str) -> str:
    if not name.strip() or re.search(r"[\x00-\x1f\x7f-\x9f\u2028\u2029]", name):
        raise InputError("must be printable text on one line")
    return name


def _address(text: object) -> Address | None:
    return None if text in (None, "off", "false") else Address.parse(str(text))


def _rows_as_number(detector: object) -> object:
    """These settings are a number of rows or else a duration, and YAML gives both as text."""
    for name in ("false_alarm_every", "memory", "min_duration", "deploy_warm_up"):
        with suppress(ValueError):
            if isinstance(detector, dict) and (rows := float(str(detector.get(name)))).is_integer():
                detector = detector | {name: int(rows)}
    return detector


# A heading whose entries are all commented out is null to YAML.
_MappingOrNothing = BeforeValidator(lambda value: {} if value is None else value)
_ListOrNothing = BeforeValidator(lambda value: [] if value is None else value)


class MonitorOptions(Options):
    """One source, and a detector for each of its streams."""

    name: Annotated[Name, AfterValidator(_printable)]
    """Names the monitor's events, metrics and state. A renamed monitor starts afresh."""
    source: AnySource
    """Where the rows come from."""
    columns: Annotated[Columns, _MappingOrNothing] = Columns()
    """The part that each column plays."""
    detector: Annotated[Settings, BeforeValidator(_rows_as_number), _MappingOrNothing] = Settings()
    """How changes are found."""
    false_alarms_per: Literal["stream", "monitor"] = "stream"
    """Whether `false_alarm_every` holds for each stream, or for all of them together."""
    max_keys: int = Field(default=10_000, ge=1, le=1_000_000)
    """The most streams in memory (for Kafka, of each partition). Further keys are rejected."""
    evict_after: Duration = 86_400.0
    """How long a stream may be idle before it leaves memory. Its state stays on disk."""
    silent_after: Duration = 600.0
    """How long a stream may be idle before it is shown as silent."""
    alert_on_silence: bool = False
    """Alert when the source, a stream or a column has given nothing for `silent_after`."""
    labels: Annotated[dict[MonitorLabelName, Name], _MappingOrNothing] = Field({}, max_length=20)
    """Labels for the monitor's events in every sink, to route on."""
    runbook_url: Url | None = None
    """A page that says what to do, to which the monitor's alerts link."""
    on_settings_change: Literal["restart", "refuse"] = "restart"
    """When a setting that shapes the window has changed: keep what still fits, or refuse."""


class Config(Options):
    """The configuration of gseg-monitor."""

    monitors: list[MonitorOptions] = Field(min_length=1, max_length=1_000)
    """What to watch."""
    sinks: Annotated[list[AnySink], _ListOrNothing] = Field([])
    """Where events go."""
    annotations: ConfigPath | None = None
    """A file of deploys, planned work and verdicts on alerts. A reload reads it again."""
    state_dir: ConfigPath = Path("state")
    """The folder for snapshots, positions and events. Each daemon needs its own."""
    listen: Annotated[
        Address | None, PlainValidator(_address, json_schema_input_type=str | int | None)
    ] = Address(LOOPBACK, 9464)
    """HOST:PORT of the metrics, the probes and the status page, or `off`."""
    web: Annotated[WebOptions, _MappingOrNothing] = WebOptions()
    """A password and a certificate for what is served at `listen`."""
    external_url: Url | None = None
    """The address at which people reach the status page, for the links in alerts."""
    checkpoint_every: Duration = 10.0
    """The time between two saves of the state. Costly saves are spaced up to a minute apart."""
    retention: Duration = 2_592_000.0
    """How long stored events, and the state of evicted streams, are kept."""
    max_events: int = Field(default=100_000, ge=1, le=10**9)
    """The most events that are kept."""
    max_metric_keys: int = Field(default=MAX_METRIC_KEYS, ge=0, le=10_000)
    """How many keys of each monitor have metrics of their own, besides as many that alerted."""
    log_level: Literal["debug", "info", "warning", "error"] = "info"
    """The least important messages that are logged."""
    log_format: Literal["text", "json"] = "text"
    """The form of the log, which goes to standard error."""

    _file_annotations: tuple[Annotation, ...] = ()

    @property
    def file_annotations(self) -> tuple[Annotation, ...]:
        """What `annotations` held when this configuration was loaded."""
        return self._file_annotations

    @property
    def status_url(self) -> str | None:
        """Where alerts link to."""
        if self.external_url:
            return self.external_url.rstrip("/")
        return self.listen.url(self.web.scheme) if self.listen else None

    @model_validator(mode="after")
    def _check_monitors_and_sinks(self) -> Self:
        for (_, earlier), (index, later) in combinations(enumerate(self.monitors), 2):
            _check_apart(earlier, later, ("monitors", index))
        _check_sinks(self.sinks, [monitor.name for monitor in self.monitors])
        return self

    @model_validator(mode="after")
    def _read_annotations(self) -> Self:
        try:
            self._file_annotations = read_annotations(self.annotations) if self.annotations else ()
        except InputError as error:
            raise WrongValue(("annotations",), str(error)) from None
        return self


def _check_apart(earlier: MonitorOptions, later: MonitorOptions, place: KeyPath) -> None:
    if earlier.name == later.name:
        raise WrongValue((*place, "name"), f"another monitor is named {later.name!r}")
    if reason := later.source.conflict_with(earlier.source, earlier.name):
        raise WrongValue((*place, "source"), reason)


def _check_sinks(sinks: Sequence[AnySink], monitors: Sequence[str]) -> None:
    for index, sink in enumerate(sinks):
        for name in sink.monitors or ():
            if name not in monitors:
                reason = f"no monitor is named {name!r}{suggestion(name, monitors)}"
                raise WrongValue(("sinks", index, "monitors"), reason)
    try:
        routes_of(sinks)
    except InputError as error:
        raise WrongValue(("sinks",), str(error)) from None
