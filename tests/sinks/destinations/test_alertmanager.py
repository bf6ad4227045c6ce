"""Timelines on the injected clock, then the same promises against the real Alertmanager."""

import json
import time
from contextlib import closing
from dataclasses import replace
from datetime import datetime
from pathlib import Path

import httpx
import pytest
import yaml

from gseg_monitor.monitor.events import Feature
from gseg_monitor.sinks.context import NO_CONTEXT, MonitorContext
from gseg_monitor.sinks.delivery.dispatcher import Dispatcher
from gseg_monitor.sinks.delivery.outbox import FollowUp
from gseg_monitor.sinks.trial import send_test_alert
from gseg_monitor.situations.situations import Situations
from tests.sinks.rig import (
    AWKWARD_NAMES,
    CONTEXT,
    START,
    STATUS_URL,
    acceptance,
    change,
    ending,
    enqueue,
    escalation,
    lone_interval,
    named,
    sink_options,
)
from tests.support.prometheus import Alertmanager
from tests.support.receiver import Receiver, Reply
from tests.support.waiting import wait_until


@pytest.fixture
def posts(server, clock):
    """For each request: its moment, and for each alert whether it was firing then."""
    posts = []

    def respond(request):
        ends = [datetime.fromisoformat(alert["endsAt"]).timestamp() for alert in request.json]
        posts.append((clock.elapsed, [end > clock.time() for end in ends]))
        return Reply()

    server.respond = respond
    return posts


def test_an_open_alert_is_sent_again_until_the_hold_ends(rig_for, server, posts):
    rig = rig_for(type="alertmanager", urls=[server.url], hold=200)
    rig.send(change())
    rig.run(90)
    assert rig.health.delivered == 1
    rig.restart()
    rig.run(3600)
    assert posts == [(0, [True]), (60, [True]), (120, [True]), (180, [True]), (200, [False])]
    starts = {datetime.fromisoformat(r.json[0]["startsAt"]).timestamp() for r in server.requests}
    assert (starts, rig.entries) == ({START}, {})


def test_open_alerts_share_requests(rig_for, server, posts):
    rig = rig_for(type="alertmanager", urls=[server.url])
    for number in range(3):
        rig.send(*(change(f"k{number}-{key}") for key in range(50)))
        rig.run(7)
    rig.run(60)
    assert [(at, len(alerts)) for at, alerts in posts[3:]] == [(60, 100), (60, 50)]


def test_an_alert_outlives_the_default_group_wait_even_if_it_came_late(rig_for, server, posts):
    rig = rig_for(type="alertmanager", urls=[server.url], hold=300)
    server.stop()
    rig.add(change(), ending())
    rig.run(600)
    server.start()
    rig.run(3600)
    *firing, (resolved_at, resolved) = posts
    assert all(alerts == [True] for _, alerts in firing)
    assert (resolved_at - firing[0][0], resolved) == (pytest.approx(60), [False])


def test_a_refused_repeat_does_not_forget_the_open_alert(rig_for, server, posts):
    rig = rig_for(type="alertmanager", urls=[server.url], hold=100)
    rig.send(change())
    accept, server.respond = server.respond, lambda _: Reply(404)
    rig.run(70)
    server.respond = accept
    rig.run(3600)
    assert (posts, rig.health.failures, rig.entries) == ([(0, [True]), (100, [False])], 1, {})


