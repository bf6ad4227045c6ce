"""The types of source. A new one is a `SourceDescriptor` with its own `type`, listed here."""

from typing import Annotated

from pydantic import Field

from gseg_monitor.sources.files.descriptor import FileDescriptor
from gseg_monitor.sources.kafka.descriptor import KafkaDescriptor
from gseg_monitor.sources.prometheus.descriptor import PrometheusDescriptor

AnySource = Annotated[
    FileDescriptor | KafkaDescriptor | PrometheusDescriptor, Field(discriminator="type")
]
