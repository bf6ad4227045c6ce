"""What the daemons of a group tell each other."""

import os

import pytest

from gseg_monitor.sources.kafka import session
from tests.sources.kafka.stand_in import readings

pytestmark = pytest.mark.xdist_group("kafka")


def test_notes_reach_every_daemon_and_keys_on_two_daemons_are_a_warning(apache, start):
    topic = apache.new_topic()
    daemons = first, second = start(apache, topic), start(apache, topic)
    first.wait_until(lambda: len(first.owned) == len(second.owned) == 2, "both daemons")
    assert not first.source.health.read_elsewhere
    first.source.share("annotation/a", b"kept")
    second.source.share("annotation/b", b"withdrawn")
    first.wait_until(lambda: len(first.source.notes) == len(second.source.notes) == 2)
    first.source.share("annotation/b", None)
    second.wait_until(lambda: second.source.notes == {"annotation/a": b"kept"})

    places = [int(min(daemon.owned).rpartition("-")[2]) for daemon in daemons]
    points = [
        (place, None, b"cpu,host=web idle=%g %d000000000" % (value, 1_700_000_000 + second))
        for second, value in enumerate(readings(0, 200))
        for place in [places[second % 2]]
    ]
    apache.produce(topic, points)
    for daemon in daemons:
        (warning,) = daemon.wait_until(lambda each=daemon: each.source.health.warnings)
        assert f"{topic}-{min(places)} and {topic}-{max(places)}" in warning.cause
    first.wait_until(lambda: first.source.health.read_elsewhere)


def test_notes_outlast_a_deleted_state_topic_and_precede_a_takeover(noida, start, monkeypatch):
    monkeypatch.setattr(session, "_CHECK_EVERY", 0.2)
    topic = noida.new_topic()
    first = start(noida, topic, state_message_bytes=2_000)
    first.source.share("small", b"1")
    first.source.share("large", os.urandom(2_000))
    first.wait_until(lambda: first.source.notes == {"small": b"1"})
    assert "large is too large" in first.source.health.warnings[0].cause
    batches = first.wait_until(lambda: len(first.owned) == 4 and len(first.batches))
    with noida.admin() as admin:
        admin.delete_topics([first.options.state_topic_name])
    first.wait_until(lambda: len(first.batches) >= batches + 4, "the state, offered again")
    first.wait_ready().source.share("last", b"2")
    first.close()
    second = start(noida, topic)
    second.wait_until(lambda: second.assignments)
    assert second.source.notes == {"small": b"1", "last": b"2"}


def test_an_urgent_state_does_not_wait_for_its_turn(noida, start):
    topic = noida.new_topic()
    daemon = start(noida, topic, state_every="1h")
    assignments = daemon.source._shared
    daemon.wait_until(lambda: sum(bool(each.due_at) for each in assignments.assignments) == 4)
    noida.produce(topic, [(0, "a", {"load": value}) for value in readings(0, 60)])
    daemon.wait_for(readings(0, 60))
    assert noida.committed(daemon.options.group, topic)[0] == 0
    daemon.source.publish(f"{topic}-0", daemon.disk[f"{topic}-0"], urgent=True)
    daemon.source.share("after", b"1")
    daemon.wait_until(lambda: "after" in daemon.source.notes)
    assert noida.committed(daemon.options.group, topic)[0] == 60
