"""Leaders that move, and topics that are deleted or made anew."""

import pytest
from kafka import KafkaConsumer, KafkaProducer, TopicPartition
from kafka.admin import ConfigResource
from kafka.errors import LogTruncationError
from kafka.net.manager import KafkaConnectionManager
from kafka.structs import OffsetAndMetadata

from gseg_monitor.sources.kafka import internals, session
from gseg_monitor.sources.kafka.clients import connect
from gseg_monitor.sources.kafka.fingerprints import Fingerprint, check_continuity, continuity
from gseg_monitor.sources.kafka.unpacking import FetchedMessages
from tests.sources.kafka.stand_in import messages, readings, source_options
from tests.support.brokers import PARTITIONS

pytestmark = pytest.mark.xdist_group("kafka")


@pytest.fixture(autouse=True)
def frequent_checks(monkeypatch):
    monkeypatch.setattr(session, "_CHECK_EVERY", 0.2)


@pytest.fixture
def requests(monkeypatch):
    """Every request that any client sends."""
    sent, send = [], KafkaConnectionManager.send

    def recorded(manager, request, *arguments, **options):
        sent.append(request)
        return send(manager, request, *arguments, **options)

    monkeypatch.setattr(KafkaConnectionManager, "send", recorded)
    return sent


def count(requests, kind):
    return sum(type(request).__name__ == f"{kind}Request" for request in requests)


def delete(broker, topic):
    with broker.admin() as admin:
        admin.delete_topics([topic])


def recreate(broker, topic, **config):
    shape = {"num_partitions": PARTITIONS, "replication_factor": 1, "configs": config}
    with broker.admin() as admin:
        admin.delete_topics([topic])
        admin.create_topics({topic: shape})


def reading(broker, start, rows=60, **options):
    topic = broker.new_topic()
    broker.produce(topic, messages(0, rows))
    daemon = start(broker, topic, **options)
    daemon.wait_for(readings(0, rows))
    daemon.wait_until(lambda: broker.committed(daemon.options.group, topic).get(0) == rows)
    return topic, daemon.wait_ready()


def test_a_moved_leader_is_followed_without_a_flood_or_a_rejoin(apache, start, requests):
    topic, daemon = reading(apache, start, session_timeout=10)
    problems = set()
    place = TopicPartition(topic, 0)
    with apache.second_broker(), connect(KafkaConsumer, daemon.options) as unaware:
        unaware.end_offsets([place])
        requests.clear()
        apache.move(topic, 0, broker=1)
        assert unaware.end_offsets([place], 30_000) == {place: 60}
        apache.produce(topic, messages(60, 120))
        enough = count(requests, "ListOffsets") + 4

        def has_caught_up():
            problems.add(daemon.source.health.problem)
            return count(requests, "ListOffsets") >= enough and len(daemon.seen()) == 120

        daemon.wait_until(has_caught_up)
        daemon.close()
    assert problems == {None}
    assert count(requests, "ListOffsets") < 500
    assert count(requests, "JoinGroup") == 0
    assert daemon.seen() == readings(0, 120)


def test_a_deleted_topic_is_reported_and_not_created_again(noida, start, requests):
    topic, daemon = reading(noida, start)
    delete(noida, topic)
    requests.clear()
    daemon.wait_for_problem(f"the Kafka topic {topic} has been deleted")
    asked = [each for each in requests if type(each).__name__ == "MetadataRequest" and each.topics]
    assert {each.allow_auto_topic_creation for each in asked} == {False}
    with noida.admin() as admin:
        assert topic not in admin.list_topics()
        admin.create_topics({topic: {"num_partitions": PARTITIONS, "replication_factor": 1}})
    noida.produce(topic, messages(60, 200))
    daemon.wait_for(readings(0, 200))
    daemon.wait_ready()


@pytest.mark.parametrize("is_made_by_another", [False, True])
def test_a_deleted_state_topic_comes_back_compacted_and_whole(noida, start, is_made_by_another):
    topic, first = reading(noida, start)
    name = first.options.state_topic_name
    if is_made_by_another:
        recreate(noida, name, **{"cleanup.policy": "compact"})
    else:
        delete(noida, name)
    batches = len(first.batches)
    first.wait_until(lambda: len(first.batches) >= batches + PARTITIONS, "the state, offered again")
    first.wait_ready().close()
    with noida.admin() as admin:
        settings = admin.describe_configs([ConfigResource("topic", name)], config_filter="all")
    assert settings["topic"][name]["cleanup.policy"]["value"] == "compact"
    without_a_disk = start(noida, topic)
    without_a_disk.wait_for(readings(0, 60))
    assert without_a_disk.rows_read == 0


