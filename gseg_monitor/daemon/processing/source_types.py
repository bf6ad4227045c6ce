"""What differs between the types of source. Each client library is loaded only where it is used."""

from typing import TYPE_CHECKING, Any

from gseg_monitor.daemon.configuration.sections import MonitorOptions
from gseg_monitor.monitor.settings import Settings
from gseg_monitor.network.http_options import origin
from gseg_monitor.sources.prometheus.options import PrometheusOptions
from gseg_monitor.sources.source import Past, Source

if TYPE_CHECKING:
    from gseg_monitor.sources.prometheus.source import PrometheusSource

_STEPS_TO_SILENCE = 3


def build_source(monitor: MonitorOptions) -> Source:
    options = monitor.source
    if options.type == "file":
        from gseg_monitor.sources.files.source import FileSource

        return FileSource(options, monitor.columns)
    if options.type == "kafka":
        from gseg_monitor.sources.kafka.source import KafkaSource

        return KafkaSource(options, monitor.columns)
    return prometheus_source(monitor, options, follow=True)


def read_past(monitor: MonitorOptions, since: float | None, until: float | None = None) -> Past:
    """The last `since` seconds, or else what a first start would read, before the time `until`."""
    options = monitor.source
    if options.type == "file":
        from gseg_monitor.sources.files import past as files

        return files.read_past(options, monitor.columns, since, until)
    if options.type == "kafka":
        from gseg_monitor.sources.kafka import past as kafka

        return kafka.read_past(options, monitor.columns, since, until)
    from gseg_monitor.sources.prometheus import past as prometheus

    # `history: 0` spares a daemon the past, but a backtest is there for nothing else.
    options = options.model_copy(update={"history": since or options.history or None})
    return prometheus.read_past(prometheus_source(monitor, options, follow=False), since, until)


def prometheus_source(
    monitor: MonitorOptions, options: PrometheusOptions, *, follow: bool
) -> "PrometheusSource":
    from gseg_monitor.sources.prometheus.source import PrometheusSource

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


def describe_source(monitor: MonitorOptions) -> str:
    options = monitor.source
    if options.type == "file":
        return f"file {options.path}"
    if options.type == "kafka":
        return f"Kafka topic {options.topic}"
    return f"Prometheus at {origin(options.url)}"


def silent_after(monitor: MonitorOptions) -> float:
    """A stream is not silent merely because its steps are long."""
    step = monitor.source.step if monitor.source.type == "prometheus" else 0.0
    return max(monitor.silent_after, _STEPS_TO_SILENCE * step)


def _meaning_of_rows(monitor: MonitorOptions, options: PrometheusOptions) -> dict[str, Any]:
    """The settings under which what a stream has learnt holds, as JSON.

    Defaults are left blank, so that a release with other defaults does not count as a change.
    """
    from gseg_monitor.sources.prometheus.queries import key_labels_of, version_label_of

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
