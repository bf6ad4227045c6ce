"""The configuration of the Kafka sink."""

from typing import Literal

from gseg_monitor.sinks.options import SinkOptions
from gseg_monitor.sources.kafka.options import ClusterOptions, Topic


class KafkaSinkOptions(SinkOptions, ClusterOptions):
    """Each event as a JSON message, keyed by its incident."""

    type: Literal["kafka"]
    """The kind of sink."""
    topic: Topic
    """The topic to write to."""

    @property
    def destination(self) -> str:
        return self.topic