class Stack:
    """A real Alertmanager, its receiver, and a dispatcher that feeds it."""

    def __init__(self, alertmanager, receiver, store, dispatcher):
        self.alertmanager, self.dispatcher = alertmanager, dispatcher
        self._receiver, self._store = receiver, store

    def configure(self, more_urls=(), context=NO_CONTEXT, **fields):
        urls = [*more_urls, self.alertmanager.url]
        fields = {"min_firing": "1ms"} | fields
        self.dispatcher.configure(
            [sink_options(type="alertmanager", urls=urls, **fields)],
            STATUS_URL,
            {"checkout": context},
        )

    def publish(self, *events):
        enqueue(self._store, events, self.dispatcher.sinks_for)
        self.dispatcher.wake()

    def notified(self, status, **labels):
        """Wait until the receiver has heard of such an alert."""

        def find():
            for request in list(self._receiver.requests):
                for alert in request.json["alerts"]:
                    if alert["status"] == status and labels.items() <= alert["labels"].items():
                        return alert
            return None

        return wait_until(find, f"a {status} alert with {labels}")

    def firing(self, incident):
        alerts = [alert["labels"] for alert in self.alertmanager.alerts()]
        return [labels["severity"] for labels in alerts if labels["incident"] == incident]


@pytest.fixture(scope="module")
def real(tmp_path_factory):
    folder = tmp_path_factory.mktemp("alertmanager")
    with Receiver() as receiver, Alertmanager(folder, receiver.url) as alertmanager:
        yield alertmanager, receiver


@pytest.fixture
def stack(real, store):
    with closing(Dispatcher(store.outbox)) as dispatcher:
        yield Stack(*real, store, dispatcher)


def test_fires_escalates_and_resolves(stack):
    stack.configure(labels={"team": "payments"})
    stack.publish(change("life"))
    alert = stack.notified("firing", incident="life")
    assert alert["labels"] == {
        "alertname": "GsegChange",
        "monitor": "checkout",
        "key": "web-1",
        "incident": "life",
        "severity": "warning",
        "team": "payments",
        "feature": "latency",
        "direction": "up",
    }
    assert alert["generatorURL"] == f"{STATUS_URL}/incidents/life"
    stack.publish(escalation("life"))
    stack.notified("firing", incident="life", severity="critical")
    assert stack.firing("life") == ["critical"]
    stack.publish(ending("life", severity="critical"))
    resolved = stack.notified("resolved", incident="life", severity="critical")
    assert resolved["annotations"]["summary"] == "checkout / web-1: latency is back."
    assert resolved["annotations"]["ending"] == "recovered"
    assert stack.firing("life") == []


def test_an_open_alert_keeps_its_labels_through_a_reload_and_an_escalation(stack):
    stack.configure(context=CONTEXT)
    stack.publish(change("same"))
    first = stack.notified("firing", incident="same", team="payments")
    assert first["annotations"]["runbook_url"] == CONTEXT.runbook_url
    assert first["annotations"]["query_url"] == CONTEXT.query_url(change())
    stack.configure(context=MonitorContext({"team": "search"}), labels={"site": "b"})
    other = (Feature("errors", 9.0, 0.0),)
    stack.publish(replace(escalation("same"), features=other), change("later", features=other))
    critical = stack.notified("firing", incident="same", severity="critical")
    assert critical["labels"] == first["labels"] | {"severity": "critical"}
    assert stack.firing("same") == ["critical"]
    stack.notified("firing", incident="later", team="search", feature="errors", direction="down")
    stack.publish(acceptance("same", severity="critical"))
    ended = stack.notified("resolved", incident="same", severity="critical")["annotations"]
    assert (ended["ending"], stack.firing("same")) == ("accepted", [])
    assert ended["description"].startswith("Still changed, now taken as normal")


def test_an_alert_that_the_first_release_opened_is_resolved_under_its_labels(stack, store):
    labels = {"alertname": "GsegChange", "monitor": "checkout", "key": "web-1", "site": "a"}
    labels |= {"incident": "old", "severity": "warning"}
    alerts = f"{stack.alertmanager.url}/api/v2/alerts"
    httpx.post(alerts, json=[{"labels": labels}], trust_env=False).raise_for_status()
    enqueue(store, [change("old")], lambda _: ["alertmanager"])
    note = json.dumps({"version": 1, "starts_at": time.time() - 60, "ends_at": time.time() + 3600})
    store.outbox.settle("alertmanager", [], [FollowUp(change("old"), 0.0, note)])
    stack.configure(context=CONTEXT, labels={"site": "a"})
    assert stack.dispatcher.drain(60)
    assert stack.firing("old") == ["warning"]
    stack.publish(ending("old"))
    wait_until(lambda: not stack.firing("old"))


