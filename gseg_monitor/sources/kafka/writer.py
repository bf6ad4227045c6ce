"""Writing messages, and waiting until all in-sync replicas have them."""

from collections.abc import Iterable
from typing import Any

from kafka import KafkaProducer
from kafka.errors import (
    BrokerResponseError,
    KafkaError,
    KafkaTimeoutError,
    MessageSizeTooLargeError,
)

from gseg_monitor.common.failures import Refused, Unavailable
from gseg_monitor.sources.kafka import internals
from gseg_monitor.sources.kafka.clients import connect, wording
from gseg_monitor.sources.kafka.options import ClusterOptions

Message = tuple[bytes, bytes | None]
"""A key and its value. Without a value it deletes the key from a compacted topic."""

_UNCONFIRMED_BYTES = 2**21


class Writer:
    """Connects when first used, and again after a failure. Messages keep their order."""

    def __init__(
        self, cluster: ClusterOptions, topic: str, timeout: float = 10.0, **settings: Any
    ) -> None:
        self._cluster = cluster
        self._topic = topic
        self._timeout = max(timeout, cluster.request_timeout or 0)
        self._settings = settings
        self._producer: Any = None
        self._refusal: Exception | None = None
        """The brokers' last reason for refusing a message of this write."""

    def write(self, messages: Iterable[Message], partition: int | None = None) -> None:
        self._refusal = None
        try:
            self._send(messages, partition)
        except KafkaError as error:
            self.close()
            reason = f"cannot write to the Kafka topic {self._topic}: "
            if isinstance(error, MessageSizeTooLargeError):
                raise Refused(f"{reason}a message is larger than the brokers allow") from None
            if "update metadata" in str(error):
                raise Unavailable(f"{reason}it does not exist, or no broker answers") from None
            cause = (self._refusal if isinstance(error, KafkaTimeoutError) else None) or error
            raise Unavailable(reason + wording(cause, "Write and Describe on it")) from None

    def close(self) -> None:
        producer, self._producer = self._producer, None
        if producer is not None:
            internals.close_at_once(producer)

    def _send(self, messages: Iterable[Message], partition: int | None) -> None:
        producer = self._producer = self._producer or self._connect()
        receipts, size = [], 0
        for key, value in messages:
            receipts.append(producer.send(self._topic, value, key, partition=partition))
            size += len(key) + len(value or b"")
            if size >= _UNCONFIRMED_BYTES:
                self._confirm(receipts)
                receipts, size = [], 0
        self._confirm(receipts)

    def _confirm(self, receipts: list[Any]) -> None:
        for receipt in receipts:
            receipt.get(self._timeout)

    def _connect(self) -> Any:
        timeout_ms = max(int(1000 * self._timeout), 2)
        producer = connect(
            KafkaProducer,
            self._cluster,
            acks="all",
            enable_idempotence=False,  # Repeats do no harm, and it takes a permission of its own.
            max_in_flight_requests_per_connection=1,
            max_block_ms=timeout_ms,
            request_timeout_ms=timeout_ms - 1,
            delivery_timeout_ms=timeout_ms,
            metrics_enabled=False,
            **self._settings,
        )
        internals.skip_cleanup_at_exit(producer)
        internals.watch_retries(producer, self._note_refusal)
        return producer

    def _note_refusal(self, error: type[Exception]) -> None:
        if issubclass(error, BrokerResponseError):
            self._refusal = error()
