"""What the Prometheus source can do."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

from gseg_monitor.network.http_options import origin
from gseg_monitor.sources.descriptor import MonitorChoices, SourceDescriptor, Trial
from gseg_monitor.sources.prometheus.options import PrometheusOptions

if TYPE_CHECKING:
    from gseg_monitor.sources.source import Past, Source


class PrometheusDescriptor(PrometheusOptions, SourceDescriptor):
    """PromQL queries, evaluated once a step."""

    def describe(self) -> str:
        return f"Prometheus at {origin(self.url)}"

    def open(self, monitor: MonitorChoices) -> "Source":
        from gseg_monitor.sources.prometheus.building import source_for

        return source_for(monitor, self, follow=True)

    def read_past(
        self, monitor: MonitorChoices, since: float | None, until: float | None
    ) -> "Past":
        from gseg_monitor.sources.prometheus.building import source_for
        from gseg_monitor.sources.prometheus.past import read_past

        # `history: 0` spares a daemon the past, but a backtest is there for nothing else.
        options = self.model_copy(update={"history": since or self.history or None})
        return read_past(source_for(monitor, options, follow=False), since, until)

    def trial(self, monitor: MonitorChoices) -> Trial:
        from gseg_monitor.sources.prometheus.trial import try_queries

        return try_queries(monitor, self)

    def seconds_between_rows(self) -> float:
        return self.step

    def graph_queries(self) -> tuple[Mapping[str, str], str | None]:
        # A URL with a path may hold a token, so links use it only if the user names it as public.
        is_bare = self.url.rstrip("/") == origin(self.url)
        return self.expressions, self.external_url or (self.url if is_bare else None)