def test_a_hold_that_runs_out_says_that_no_recovery_was_seen(stack):
    stack.configure(hold="2s")
    stack.publish(change("held"))
    annotations = stack.notified("resolved", incident="held")["annotations"]
    assert annotations["summary"].startswith("No recovery seen")
    assert annotations["ending"] == "expired"


def test_the_documented_route_makes_one_notification_of_a_situation(store, tmp_path):
    page = (Path(__file__).parents[3] / "docs/sinks.md").read_text(encoding="utf-8")
    route = yaml.safe_load("route:" + page.partition("\nroute:")[2].partition("```")[0])["route"]
    route |= {"receiver": "test", "group_wait": "2s", "group_interval": "1s"}
    hosts = {f"i{number}": f"web-{number}" for number in range(50)}
    with (
        Receiver() as receiver,
        Alertmanager(tmp_path / "alertmanager", receiver.url, route) as alertmanager,
        closing(Dispatcher(store.outbox)) as dispatcher,
    ):
        stack = Stack(alertmanager, receiver, store, dispatcher)
        stack.configure()
        stage = Situations()
        for make in (change, ending):
            events = [make(each, key=key, monitor=key[:5]) for each, key in hosts.items()]
            stack.publish(*stage.assign(events))
            receiver.wait_for(1)
        wait_until(lambda: receiver.requests[-1].json["status"] == "resolved")
    notifications = [request.json for request in receiver.requests]
    assert len({notification["groupKey"] for notification in notifications}) == 1
    assert notifications[0]["groupLabels"].keys() == {"alertname", "situation"}
    assert notifications[0]["commonAnnotations"]["origin"] == "web-0"
    assert {alert["labels"]["key"] for alert in notifications[0]["alerts"]} == set(hosts.values())


def test_an_interval_already_over_notifies_and_then_resolves(stack):
    stack.configure(min_firing="3s")
    stack.publish(lone_interval("blip"))
    assert "ended at" in stack.notified("firing", incident="blip")["annotations"]["description"]
    stack.notified("resolved", incident="blip")


def test_an_instance_that_lost_its_alerts_gets_them_again_while_another_is_down(stack):
    stack.configure(more_urls=[Receiver().url], resend_every="500ms")
    stack.publish(change("kept"))
    wait_until(lambda: stack.firing("kept"))
    stack.alertmanager.kill()
    stack.alertmanager.start()
    wait_until(lambda: stack.firing("kept"))
    assert [sink.delivered for sink in stack.dispatcher.health()] == [0, 1]


def test_names_stay_text_in_labels(stack):
    stack.configure()
    stack.publish(*(named(name, f"n{number}") for number, name in enumerate(AWKWARD_NAMES)))
    for number, name in enumerate(AWKWARD_NAMES):
        alert = stack.notified("firing", incident=f"n{number}")
        key = alert["labels"]["key"]
        assert key == name or (key.endswith("…") and name.startswith(key[:-1]))
        assert alert["annotations"]["summary"].isprintable()


def test_the_test_alert_is_marked(stack):
    options = sink_options(type="alertmanager", urls=[stack.alertmanager.url])
    assert send_test_alert([options], None) == [("alertmanager", None)]
    assert "[TEST]" in stack.notified("firing", test="true")["annotations"]["summary"]


def test_an_alert_keeps_its_identity_through_a_further_change_and_a_new_situation(rig_for, server):
    rig = rig_for(type="alertmanager", urls=[server.url])
    rig.send(change())
    rig.send(change(id="a1-530", detected_index=530, situation="s", summary="Worse", features=()))
    (first,), (second,) = (request.json for request in server.requests)
    assert (first["labels"], first["startsAt"]) == (second["labels"], second["startsAt"])
    assert second["annotations"]["summary"].endswith("Worse")
