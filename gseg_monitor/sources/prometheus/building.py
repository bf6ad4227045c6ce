"""A Prometheus source that fits its monitor's settings."""

from typing import Any

from gseg_monitor.monitor.settings import Settings
from gseg_monitor.sources.descriptor import MonitorChoices
from gseg_monitor.sources.prometheus.options import PrometheusOptions
from gseg_monitor.sources.prometheus.queries import key_labels_of, version_label_of
from gseg_monitor.sources.prometheus.source import PrometheusSource


def source_for(
    monitor: MonitorChoices, options: PrometheusOptions, *, follow: bool
) -> PrometheusSource:
    return PrometheusSource(
        options,
        monitor.columns,
        default_history=useful_history(monitor.detector, options.step),
        learnt_under=_meaning_of_rows(monitor, options),
        follow=follow,
    )


def useful_history(settings: Settings, step: float) -> float:
    """The seconds of the past that the detector's memory can hold."""
    return (
        settings.memory * step if isinstance(settings.memory, int) else settings.memory_seconds or 0
    )


def _meaning_of_rows(monitor: MonitorChoices, options: PrometheusOptions) -> dict[str, Any]:
    """The settings under which what a stream has learnt holds, as JSON.

    Defaults are left blank, so that a release with other defaults does not count as a change.
    """
    defaults = Settings()
    detector = {
        name: None
        if (value := getattr(monitor.detector, name)) == getattr(defaults, name)
        else value
        for name in ("window", "metric", "dependence", "seed")
    }
    queries = {
        name: query.model_dump(exclude_none=True) | {"query": " ".join(query.query.split())}
        for name, query in options.queries.items()
    }
    return detector | {
        "queries": queries,
        "step": options.step,
        "key_labels": list(key_labels_of(options, monitor.columns)),
        "pool_labels": sorted(options.pool_labels),
        "version_label": version_label_of(options, monitor.columns),
        "version_query": options.version_query,
        "ignore": sorted(monitor.columns.ignore),
        "counters": sorted(monitor.columns.counters),
    }
