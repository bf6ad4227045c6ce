"""Reading, against a broker that speaks the current protocol."""

import base64
import json
import time

import pytest
from kafka import KafkaConsumer, KafkaProducer, TopicPartition

from gseg_monitor.tables.columns import Columns
from tests.sources.kafka.stand_in import messages, readings
from tests.support.brokers import unique

BAD_VALUES = [b"{not json", b'{"load": "\xff"}', b"", b'"text"']


def test_every_codec_is_read(noida, start):
    topic = noida.new_topic()
    codecs = [None, "gzip", "snappy", "lz4", "zstd"]
    for index, codec in enumerate(codecs):
        noida.produce(topic, messages(100 * index, 100 * index + 100), compression_type=codec)
    start(noida, topic).wait_for(readings(0, 100 * len(codecs)))


@pytest.mark.xdist_group("kafka")
def test_the_old_message_format_is_read_with_and_without_compression(apache, start):
    topic = apache.new_topic()
    apache.produce(topic, messages(0, 100), compression_type="gzip")
    daemon = start(apache, topic)
    daemon.wait_for(readings(0, 100))
    apache.produce(topic, messages(100, 200))
    daemon.wait_for(readings(0, 200))


@pytest.mark.parametrize(
    ("options", "keys"),
    [
        ({}, ["é", None, "\\xff"]),
        ({"columns": Columns(key="host")}, ["web"] * 3),
        ({"message_key": False, "columns": Columns(ignore=("host",))}, [None] * 3),
    ],
)
def test_the_key_comes_from_the_message_or_a_field(noida, start, options, keys):
    topic = noida.new_topic()
    values = readings(0, 90)
    rows = [{"load": value, "host": "web"} for value in values]
    noida.produce(topic, zip([0] * 90, ["é", None, b"\xff"] * 30, rows, strict=True))
    daemon = start(noida, topic, **options)
    for key in keys:
        daemon.wait_for([v for v, own in zip(values, keys * 30, strict=True) if own == key], key)


def test_a_key_on_two_partitions_is_two_streams_and_is_reported(noida, start):
    topic = noida.new_topic()
    noida.produce(topic, messages(0, 60, partition=0) + messages(60, 120, partition=3))
    daemon = start(noida, topic)
    daemon.wait_for(readings(0, 60), partition=0)
    daemon.wait_for(readings(60, 120), partition=3)
    (warning,) = daemon.source.health.warnings
    assert "rows with the key 'a' come on both" in warning.cause


@pytest.mark.parametrize("message_time", [False, True])
def test_timestamps_are_used_only_when_asked_for(noida, start, message_time):
    topic = noida.new_topic()
    times = [int(time.time()) - 59.75 + second for second in range(60)]  # Retention spares these.
    with noida.client(KafkaProducer) as producer:
        for moment, (_, _, row) in zip(times, messages(0, 60), strict=True):
            producer.send(topic, json.dumps(row).encode(), b"a", None, 0, int(1000 * moment))
        producer.flush()
    daemon = start(noida, topic, message_time=message_time)
    daemon.wait_for(readings(0, 60))
    tables = [table for batch in daemon.batches for _, table in batch.tables]
    found = [each for table in tables if table.times is not None for each in table.times]
    assert found == (times if message_time else [])


def test_aborted_transactions_and_deletions_are_passed_over(noida, start):
    topic = noida.new_topic()
    noida.produce(topic, [*messages(0, 60), (0, "a", None)])
    with noida.client(KafkaProducer, transactional_id="writer") as producer:
        producer.init_transactions()
        for value, end in [(999, producer.abort_transaction), (60.5, producer.commit_transaction)]:
            producer.begin_transaction()
            producer.send(topic, b'{"load": %r}' % value, b"a", partition=0).get(30)
            end()
    daemon = start(noida, topic)
    daemon.wait_for(readings(0, 61))
    daemon.wait_until(lambda: daemon.source.health.lag_records == 0, "the lag to vanish")
    assert not daemon.rejected


def test_a_group_that_starts_at_the_end_fixes_that_place_at_once(noida, start):
    topic = noida.new_topic()
    noida.produce(topic, messages(0, 70))
    start(noida, topic, start="latest").wait_ready().close()
    noida.produce(topic, messages(70, 140))
    start(noida, topic, start="latest").wait_for(readings(70, 140))


