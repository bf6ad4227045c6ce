"""The state topic's settings."""

import pytest
from kafka import KafkaAdminClient
from kafka.admin import ConfigResource

from gseg_monitor.common.failures import Unavailable
from gseg_monitor.sources.kafka import topics
from gseg_monitor.sources.kafka.writer import Writer
from tests.sources.kafka.stand_in import source_options

pytestmark = pytest.mark.xdist_group("kafka")


@pytest.mark.parametrize(
    ("replicas", "stated", "copied"), [(3, "1", "1"), (3, "3", "3"), (1, "2", "1")]
)
def test_min_insync_replicas_is_copied_with_the_replicas(
    noida, monkeypatch, replicas, stated, copied
):
    options = source_options(noida, noida.new_topic(config={"min.insync.replicas": stated}))
    partitions, create = topics._partitions, KafkaAdminClient.create_topics

    def on_one_broker(admin, shapes):
        assert [shape["replication_factor"] for shape in shapes.values()] == [replicas]
        return create(
            admin, {name: each | {"replication_factor": 1} for name, each in shapes.items()}
        )

    nodes = {"replica_nodes": list(range(replicas))}
    monkeypatch.setattr(
        topics, "_partitions", lambda *given: [p | nodes for p in partitions(*given)]
    )
    monkeypatch.setattr(KafkaAdminClient, "create_topics", on_one_broker)
    topics.prepare_topics(options)
    with noida.admin() as admin:
        resource = ConfigResource("topic", options.state_topic_name)
        (settings,) = admin.describe_configs([resource], config_filter="all")["topic"].values()
    assert settings["min.insync.replicas"]["value"] == copied


def test_too_few_replicas_are_not_called_a_time_out(apache):
    topic = apache.new_topic(config={"min.insync.replicas": "2"})
    with pytest.raises(Unavailable, match=r"fewer replicas are in sync .*NotEnoughReplicas"):
        Writer(source_options(apache, topic), topic, timeout=2).write([(b"key", b"value")])


def test_a_broker_that_learns_late_of_a_new_topic_causes_no_warning(noida, monkeypatch, caplog):
    options = source_options(noida, noida.new_topic())
    describe, unaware = KafkaAdminClient.describe_configs, [1, 2]

    def lagging(admin, resources, **more):
        if resources[0].name == options.state_topic_name and unaware and unaware.pop():
            return {"topic": {resources[0].name: {}}}
        return describe(admin, resources, **more)

    monkeypatch.setattr(KafkaAdminClient, "describe_configs", lagging)
    topics.prepare_topics(options)
    assert not unaware and "do not tell the settings" not in caplog.text
