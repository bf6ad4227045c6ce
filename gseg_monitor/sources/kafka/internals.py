"""Every use of kafka-python's private parts, each with the reason that its public ones will not do.

`tests/sources/kafka/test_internals.py` fails if the library changes any of them, or if another
module uses one. Run it before raising the library's upper bound in `pyproject.toml`.
"""

import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from typing import Any, Protocol

from kafka.consumer.fetcher import Fetcher
from kafka.errors import (
    KafkaError,
    KafkaTimeoutError,
    NoError,
    StaleMetadata,
    UnknownTopicOrPartitionError,
    for_code,
)
from kafka.net.compat import KafkaNetClient
from kafka.net.sasl.oauth import AbstractTokenProvider
from kafka.net.transport import KafkaSSLTransport, KafkaTCPTransport
from kafka.protocol.consumer import FetchRequest

_LOOK_EVERY_MS = 100


def open_network(timeout_ms: int, tries_again: bool, **config: Any) -> Any:
    """The connections for a client's `kafka_client` setting, once a broker has answered.

    Left to itself, a client may put off connecting, or wait for ever in a TLS handshake.
    """
    network = KafkaNetClient(**config)
    # The library does not pass this setting on, and so would recreate a deleted topic.
    may_create = config.get("allow_auto_create_topics", False)
    network.cluster.config["allow_auto_create_topics"] = may_create
    attempt = network._manager.bootstrap_async(timeout_ms)
    deadline = time.monotonic() + timeout_ms / 1000
    while not attempt.is_done and time.monotonic() < deadline:
        network.poll(_LOOK_EVERY_MS, attempt)
        if network._manager._backoff and not tries_again:
            break
    if not attempt.succeeded():
        network.close()
        raise attempt.exception or KafkaTimeoutError()
    return network


class Tokens(AbstractTokenProvider):  # type: ignore[misc]
    """The library takes OAuth tokens only from a subclass of this class of its own."""

    def __init__(self, token: Callable[[], str], extensions: Mapping[str, str]) -> None:
        self._token, self._extensions = token, extensions

    def token(self) -> str:
        return self._token()

    def extensions(self) -> Mapping[str, str]:
        return self._extensions


def _read_before_closing(transport: Any) -> None:
    """The library drops an answer that arrives together with the end of its connection.

    That is how a broker refuses a password. The next read still finds the connection closed.
    """
    receive = transport._sock_recv

    def receive_first(self: Any) -> tuple[bytes, Exception | None]:
        data, error = receive(self)
        return data, None if data else error

    transport._sock_recv = receive_first


_read_before_closing(KafkaTCPTransport)
_read_before_closing(KafkaSSLTransport)


def follow_leaders(consumer: Any) -> None:
    """Have `end_offsets` and `beginning_offsets` look up the leaders when one does not answer.

    The library would ask a former leader again and again without a pause, and raise `KeyError`
    for a partition that has no leader. On `StaleMetadata` it waits for new metadata.
    """
    ask, cluster = consumer._fetcher._send_list_offsets_requests, consumer._cluster

    async def ask_or_refresh(partitions: Any) -> Any:
        leaders = set(map(cluster.leader_for_partition, partitions))
        offsets, to_retry = await ask(partitions)
        if to_retry or leaders & {None, -1}:
            raise StaleMetadata
        return offsets, to_retry

    consumer._fetcher._send_list_offsets_requests = ask_or_refresh


def missing_topics(consumer: Any, topics: list[str], timeout_ms: int) -> set[str]:
    """Bring the metadata of these topics up to date, and return those that do not exist.

    The public calls ask about every topic of the cluster, with no time limit.
    """
    cluster, manager = consumer._cluster, consumer._manager
    for topic in topics:
        cluster.add_topic(topic)

    async def ask() -> Any:
        answer = await manager.wait_for(manager.send(cluster.metadata_request()), timeout_ms)
        cluster.update_metadata(answer)
        return answer

    errors = {topic.name: for_code(topic.error_code) for topic in manager.run(ask).topics}
    for topic in topics:
        if errors[topic] not in (NoError, UnknownTopicOrPartitionError):
            raise errors[topic](topic)
    return {topic for topic in topics if errors[topic] is not NoError}


