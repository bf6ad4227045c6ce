import json

import pytest

from gseg_monitor.common.failures import Refused, Unavailable
from gseg_monitor.sinks.sink import Notice
from gseg_monitor.sources.kafka import clients
from tests.sinks.rig import START, change, ending, sink_options
from tests.support.brokers import Noida


def send(sink, *events):
    sink.send([Notice(event, START) for event in events], 10)


def test_the_events_of_an_incident_share_a_key_and_keep_their_order(tmp_path):
    incidents = [f"incident-{number}" for number in range(20)]
    with Noida(tmp_path) as broker:
        topic = broker.new_topic("events")
        sink = sink_options(type="kafka", topic=topic, **broker.options).build()
        send(sink, *map(change, incidents), *map(ending, incidents))
        sink.close()
        messages = broker.messages(topic)
    for incident in incidents:
        own = [each for each in messages if each.key == incident.encode()]
        assert len({each.partition for each in own}) == 1
        assert [json.loads(each.value)["id"] for each in own] == [incident, f"{incident}-2"]


def test_a_message_that_can_never_fit_is_refused_and_the_next_is_sent(tmp_path):
    with Noida(tmp_path) as broker:
        topic = broker.new_topic("events", {"max.message.bytes": "3000"})
        sink = sink_options(type="kafka", topic=topic, **broker.options).build()
        with pytest.raises(Refused, match="larger than the brokers allow"):
            send(sink, change("long", summary="x" * 5_000))
        send(sink, change("short"))
        sink.close()
        assert [each.key for each in broker.messages(topic)] == [b"short"]


def test_a_broker_that_dies_is_unavailable_until_it_is_back(tmp_path, monkeypatch):
    with Noida(tmp_path) as broker:
        sink = sink_options(type="kafka", topic="events", timeout=2, **broker.options).build()
        send(sink, change("before"))
        broker.kill()
        with pytest.raises(Unavailable, match="cannot write to the Kafka topic events"):
            send(sink, change("during"))
        with monkeypatch.context() as patch, pytest.raises(Unavailable, match="cannot reach"):
            patch.setattr(clients, "TIMEOUT_MS", 100)
            send(sink, change("during"))
        broker.start()
        send(sink, change("after"))
        sink.close()
        assert b"after" in [each.key for each in broker.messages("events")]
