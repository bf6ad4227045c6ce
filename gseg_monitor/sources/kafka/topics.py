"""Making sure that the topic exists, and that the state topic is fit for its job."""

import logging
import time
from typing import Any

from kafka import KafkaAdminClient
from kafka.admin import ConfigResource
from kafka.errors import (
    IncompatibleBrokerVersion,
    KafkaError,
    TopicAuthorizationFailedError,
    for_code,
)

from gseg_monitor.common.failures import Unavailable
from gseg_monitor.sources.kafka.clients import connect, timeout_ms, wording
from gseg_monitor.sources.kafka.options import SMALLEST_STATE_MESSAGE, KafkaSourceOptions

# Small segments and brief tombstones, since the open segment is never compacted and a takeover
# reads all that is left.
STATE_TOPIC_CONFIG = {
    "cleanup.policy": "compact",
    "segment.bytes": str(64 * 2**20),
    "delete.retention.ms": "3600000",
}
_KNOWN_TO_ALL_WITHIN = 3.0

_log = logging.getLogger(__name__)


def prepare_topics(options: KafkaSourceOptions) -> tuple[int, int]:
    """The state topic's number of partitions, and the size of the largest message to send it."""
    state_topic = options.state_topic_name
    with connect(KafkaAdminClient, options, request_timeout_ms=2 * timeout_ms(options)) as admin:
        if not (partitions := _partitions(admin, options.topic)):
            raise Unavailable(f"the Kafka topic {options.topic} does not exist yet")
        state_partitions = _partitions(admin, state_topic) or _create(
            admin, state_topic, _shape_like(admin, options.topic, partitions)
        )
        limit = _check_settings(admin, state_topic) or options.state_message_bytes
    return len(state_partitions), min(limit, options.state_message_bytes)


def _partitions(admin: Any, topic: str) -> list[dict[str, Any]]:
    (description,) = admin.describe_topics([topic])
    error = for_code(description["error_code"])
    if error is TopicAuthorizationFailedError:
        raise Unavailable(
            f"cannot find the Kafka topic {topic}: {wording(error(), 'Describe on it')}"
        )
    return list(description["partitions"])


def _shape_like(admin: Any, topic: str, partitions: list[dict[str, Any]]) -> dict[str, Any]:
    """The brokers' default for `min.insync.replicas` may be more than the copied replicas."""
    replicas = len(partitions[0]["replica_nodes"])
    usual = max(replicas - 1, 1)  # If the topic's own is not told, one broker may still fail.
    in_sync = min(int(_settings(admin, topic).get("min.insync.replicas") or usual), replicas)
    configs = STATE_TOPIC_CONFIG | {"min.insync.replicas": str(in_sync)}
    return {"num_partitions": len(partitions), "replication_factor": replicas, "configs": configs}


def _create(admin: Any, topic: str, shape: dict[str, Any]) -> list[dict[str, Any]]:
    cause = "it does not appear"
    try:
        admin.create_topics({topic: shape})
        _log.info(f"created the state topic {topic}")
    except KafkaError as error:
        cause = wording(error, "Create on it")
    # Another daemon may have made it, and a broker too old for the request does so when asked.
    for _ in range(20):
        if found := _partitions(admin, topic):
            return found
        time.sleep(0.1)
    raise Unavailable(
        f"the state topic {topic} does not exist and cannot be created ({cause}): "
        f"create it with cleanup.policy=compact"
    )


def _settings(admin: Any, topic: str) -> dict[str, Any]:
    """Empty if the brokers do not tell them."""
    deadline = time.monotonic() + _KNOWN_TO_ALL_WITHIN
    while True:
        try:
            answer = admin.describe_configs([ConfigResource("topic", topic)], config_filter="all")
        except (IncompatibleBrokerVersion, TopicAuthorizationFailedError):
            return {}
        # A broker that has not yet heard of a new topic answers with nothing.
        if (entries := answer["topic"][topic]) or time.monotonic() > deadline:
            return {name: entry["value"] for name, entry in entries.items()}
        time.sleep(0.1)


def _check_settings(admin: Any, topic: str) -> int | None:
    """The topic's limit on a message's size, if the brokers tell it."""
    settings = _settings(admin, topic)
    if "cleanup.policy" not in settings:
        _log.warning(
            f"the brokers do not tell the settings of the state topic {topic}. Make sure that it "
            f"has cleanup.policy=compact: otherwise it grows, and retention deletes live state"
        )
        return None
    if settings["cleanup.policy"] != "compact":
        raise Unavailable(
            f"the state topic {topic} has cleanup.policy={settings['cleanup.policy']}, under "
            f"which retention would delete live state: set cleanup.policy=compact"
        )
    limit = int(settings.get("max.message.bytes") or 0)
    if 0 < limit < SMALLEST_STATE_MESSAGE:
        raise Unavailable(
            f"the state topic {topic} has max.message.bytes={limit}: "
            f"raise it to at least {SMALLEST_STATE_MESSAGE}"
        )
    return limit
