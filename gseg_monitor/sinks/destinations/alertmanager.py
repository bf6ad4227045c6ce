"""Alerts for one instance of Prometheus Alertmanager."""

from collections.abc import Iterator, Mapping, Sequence
from datetime import UTC, datetime
from typing import Annotated, Any, Literal, Self

import orjson
from pydantic import Field, model_validator

from gseg_monitor.common.event_words import is_silence
from gseg_monitor.common.options import Duration, Name, SecretUrl
from gseg_monitor.errors import InputError
from gseg_monitor.monitor.events import Event
from gseg_monitor.sinks.context import MonitorContext, leading_feature
from gseg_monitor.sinks.descriptor import DEFAULT_HOLD, LabelName, Paging
from gseg_monitor.sinks.destinations.http import HttpDescriptor, HttpSink, without_credentials
from gseg_monitor.sinks.sink import Alert, Notice, Sink
from gseg_monitor.sinks.wording import clip, details, headline, how_it_ended, one_line

_TEXT_LIMIT = 1024
_RESENDS_MISSED = 10
"""An alert that is no longer sent ends by itself after this many periods."""
_CLOCK_SKEW = 5.0
"""Alertmanager ignores an earlier end that, on its own clock, still lies ahead."""


class AlertmanagerDescriptor(HttpDescriptor):
    """Alerts for Prometheus Alertmanager."""

    type: Literal["alertmanager"]
    """The kind of sink."""
    urls: Annotated[list[SecretUrl], Field(min_length=1)]
    """Every instance of the cluster, without `/api`. Each has a queue of its own."""
    labels: dict[LabelName, Name] = Field({})
    """More labels for every alert. `alertname` may be among them."""
    hold: Duration = DEFAULT_HOLD
    """How long after its last event an alert resolves, if its incident has not ended."""
    min_firing: Duration = 60.0
    """The least time that an alert fires. It must exceed Alertmanager's `group_wait`."""
    resend_every: Duration = 60.0
    """How often open alerts are sent again."""
    per_minute: Annotated[float, Field(ge=0)] = 600
    """The most requests a minute, or 0 for no limit. Alerts that wait share a request."""

    @property
    def destination(self) -> str:
        return without_credentials(self.urls[0])

    @model_validator(mode="after")
    def _check_instances(self) -> Self:
        if len(set(self.urls)) < len(self.urls):
            raise InputError("urls names an instance twice")
        return self

    @property
    def paging(self) -> Paging:
        return Paging(self.hold, min_firing=self.min_firing, resend_every=self.resend_every)

    def instances(self) -> list[Self]:
        return [self.model_copy(update={"urls": [url]}) for url in self.urls]

    def alert_labels(self, event: Event, context: MonitorContext) -> Mapping[str, str]:
        """The more specific setting wins. The origin is no label, since it may be corrected."""
        own = {"alertname": "GsegSilence" if is_silence(event.incident) else "GsegChange"}
        if event.situation:
            own["situation"] = event.situation
        return {**own, **leading_feature(event), **self.labels, **context.labels}

    @property
    def unrecorded_labels(self) -> Mapping[str, str]:
        return {"alertname": "GsegChange"} | self.labels

    def build(self) -> Sink:
        return AlertmanagerSink(self)


class AlertmanagerSink(HttpSink):
    batch_size = 100

    def __init__(self, options: AlertmanagerDescriptor) -> None:
        (url,) = options.urls
        super().__init__(options, url)
        self._lease = _RESENDS_MISSED * options.resend_every

    def send(self, notices: Sequence[Notice], timeout: float) -> None:
        alerts = [body for notice in notices for body in self._bodies(notice)]
        self._http.request("POST", "/api/v2/alerts", body=orjson.dumps(alerts), timeout=timeout)

    def _bodies(self, notice: Notice) -> Iterator[dict[str, Any]]:
        alert = notice.alert
        assert alert is not None
        past = notice.now - _CLOCK_SKEW
        if alert.replaces:  # Labels identify an alert, so another severity is another alert.
            replaced = _body(notice, alert, alert.replaces, past, past)
            replaced["annotations"]["ending"] = "escalated"
            yield replaced
        if alert.resolved:
            ends_at = past
        elif notice.outcome or notice.test:
            ends_at = min(alert.ends_at, notice.now + self._lease)
        else:
            # Not the end of the hold: Alertmanager would resolve the alert by itself, a moment
            # before it is told that no recovery was seen.
            ends_at = notice.now + self._lease
        yield _body(notice, alert, notice.event.severity, min(alert.starts_at, ends_at), ends_at)


def _body(
    notice: Notice, alert: Alert, severity: str, starts_at: float, ends_at: float
) -> dict[str, Any]:
    event = notice.event
    labels = {
        **alert.labels,
        "monitor": event.monitor,
        "key": event.key,
        "incident": event.incident,
        "severity": severity,
        "test": "true" if notice.test else None,
    }
    return {
        "labels": {name: clip(value, _TEXT_LIMIT) for name, value in labels.items() if value},
        "annotations": _annotations(notice),
        "startsAt": _timestamp(starts_at),
        "endsAt": _timestamp(ends_at),
        **({"generatorURL": notice.link} if notice.link else {}),
    }


def _annotations(notice: Notice) -> dict[str, str]:
    event, context, ending = notice.event, notice.context, how_it_ended(notice)
    summary = headline(event, _TEXT_LIMIT)
    if notice.outcome == "expired":  # No event says so.
        summary = clip(f"{ending} · {summary}", _TEXT_LIMIT)
    annotations = {
        "summary": summary,
        "description": "\n".join(filter(None, [ending, *details(notice)])),
        "reason": event.reason,
        "ending": notice.outcome,
        "deploy": event.deploy and one_line(event.deploy, _TEXT_LIMIT),
        "origin": event.origin and one_line(event.origin, _TEXT_LIMIT),
        "chart_url": notice.link,
        "runbook_url": context.runbook_url,
        "query": context.query(event),
        "query_url": context.query_url(event),
    }
    return {name: value for name, value in annotations.items() if value}


def _timestamp(seconds: float) -> str:
    return datetime.fromtimestamp(seconds, UTC).isoformat(timespec="milliseconds")
