"""A configured monitor's source, whatever its type."""

from gseg_monitor.daemon.configuration.sections import MonitorOptions
from gseg_monitor.sources.source import Past, Source

_STEPS_TO_SILENCE = 3


def build_source(monitor: MonitorOptions) -> Source:
    return monitor.source.open(monitor)


def read_past(monitor: MonitorOptions, since: float | None, until: float | None = None) -> Past:
    return monitor.source.read_past(monitor, since, until)


def describe_source(monitor: MonitorOptions) -> str:
    return monitor.source.describe()


def silent_after(monitor: MonitorOptions) -> float:
    """A stream is not silent merely because its steps are long."""
    return max(monitor.silent_after, _STEPS_TO_SILENCE * monitor.source.seconds_between_rows())
