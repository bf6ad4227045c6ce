"""What a monitor's configuration adds to its events: labels to route on, and links."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from urllib.parse import quote, urlencode

from gseg_monitor.monitor.events import Event

_GRAPH_MARGIN = timedelta(hours=1)
"""How much a Prometheus graph shows before the change, and after the event."""


@dataclass(frozen=True, slots=True)
class MonitorContext:
    """One monitor's labels, runbook and queries."""

    labels: Mapping[str, str] = field(default_factory=dict)
    runbook_url: str | None = None
    queries: Mapping[str, str] = field(default_factory=dict)
    """The PromQL of a Prometheus source, by name."""
    prometheus_url: str | None = None
    """Where people reach that Prometheus. It holds no secret."""

    def query(self, event: Event) -> str | None:
        """The PromQL behind the leading feature, whose name may be followed by `{labels}`."""
        if not event.features:
            return None
        feature = event.features[0].name
        return self.queries.get(feature) or self.queries.get(feature.partition("{")[0])

    def query_url(self, event: Event) -> str | None:
        """That query's graph around the event."""
        if not self.prometheus_url or not (query := self.query(event)):
            return None
        parameters = {"g0.expr": query, "g0.tab": "0"}
        if isinstance(event.change_time, str) and isinstance(event.detected_time, str):
            start = datetime.fromisoformat(event.change_time) - _GRAPH_MARGIN
            end = datetime.fromisoformat(event.detected_time) + _GRAPH_MARGIN
            hours = max(math.ceil((end - start) / timedelta(hours=1)), 1)
            parameters |= {"g0.range_input": f"{hours}h", "g0.end_input": f"{end:%Y-%m-%d %H:%M}"}
        return f"{self.prometheus_url.rstrip('/')}/graph?{urlencode(parameters, quote_via=quote)}"

    def links(self, event: Event) -> dict[str, str]:
        """The addresses that are known, by their captions."""
        links = {"Runbook": self.runbook_url, "Prometheus query": self.query_url(event)}
        return {caption: url for caption, url in links.items() if url}


NO_CONTEXT = MonitorContext()


def leading_feature(event: Event) -> dict[str, str]:
    """What moved most and which way, as labels."""
    if not event.features:
        return {}
    return {"feature": event.features[0].name, "direction": event.features[0].direction}
