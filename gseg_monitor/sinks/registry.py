"""The types of sink. A new one is a `SinkDescriptor` with its own `type`, listed here."""

from typing import Annotated

from pydantic import Field

from gseg_monitor.sinks.destinations.alertmanager import AlertmanagerDescriptor
from gseg_monitor.sinks.destinations.grafana import GrafanaDescriptor
from gseg_monitor.sinks.destinations.jsonl import JsonlDescriptor
from gseg_monitor.sinks.destinations.kafka import KafkaSinkDescriptor
from gseg_monitor.sinks.destinations.pagerduty import PagerDutyDescriptor
from gseg_monitor.sinks.destinations.slack import SlackDescriptor
from gseg_monitor.sinks.destinations.stdout import StdoutDescriptor
from gseg_monitor.sinks.destinations.webhook import WebhookDescriptor

AnySink = Annotated[
    StdoutDescriptor
    | JsonlDescriptor
    | WebhookDescriptor
    | AlertmanagerDescriptor
    | SlackDescriptor
    | PagerDutyDescriptor
    | GrafanaDescriptor
    | KafkaSinkDescriptor,
    Field(discriminator="type"),
]