@pytest.mark.parametrize("disk", ["kept", "lost"])
def test_a_topic_refilled_past_the_offset_during_a_stop_is_read_whole(noida, start, caplog, disk):
    topic, first = reading(noida, start)
    first.close()
    recreate(noida, topic)
    noida.produce(topic, messages(60, 200))
    start(noida, topic, first.disk if disk == "kept" else None).wait_for(readings(0, 200))
    assert "so its topic was made anew. The streams go on from offset 0" in caplog.text


def test_a_topic_refilled_past_the_offset_between_two_fetches_is_read_whole(noida, start, caplog):
    topic, daemon = reading(noida, start)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(type(daemon.source._shared.inbox), "is_full", True)  # Pauses the fetching.
        recreate(noida, topic)
        noida.produce(topic, messages(60, 200))
    daemon.wait_for(readings(0, 200))
    assert caplog.text.count("its topic was made anew") == 1


@pytest.mark.parametrize("form", ["old", "old gzip", "transaction"])
def test_a_message_is_recognised_in_every_form(apache, noida, form):
    broker = noida if form == "transaction" else apache
    topic, values = broker.new_topic(), [b"%d" % number * 5_000 for number in range(5)]
    if form == "transaction":
        produce_in_a_transaction(broker, topic, values)
    else:
        codec = "gzip" if "gzip" in form else None
        broker.produce(topic, [(0, "a", value) for value in values], compression_type=codec)
    place = TopicPartition(topic, 0)
    with connect(KafkaConsumer, source_options(broker, topic)) as consumer:
        consumer.end_offsets([place])

        def check(offset, value):
            known = Fingerprint.of_last(FetchedMessages([offset], [None], [b"a"], [value]), None)
            return check_continuity(consumer, place, known)

        assert check(3, values[3]) == "unbroken"
        assert check(3, values[2]) == "recreated"


def produce_in_a_transaction(broker, topic, values):
    with broker.client(KafkaProducer, transactional_id="writer") as producer:
        producer.init_transactions()
        producer.begin_transaction()
        for value in values:
            producer.send(topic, value, b"a", partition=0)
        producer.commit_transaction()


@pytest.mark.parametrize(
    ("old_id", "digest", "new_id", "expected"),
    [
        (None, "same", None, "unbroken"),
        (None, "other", None, "recreated"),
        (None, None, None, "unbroken"),
        (None, None, "a", "unbroken"),
        ("a", "same", "b", "unbroken"),
        ("a", None, "a", "unbroken"),
        ("a", None, "b", "recreated"),
        ("a", "other", "b", "recreated"),
        ("a", "other", "a", "truncated"),
    ],
)
def test_topic_ids_settle_what_the_message_leaves_open(old_id, digest, new_id, expected):
    assert continuity(Fingerprint(7, "same", old_id), digest, new_id) == expected


@pytest.mark.parametrize("is_refilled", [False, True])
def test_a_truncated_partition_is_not_read_again(noida, start, monkeypatch, is_refilled):
    """An unclean election leaves the topic's id and its first messages, as this recreation does."""
    monkeypatch.setattr(internals, "topic_id", lambda consumer, topic: "the same")
    topic, daemon = reading(noida, start)
    poll, divergent = KafkaConsumer.poll, {}

    def validating(consumer, *arguments, **options):
        if consumer.config["group_id"] and divergent:
            raise LogTruncationError(dict([divergent.popitem()]))
        return poll(consumer, *arguments, **options)

    monkeypatch.setattr(KafkaConsumer, "poll", validating)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(type(daemon.source._shared.inbox), "is_full", True)  # Pauses the fetching.
        recreate(noida, topic)
        noida.produce(topic, messages(0, 40) + messages(60, 70 if is_refilled else 60))
        if is_refilled:  # A current broker tells where its log diverges.
            divergent[TopicPartition(topic, 0)] = OffsetAndMetadata(40, "", 1)
            daemon.wait_until(lambda: not divergent)
    (warning,) = daemon.wait_until(lambda: daemon.source.health.warnings)
    assert warning.cause.endswith("up to offset 60. The streams go on from offset 40")
    noida.produce(topic, messages(70 if is_refilled else 60, 100))
    daemon.wait_for(readings(0, 100))
