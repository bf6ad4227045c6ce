from itertools import pairwise

import pytest

from gseg_monitor.sinks.descriptor import DEFAULT_HOLD
from gseg_monitor.sinks.destinations.webhook import WebhookSink
from tests.sinks.rig import change, ending
from tests.support.receiver import Reply


@pytest.fixture
def rig(rig_for, server):
    return rig_for(type="webhook", url=server.url)


def answer(server, clock, reply):
    """Answer with `reply(event id)`. Returns the growing list of (moment, event id, status)."""
    attempts = []

    def respond(request):
        outcome = reply(request.json["id"])
        attempts.append((clock.elapsed, request.json["id"], outcome.status))
        return outcome

    server.respond = respond
    return attempts


def test_an_idle_worker_sleeps_until_it_is_woken(rig):
    rig.send(change())
    assert rig.worker.advance() is None
    assert (rig.health.delivered, rig.entries) == (1, {})


def test_waits_double_with_jitter_up_to_the_limit(rig, server, clock):
    attempts = answer(server, clock, lambda _: Reply(503))
    rig.add(change())
    rig.run(300)
    waits = [later[0] - earlier[0] for earlier, later in pairwise(attempts)]
    for number, wait in enumerate(waits):
        ceiling = min(0.5 * 2**number, 30)
        assert ceiling / 2 - 1e-9 <= wait <= ceiling + 1e-9
    assert len({round(wait, 6) for wait in waits[-5:]}) == 5
    assert rig.health.failures == len(attempts)
    assert rig.health.problem == "HTTP 503 Service Unavailable"


def test_retry_after_holds_back_new_events_too(rig, server, clock):
    attempts = answer(
        server, clock, lambda _: Reply() if clock.elapsed else Reply(429, "", {"Retry-After": 120})
    )
    rig.send(change("a"))
    rig.run(60)
    rig.send(change("b"))
    rig.run(100)
    assert attempts == [(0, "a", 429), (120, "a", 200), (120, "b", 200)]
    assert rig.health.problem is None


def test_a_receiver_that_is_down_across_a_restart_gets_everything_in_order(rig, server):
    events = [change("a"), change("b"), ending("a"), change("c"), ending("b")]
    server.stop()
    rig.add(*events)
    rig.run(600)
    assert "connection failed" in rig.health.problem
    rig.restart()
    server.start()
    rig.run()
    assert [request.json["id"] for request in server.requests] == [event.id for event in events]


def test_a_refusal_is_kept_and_counted_and_holds_nothing_up(rig, server, clock):
    attempts = answer(server, clock, lambda event_id: Reply(400 if event_id == "a" else 200))
    rig.add(change("a"), change("b"))
    rig.run(3600)
    assert attempts == [(0, "a", 400), (0, "b", 200)]
    assert rig.entries == {"a": "HTTP 400 Bad Request"}
    assert (rig.health.refused, rig.health.delivered, rig.health.failures) == (1, 1, 0)


def test_one_bad_event_in_a_batch_is_refused_alone(rig_for, server):
    server.respond = lambda request: Reply(400 if b"poison" in request.body else 200)
    rig = rig_for(type="slack", url=server.url)
    rig.add(change("a"), change("b", key="poison"), change("c"))
    rig.run(60)
    assert list(rig.entries) == ["b"]
    assert (rig.health.refused, rig.health.delivered) == (1, 2)


def test_an_event_that_breaks_the_receiver_holds_up_only_its_own_incident(rig, server, clock):
    broken = {"a"}
    attempts = answer(server, clock, lambda event_id: Reply(500 if event_id in broken else 200))
    rig.add(change("a"), ending("a"), change("b"), ending("b"))
    rig.run(10)
    assert list(rig.entries) == ["a", "a-2"]
    broken.clear()
    rig.run(60)
    assert [event_id for _, event_id, status in attempts if status == 200] == [
        "b",
        "b-2",
        "a",
        "a-2",
    ]


def test_a_burst_is_spread_out_and_nothing_is_lost(rig_for, server, clock):
    attempts = answer(server, clock, lambda _: Reply())
    rig = rig_for(type="webhook", url=server.url, per_minute=6, burst=3)
    rig.add(*(change(f"k{number}") for number in range(8)))
    rig.run(3600)
    assert [at for at, _, _ in attempts] == [0, 0, 0, 10, 20, 30, 40, 50]
    assert (rig.health.delivered, rig.health.rate_limited) == (8, 5)


def test_nobody_is_told_twice_while_the_store_cannot_be_written(rig, server, monkeypatch):
    def full(*_):
        if not room:
            raise OSError("disk full")
        settle(*_)

    room, settle = False, rig.store.outbox.settle
    monkeypatch.setattr(rig.store.outbox, "settle", full)
    rig.add(change())
    rig.run(600)
    assert "disk full" in rig.health.problem
    room = True
    rig.run(60)
    assert (len(server.requests), rig.entries, rig.health.problem) == (1, {}, None)


def test_a_fault_in_a_sink_loses_nothing_and_shows_no_detail(rig, monkeypatch):
    monkeypatch.setattr(WebhookSink, "send", lambda *_: {}["hunter2"])
    rig.send(change())
    assert (rig.health.problem, rig.entries) == ("unexpected KeyError", {"a1": None})


def test_alerts_left_open_by_another_type_of_sink_are_dropped(rig_for, server):
    rig_for(type="pagerduty", name="team", url=server.url, routing_key="key").send(change())
    rig = rig_for(type="webhook", name="team", url=server.url)
    rig.run(DEFAULT_HOLD)
    assert (len(server.requests), rig.entries) == (1, {})
