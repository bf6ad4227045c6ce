"""Events as messages. All those of an incident share a key, and so keep their order."""

from collections.abc import Sequence
from typing import Literal

from gseg_monitor.sinks.descriptor import SinkDescriptor
from gseg_monitor.sinks.sink import Notice, Sink
from gseg_monitor.sinks.wording import event_json
from gseg_monitor.sources.kafka.options import ClusterOptions, Topic


class KafkaSinkDescriptor(SinkDescriptor, ClusterOptions):
    """Each event as a JSON message, keyed by its incident."""

    type: Literal["kafka"]
    """The kind of sink."""
    topic: Topic
    """The topic to write to."""

    @property
    def destination(self) -> str:
        return self.topic

    def build(self) -> Sink:
        return KafkaSink(self)


class KafkaSink:
    batch_size = 500

    def __init__(self, options: KafkaSinkDescriptor) -> None:
        from gseg_monitor.sources.kafka.writer import Writer  # `check` loads no Kafka.

        self._writer = Writer(options, options.topic, options.timeout)

    def send(self, notices: Sequence[Notice], timeout: float) -> None:
        self._writer.write((each.event.incident.encode(), event_json(each)) for each in notices)

    def close(self) -> None:
        self._writer.close()
