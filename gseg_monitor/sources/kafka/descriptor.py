"""What the Kafka source can do."""

from typing import TYPE_CHECKING

from gseg_monitor.sources.descriptor import MonitorChoices, SourceDescriptor
from gseg_monitor.sources.kafka.options import KafkaSourceOptions

if TYPE_CHECKING:
    from gseg_monitor.sources.source import Past, Source


class KafkaDescriptor(KafkaSourceOptions, SourceDescriptor):
    """A topic of metrics, read as a member of a consumer group."""

    def describe(self) -> str:
        return f"Kafka topic {self.topic}"

    def open(self, monitor: MonitorChoices) -> "Source":
        from gseg_monitor.sources.kafka.source import KafkaSource

        return KafkaSource(self, monitor.columns)

    def read_past(
        self, monitor: MonitorChoices, since: float | None, until: float | None
    ) -> "Past":
        from gseg_monitor.sources.kafka.past import read_past

        return read_past(self, monitor.columns, since, until)

    def conflict_with(self, other: SourceDescriptor, other_monitor: str) -> str | None:
        if (
            isinstance(other, KafkaSourceOptions)
            and (self.topic, self.group) == (other.topic, other.group)
            and set(self.brokers) & set(other.brokers)
        ):
            return f"would share its partitions with monitor {other_monitor!r}; use another group"
        return None