def test_a_slow_daemon_shows_as_lag_and_commits_only_what_it_has_stored(noida, start):
    topic = noida.new_topic()
    daemon = start(noida, topic).wait_ready()
    daemon.reading.clear()
    noida.produce(topic, messages(0, 25_000))

    def all_are_counted():
        return 0 < daemon.source.health.lag_records == 25_000 - daemon.rows_read

    daemon.wait_until(all_are_counted, "the lag")
    assert noida.committed(daemon.options.group, topic)[0] <= daemon.rows_read
    daemon.reading.set()
    daemon.wait_for(readings(0, 25_000))
    assert daemon.source.health.lag_records == 0
    daemon.wait_until(lambda: noida.committed(daemon.options.group, topic)[0] == 25_000)


def test_a_broker_that_answers_at_once_is_not_asked_without_pause(noida, start, monkeypatch):
    moments, poll = [], KafkaConsumer.poll

    def counted(*arguments):
        moments.append(time.monotonic())
        return poll(*arguments)

    daemon = start(noida, noida.new_topic()).wait_ready()
    monkeypatch.setattr(KafkaConsumer, "poll", counted)
    daemon.wait_until(lambda: len(moments) >= 12, "some polls")
    assert moments[11] - moments[0] > 0.15


def test_records_lost_to_retention_are_counted_and_logged(noida, start, caplog):
    topic = noida.new_topic()
    noida.produce(topic, messages(0, 60))
    first = start(noida, topic)
    first.wait_for(readings(0, 60))
    first.close()
    noida.produce(topic, messages(60, 85))
    noida.produce(topic, messages(85, 100))
    with noida.admin() as admin:
        admin.delete_records({TopicPartition(topic, 0): 85})
    second = start(noida, topic, first.disk)
    second.wait_for(readings(0, 60) + readings(85, 100))
    assert second.source.health.lost_records == 25
    assert "25 records were lost to retention before they could be read" in caplog.text


def test_a_topic_that_is_made_anew_is_read_from_its_start(noida, start, caplog):
    topic = noida.new_topic()
    noida.produce(topic, messages(0, 60))
    first = start(noida, topic)
    first.wait_for(readings(0, 60))
    first.close()
    with noida.admin() as admin:
        admin.delete_topics([topic])
        admin.create_topics([topic])
    noida.produce(topic, messages(60, 70))
    start(noida, topic, first.disk).wait_for(readings(0, 70))
    assert "truncated or made anew" in caplog.text


def test_a_topic_that_does_not_exist_yet_is_waited_for(noida, start):
    topic = unique("late")
    daemon = start(noida, topic)
    daemon.wait_for_problem(f"topic {topic} does not exist yet")
    with noida.admin() as admin:
        admin.create_topics([topic])
    noida.produce(topic, messages(0, 60))
    daemon.wait_for(readings(0, 60))


def check_letters(letters, topic):
    assert [each["place"] for each in letters] == [f"{topic}-0 offset {60 + n}" for n in range(4)]
    assert all(each["reason"] and each["detail"] for each in letters)
    assert [
        each["value"].encode() if "value" in each else base64.b64decode(each["value_base64"])
        for each in letters
    ] == BAD_VALUES


def with_bad_values(*more):
    return messages(0, 60) + [(0, "a", bad) for bad in [*BAD_VALUES, *more]] + messages(60, 70)


def test_reading_waits_until_the_dead_letter_file_can_be_written(noida, start, tmp_path):
    topic = noida.new_topic()
    noida.produce(topic, with_bad_values())
    path = tmp_path / "dead.jsonl"
    path.mkdir()
    daemon = start(noida, topic, dead_letters={"path": path})
    daemon.wait_for_problem("paused until the dead letters are kept")
    assert not daemon.rejected
    path.rmdir()
    daemon.wait_for(readings(0, 70))
    check_letters([json.loads(line) for line in path.read_text().splitlines()], topic)
    assert len(daemon.rejected) == 4


def test_dead_letters_go_to_a_topic_even_when_one_is_too_large_for_it(noida, start):
    topic, letters = noida.new_topic(), noida.new_topic("dead", {"max.message.bytes": "5000"})
    noida.produce(topic, with_bad_values(b"x" * 9_000))
    start(noida, topic, dead_letters={"topic": letters}).wait_for(readings(0, 70))
    by_place = {each.key: json.loads(each.value) for each in noida.messages(letters)}
    *usual, large = (by_place[place] for place in sorted(by_place))
    check_letters(usual, topic)
    assert (large["reason"], "value" in large) == ("malformed", False)
