"""`backtest` and `check --live` on a topic."""

import json
import time

import pytest
import yaml
from kafka import KafkaConsumer

from gseg_monitor.sources.kafka.past import read_past
from gseg_monitor.sources.kafka.unpacking import FetchedMessages
from gseg_monitor.tables.columns import Columns
from tests.sources.kafka.stand_in import source_options
from tests.support.streams import RARELY, noise

pytestmark = pytest.mark.xdist_group("kafka")

ROWS = 900


@pytest.fixture(params=["apache", "noida"])
def broker(request):
    return request.getfixturevalue(request.param)


def configured(folder, broker, topic):
    source = {"type": "kafka", "topic": topic, "group": topic} | broker.options
    source["dead_letters"] = {"path": "dead.jsonl"}
    monitor = {"name": "web", "source": source, "detector": {"false_alarm_every": RARELY}}
    (folder / "gseg.yaml").write_text(yaml.safe_dump({"monitors": [monitor]}))
    return folder / "gseg.yaml"


def topics(broker):
    with broker.client(KafkaConsumer) as consumer:
        return consumer.topics()


def test_a_topic_gives_the_events_of_the_same_rows_in_a_file(command, broker, tmp_path):
    start, messages = int(time.time()) - 60 * ROWS, []
    for host in range(2):
        values = noise(ROWS, 1, seed=host)[:, 0]
        values[600 + 100 * host :] += 20
        rows = ({"time": start + 60 * row, "cpu": cpu} for row, cpu in enumerate(values.tolist()))
        messages += [(host, f"host{host}", row) for row in rows]
    lines = (json.dumps(row | {"host": key}) + "\n" for _, key, row in messages)
    (tmp_path / "rows.jsonl").write_text("".join(lines))
    topic = broker.new_topic()
    broker.produce(topic, [*messages, (0, "host0", b"{broken")])
    config = configured(tmp_path, broker, topic)

    flags = ["--name", "web", "--key", "host", "--false-alarm-every", RARELY, "--json"]
    expected = command("replay", "rows.jsonl", *flags).alerts
    found = command("backtest", config, "--json").alerts
    assert sorted(found, key=lambda event: event["key"]) == expected and len(expected) == 2
    assert "read 1,200 rows" in command("backtest", config, "--since", "10h59s").err
    span = ["--since", "1h", "--until", start + 60 * 100]
    assert "read 120 rows" in command("backtest", config, *span).err
    outcome = command("check", config, "--live")
    assert outcome.status == 0 and "2 streams" in outcome.out and "1 feature: cpu" in outcome.out
    assert not any(broker.committed(topic, topic).values())
    assert [name for name in topics(broker) if topic in name] == [topic]
    assert sorted(path.name for path in tmp_path.glob("*.*")) == ["gseg.yaml", "rows.jsonl"]


def test_an_empty_topic_is_usable_and_a_missing_one_is_not_created(command, broker, tmp_path):
    outcome = command("check", configured(tmp_path, broker, broker.new_topic()), "--live")
    assert outcome.status == 0 and "no rows yet" in outcome.out
    outcome = command("check", configured(tmp_path, broker, "misspelt"), "--live")
    assert outcome.status == 1 and "does not exist" in outcome.out
    assert "misspelt" not in topics(broker)


def test_reading_stops_soon_after_until_where_messages_were_sent_live(apache, monkeypatch):
    """Kafka 0.9 keeps no timestamps, and noida-db sends all in one fetch, so they are put in."""

    def stamped(records):
        messages = gather(records)
        messages.timestamps[:] = [1000 * (start + 60 * offset) for offset in messages.offsets]
        return messages

    topic, start, gather = apache.new_topic(), 1_700_000_000, FetchedMessages.gather
    cpus = enumerate(noise(2_000, 1, seed=0)[:, 0].tolist())
    values = (json.dumps({"time": start + 60 * row, "cpu": cpu}) for row, cpu in cpus)
    apache.produce(topic, [(0, "a", value.ljust(2_000).encode()) for value in values])
    monkeypatch.setattr(FetchedMessages, "gather", stamped)
    past = list(read_past(source_options(apache, topic), Columns(), 3600, start + 60 * 200))
    times = [each for batch, _ in past for _, table in batch.tables for each in table.times]
    assert times == [start + 60 * row for row in range(140, 200)]
    assert past[-1][0].position["offset"] < 1_500
