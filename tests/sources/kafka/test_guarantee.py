"""Real daemons and Apache Kafka. Whatever happens, the events are those of `replay`."""

import json
import random
import shutil
import signal
import time
from itertools import pairwise

import pytest

from tests.daemon import scenarios
from tests.daemon.scenarios import NAMES, START, recording, replayed, stream_values
from tests.support.brokers import PARTITIONS
from tests.support.daemon import Daemon
from tests.support.receiver import Receiver
from tests.support.waiting import wait_until

pytestmark = pytest.mark.xdist_group("kafka")

KILLS = 20
HOSTS, ROWS_A_HOST = 8, 4_000
ROWS = HOSTS * ROWS_A_HOST
OBSERVATIONS = "gseg_observations_total"


def by_id(lines):
    """Without their situations, which depend on which partitions a daemon has read how far."""
    alone = dict.fromkeys(["situation", "origin", "origin_evidence"])
    return scenarios.by_id(json.dumps(json.loads(line) | alone) for line in lines)


def recorded(folder):
    path = folder / "events.jsonl"
    return by_id(path.read_text().split("\n")[:-1] if path.exists() else [])


@pytest.fixture(scope="module")
def messages():
    hosts = [
        stream_values(ROWS_A_HOST, range(1_000 + 60 * host, ROWS_A_HOST, 600), host).tolist()
        for host in range(HOSTS)
    ]
    return [
        (host % PARTITIONS, f"host{host}", dict(zip(("time", *NAMES), [second, *row], strict=True)))
        for second, rows in enumerate(zip(*hosts, strict=True), START)
        for host, row in enumerate(rows)
    ]


@pytest.fixture(scope="module")
def expected(messages, tmp_path_factory):
    path = tmp_path_factory.mktemp("replay") / "web.jsonl"
    path.write_text("".join(json.dumps(row | {"host": key}) + "\n" for _, key, row in messages))
    events = by_id(json.dumps(event.to_dict()) for event in replayed(path).values())
    assert len(events) >= 3 * HOSTS
    return events


def configuration(broker, topic, **more):
    source = {"type": "kafka", "topic": topic, "group": topic, "state_every": "100ms"}
    source |= {"session_timeout": broker.shortest_session} | broker.options | more
    return recording({"name": "web", "source": source}, checkpoint_every="50ms")


def wait_for_commits(broker, topic, rows, daemon):
    daemon.wait_until(lambda: sum(broker.committed(topic, topic).values()) == rows, "the commits")


def stop_when_delivered(daemon):
    daemon.wait_until(lambda: daemon.metric("gseg_waiting_events") == 0, "the deliveries")
    assert daemon.stop() == 0


def wait_until_shared(*daemons):
    """With two keys on each partition, an even share is half the streams."""
    for daemon in daemons:
        daemon.wait_until(lambda d=daemon: d.metric("gseg_streams") == HOSTS / 2, "an even share")


def test_twenty_kills_at_random_moments_change_no_event(apache, tmp_path, messages, expected):
    chance = random.Random(5)
    topic = apache.new_topic()
    daemon = Daemon(tmp_path, configuration(apache, topic, session_timeout="1500ms"))
    for start, stop in pairwise([0, *sorted(chance.sample(range(ROWS), KILLS - 1)), ROWS]):
        with daemon:
            apache.produce(topic, messages[start:stop])
            daemon.wait_until(lambda: daemon.metric("gseg_batches_total"), "a partition")
            if chance.random() < 0.75:
                daemon.wait_for_metric(OBSERVATIONS, 1)
            time.sleep(chance.uniform(0, 0.5))
        if chance.random() < 0.3:
            shutil.rmtree(tmp_path / "state")
    with daemon:
        wait_for_commits(apache, topic, ROWS, daemon.wait_ready())
        stop_when_delivered(daemon)
    assert recorded(tmp_path) == expected
    assert " error " not in daemon.log


def test_with_tls_a_second_daemon_delivers_what_one_lost_with_its_disk(
    apache, tmp_path, messages, expected
):
    topic = apache.new_topic()
    certificate = str(apache.certificate)
    tls = {"ca_file": certificate, "cert_file": certificate, "key_file": str(apache.key)}
    config = configuration(apache, topic, brokers=[apache.tls_address], tls=tls)
    hook = Receiver()
    config["sinks"] = [
        {"type": "webhook", "url": hook.url, "min_severity": "info", "max_backoff": "200ms"}
    ]
    with Daemon(tmp_path / "one", config) as one, Daemon(tmp_path / "two", config) as two:
        apache.produce(topic, messages[: ROWS // 2])
        wait_until_shared(one, two)
        wait_for_commits(apache, topic, ROWS // 2, one)
        one.wait_for_metric("gseg_waiting_events", 1)
        apache.produce(topic, messages[ROWS // 2 : 3 * ROWS // 4])
        one.kill()
        shutil.rmtree(tmp_path / "one")
        apache.produce(topic, messages[3 * ROWS // 4 :])
        with hook:
            wait_for_commits(apache, topic, ROWS, two)
            stop_when_delivered(two)
    assert by_id(request.body for request in hook.requests) == expected


def test_a_daemon_that_was_paused_rejoins_and_harms_nothing(apache, tmp_path, messages, expected):
    topic = apache.new_topic()
    config = configuration(apache, topic)
    folders = [tmp_path / name for name in ("sleeper", "other")]
    with Daemon(folders[0], config) as sleeper, Daemon(folders[1], config) as other:
        apache.produce(topic, messages[: ROWS // 4])
        wait_until_shared(sleeper, other)
        apache.produce(topic, messages[ROWS // 4 : ROWS // 2])
        sleeper.signal(signal.SIGSTOP)
        apache.produce(topic, messages[ROWS // 2 : 3 * ROWS // 4])
        wait_for_commits(apache, topic, 3 * ROWS // 4, other)
        other.wait_for_metric("gseg_streams", HOSTS)
        sleeper.signal(signal.SIGCONT)
        wait_until_shared(other, sleeper)
        apache.produce(topic, messages[3 * ROWS // 4 :])
        wait_for_commits(apache, topic, ROWS, sleeper.wait_ready())
        wait_until(lambda: recorded(folders[0]) | recorded(folders[1]) == expected, "all events")


def test_a_broker_restart_shows_and_changes_no_event(apache, tmp_path, messages, expected):
    topic, events = apache.new_topic(), apache.new_topic("events")
    config = configuration(apache, topic)
    config["sinks"] = [{"type": "kafka", "topic": events, "max_backoff": "1s"} | apache.options]
    with Daemon(tmp_path / "one", config) as stays, Daemon(tmp_path / "two", config) as leaves:
        apache.produce(topic, messages[: ROWS // 4])
        wait_until_shared(stays, leaves)
        apache.produce(topic, messages[ROWS // 4 : ROWS // 2])
        apache.kill()
        try:
            leaves.signal(signal.SIGTERM)
            assert leaves.wait(timeout=15) == 0, "the library alone would take 30 s"
            stays.wait_until(lambda: stays.get("/readyz").status_code == 503, "the outage to show")
            assert stays.metric("gseg_source_up") == 0
            stays.wait_until(lambda: "Kafka" in stays.log.partition(" warning monitor web")[2])
        finally:
            apache.start()
        assert "Traceback" not in leaves.log
        stays.wait_ready()
        apache.produce(topic, messages[ROWS // 2 :])
        wait_for_commits(apache, topic, ROWS, stays)
        stop_when_delivered(stays)
    assert by_id(message.value for message in apache.messages(events)) == expected