def partition_count(consumer: Any, topic: str) -> int:
    """From the consumer's last metadata. `partitions_for_topic` may wait for ever for more."""
    return len(consumer._cluster.partitions_for_topic(topic) or ())


def topic_id(consumer: Any, topic: str) -> str | None:
    """From the consumer's last metadata. Topics have had ids since Kafka 2.8."""
    found = consumer._cluster.topic_id(topic)
    return str(found) if found else None


def fetch_once(consumer: Any, place: Any, offset: int, most_bytes: int, timeout_ms: int) -> bytes:
    """A partition's stored bytes from `offset` on. Unlike `poll`, it asks once and never waits."""
    cluster, manager = consumer._cluster, consumer._manager
    leader = cluster.leader_for_partition(place)
    if leader is None or leader < 0:
        cluster.add_topic(place.topic)
        cluster.request_update()
        raise StaleMetadata
    wanted = FetchRequest.FetchTopic.FetchPartition(
        partition=place.partition, fetch_offset=offset, partition_max_bytes=most_bytes
    )
    request = FetchRequest(
        max_wait_ms=0,
        min_bytes=0,
        topics=[FetchRequest.FetchTopic(topic=place.topic, partitions=[wanted])],
        max_version=12,  # Later versions name a topic by its id.
    )

    async def send() -> Any:
        return await manager.wait_for(manager.send(request, node_id=leader), timeout_ms)

    (answer,) = manager.run(send).responses[0].partitions
    if (error := for_code(answer.error_code)) is not NoError:
        cluster.request_update()
        raise error(place.topic)
    return bytes(answer.records or b"")


def fetch_only_when_drained(consumer: Any) -> None:
    """While an answer lies unread, the library would ask for the other partitions alone.

    If those are idle, the busy one would then wait until that fetch times out.
    """
    fetcher = consumer._fetcher
    create = fetcher._create_fetch_requests
    fetcher._create_fetch_requests = lambda: {} if fetcher._completed_fetches else create()


def watch_fetches(consumer: Any, on_answer: Callable[[], None]) -> Callable[[], bool]:
    """Call `on_answer` as each fetch now in flight ends. The result tells whether one has."""
    requests = list(consumer._fetcher._fetch_futures)
    for request in requests:
        request.add_both(lambda _: on_answer())
    return lambda: any(request.is_done for request in requests)


def has_unread_fetches(consumer: Any) -> bool:
    return bool(consumer._fetcher._completed_fetches)


class Unpacked(Protocol):
    offset: int
    """The last offset covered."""
    leader_epoch: int


def unpack_fetches_with(consumer: Any, unpack: Callable[[bytes, int], Unpacked | None]) -> None:
    """Have `poll` return `unpack(bytes, first offset)` in place of a fetch's single records.

    Where that gives None, the library reads the fetch as usual.
    """

    class WholeFetch(Fetcher.PartitionRecords):  # type: ignore[misc]
        def _unpack_records(self, place: Any, records: Any, *deserializers: Any) -> Iterator[Any]:
            whole = unpack(bytes(records._buffer), self.fetch_offset)
            if whole is None or whole.offset < self.fetch_offset:
                yield from super()._unpack_records(place, records, *deserializers)
                return
            self.next_fetch_offset, self.leader_epoch = whole.offset + 1, whole.leader_epoch
            yield whole
            self.drain()

    consumer._fetcher.PartitionRecords = WholeFetch


def watch_retries(producer: Any, on_error: Callable[[type[Exception]], None]) -> None:
    """The library retries a refused message until it times out, and then tells only of that."""
    can_retry = producer._sender._can_retry

    def noting(batch: Any, error: type[Exception]) -> Any:
        on_error(error)
        return can_retry(batch, error)

    producer._sender._can_retry = noting


def skip_cleanup_at_exit(producer: Any) -> None:
    """The library's own would wait for the brokers, and then raise."""
    producer._unregister_cleanup()


def close_at_once(producer: Any) -> None:
    """Messages that are still unsent make `close` raise before it has ended its thread."""
    with suppress(KafkaError):
        producer.close(timeout=0)
    producer._sender.force_close()
    producer._closed = True
