"""Alerts through the PagerDuty Events API v2, one for each incident or group of incidents."""

from collections.abc import Sequence
from typing import Annotated, Any, Literal

import orjson
from pydantic import Field, SecretStr

from gseg_monitor.common.options import Duration, DurationOrZero, Secret, SecretUrl
from gseg_monitor.sinks.descriptor import DEFAULT_HOLD, Paging
from gseg_monitor.sinks.destinations.http import HttpDescriptor, HttpSink
from gseg_monitor.sinks.group_wording import group_headline, group_keys, group_lines
from gseg_monitor.sinks.sink import Notice, Sink
from gseg_monitor.sinks.wording import (
    details,
    headline,
    how_it_ended,
    likeliest_origin,
    one_line,
    routing_labels,
    stream_name,
)

_SUMMARY_LIMIT = 1024
_FIELD_LIMIT = 255
_KEYS_IN_SUMMARY = 600  # In bytes. The rest is left for what happened.
_MOST_KEYS = 2_000  # A request holds 512 kB.


class PagerDutyDescriptor(HttpDescriptor):
    """Alerts through the PagerDuty Events API v2."""

    type: Literal["pagerduty"]
    """The kind of sink."""
    routing_key: Secret
    """The integration key of the service."""
    url: SecretUrl = SecretStr("https://events.pagerduty.com/v2/enqueue")
    """The API's address. Accounts in the EU use `https://events.eu.pagerduty.com/v2/enqueue`."""
    hold: Duration = DEFAULT_HOLD
    """How long after its last event an alert resolves, if its incident has not ended."""
    min_firing: DurationOrZero = 0.0
    """The least time that an alert stays open, so that a short incident still pages."""
    group_wait: DurationOrZero = 0.0
    """How long to collect a situation's alerts into one page. By default they are not grouped."""
    per_minute: Annotated[float, Field(ge=0)] = 60
    """The most requests a minute, or 0 for no limit. The rest wait in the queue."""

    @property
    def destination(self) -> str:
        return self.routing_key.get_secret_value()

    @property
    def paging(self) -> Paging:
        return Paging(self.hold, min_firing=self.min_firing, group_wait=self.group_wait)

    def build(self) -> Sink:
        return PagerDutySink(self)


class PagerDutySink(HttpSink):
    batch_size = 1

    def __init__(self, options: PagerDutyDescriptor) -> None:
        super().__init__(options, options.url, options.routing_key)
        self._routing_key = options.routing_key

    def send(self, notices: Sequence[Notice], timeout: float) -> None:
        (notice,) = notices
        request: dict[str, Any] = {
            "routing_key": self._routing_key.get_secret_value(),
            "dedup_key": notice.group.id if notice.group else notice.event.incident,
            "event_action": "resolve" if notice.resolved else "trigger",
            "client": "gseg-monitor",
            # A resolve has one too. A last trigger could say how the incident ended, but it would
            # page again where someone has resolved the alert by hand.
            "payload": _payload(notice),
        }
        if notice.link:
            request["client_url"] = notice.link
        if links := notice.links:
            request["links"] = [{"href": url, "text": text} for text, url in links.items()]
        self._http.request("POST", body=orjson.dumps(request), timeout=timeout)


def _payload(notice: Notice) -> dict[str, Any]:
    event, labels = notice.event, routing_labels(notice)
    monitor = one_line(event.monitor, _FIELD_LIMIT)
    origin = likeliest_origin(notice)
    facts = {
        "event": event.id,
        "details": details(notice),
        "feature": labels.pop("feature", None),
        "direction": labels.pop("direction", None),
        "labels": labels,
        "reason": event.reason,
        "ending": notice.outcome,
        "deploy": event.deploy and one_line(event.deploy, _FIELD_LIMIT),
        "situation": event.situation,
        "origin": origin and origin[0],
        "runbook_url": notice.context.runbook_url,
        "query": notice.context.query(event),
    }
    if several := len(notice.members) > 1:
        state: str | None = group_headline(notice, _KEYS_IN_SUMMARY)
        facts["keys"] = group_keys(notice.members)[:_MOST_KEYS]
        facts["incidents"] = group_lines(notice, 10 * _SUMMARY_LIMIT)
    else:
        state = how_it_ended(notice)
    summary = " · ".join(filter(None, [state, headline(event, _SUMMARY_LIMIT)]))
    payload = {
        "summary": one_line(summary, _SUMMARY_LIMIT),
        "source": monitor if several else stream_name(event),
        "severity": event.severity,
        "component": facts["feature"],
        "group": monitor,
        "class": "test" if notice.test else event.kind,
        "timestamp": event.detected_time if isinstance(event.detected_time, str) else None,
        "custom_details": _present(facts),
    }
    return _present(payload)


def _present(fields: dict[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in fields.items() if value}
