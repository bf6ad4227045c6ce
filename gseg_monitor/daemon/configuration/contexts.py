"""What each monitor's section adds to its alerts."""

from gseg_monitor.daemon.configuration.sections import Config, MonitorOptions
from gseg_monitor.sinks.context import MonitorContext


def contexts_of(config: Config) -> dict[str, MonitorContext]:
    return {monitor.name: _context(monitor) for monitor in config.monitors}


def _context(monitor: MonitorOptions) -> MonitorContext:
    return MonitorContext(monitor.labels, monitor.runbook_url, *monitor.source.graph_queries())
