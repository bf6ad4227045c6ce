"""One fault on many hosts, as timelines against the local PagerDuty and Slack."""

import json
import re
from contextlib import closing
from dataclasses import replace
from functools import partial

import pytest

from gseg_monitor.daemon.state.records import Place, Routed
from gseg_monitor.daemon.state.store import Findings, Store
from gseg_monitor.sinks.delivery.dispatcher import Dispatcher
from gseg_monitor.situations.situations import Situations
from tests.sinks.rig import (
    AWKWARD_NAMES,
    PLACE,
    Rig,
    acceptance,
    change,
    ending,
    enqueue,
    escalation,
    lone_interval,
    named,
    sink_options,
)
from tests.sinks.services import Slack
from tests.situations.test_situations import CASCADE, alert, ended


def on(numbers, make=change, **fields):
    return [replace(make(f"i{n}"), key=f"web-{n}", **fields) for n in numbers]


def keys_in(message):
    return {int(number) for number in re.findall(r"web-(\d+)", json.dumps(message))}


@pytest.fixture
def pager(rig_for, pagerduty_fields):
    return partial(rig_for, **pagerduty_fields | {"group_wait": 30})


@pytest.fixture
def chat(rig_for, server, slack):
    return partial(rig_for, type="slack", url=server.url + Slack.PATH, group_wait=30)


def live_through_a_fault(rig, restart):
    """It spreads over 50 hosts, grows worse on one, and ends on all but not at once."""
    for events, seconds in [
        (on(range(20)), 10),
        (on(range(20, 40)), 90),
        (on(range(40, 50)), 100),
        (on([7], escalation), 100),
        (on(range(8, 50), ending), 100),
        (on(range(7), ending) + on([7], acceptance, severity="critical"), 1_000),
    ]:
        rig.send(*events)
        if restart:
            rig.restart()
        rig.run(seconds)
    assert rig.entries == {}


@pytest.mark.parametrize("restart", [False, True])
def test_pagerduty_gets_one_alert_that_grows_and_resolves_last(pager, pagerduty, server, restart):
    live_through_a_fault(pager(), restart)
    triggers = [(at, "trigger", "i0") for at in (30, 130, 230)]
    assert pagerduty.timeline == [*triggers, (430, "resolve", "i0")]
    payloads = [request.json["payload"] for request in server.requests]
    assert [len(payload["custom_details"]["keys"]) for payload in payloads] == [40, 50, 50, 50]
    assert [payload["severity"] for payload in payloads] == ["warning"] * 2 + ["critical"] * 2
    assert keys_in(payloads[1]["summary"]) == set(range(50))
    assert "1 still changed, now taken as normal, 49 recovered" in payloads[-1]["summary"]


@pytest.mark.parametrize("restart", [False, True])
def test_slack_gets_the_same_story(chat, slack, restart):
    live_through_a_fault(chat(), restart)
    assert [message["text"].partition(" on ")[0] for message in slack.messages] == [
        "🟠 Warning · checkout: 40 incidents (40 open)",
        "🟠 Warning, update · checkout: 50 incidents (50 open)",
        "🔴 Critical, update · checkout: 50 incidents (50 open)",
        "🟡 All ended (critical) · checkout: 50 incidents "
        "(1 still changed, now taken as normal, 49 recovered)",
    ]
    assert [len(keys_in(message)) for message in slack.messages] == [40, 50, 50, 50]


def test_monitors_silences_and_later_faults_have_groups_of_their_own(pager, pagerduty):
    rig = pager()
    rig.send(*on([0, 1]), change("other", monitor="search"), change("silent-1"))
    rig.run(60)
    rig.send(*on([0, 1], ending))
    rig.run(60)
    rig.send(*on([2]))
    rig.run(60)
    assert set(pagerduty.open) == {"other", "silent-1", "i2"}
    assert pagerduty.open["i2"]["payload"]["summary"].startswith("checkout / web-2: latency rose")


def test_a_fault_hours_later_pages_though_a_group_is_still_open(pager, pagerduty):
    rig = pager()
    for number in range(3):  # It spreads slowly.
        rig.send(*on([number]))
        rig.run(3_000)
    assert set(pagerduty.open) == {"i0"}
    rig.run(7_200)
    rig.send(*on([0], ending), *on([3, 4]))
    rig.run(60)
    keys = {key: body["payload"]["custom_details"]["keys"] for key, body in pagerduty.open.items()}
    assert keys == {"i0": ["web-0", "web-1", "web-2"], "i3": ["web-3", "web-4"]}


@pytest.mark.parametrize("min_firing", [0, 90])
def test_a_fault_that_is_over_within_the_wait_still_pages_once(pager, pagerduty, min_firing):
    rig = pager(min_firing=min_firing)
    rig.send(*on([0, 1]), *on([0, 1], ending), *on([2], lone_interval))
    rig.run(1_000)
    assert pagerduty.timeline == [(30, "trigger", "i0"), (30 + min_firing, "resolve", "i0")]
    assert rig.health.delivered == 5


def test_slack_hears_of_it_in_one_message(chat, slack):
    rig = chat()
    rig.send(*on([0, 1]), *on([0, 1], ending))
    rig.run(1_000)
    (message,) = slack.messages
    assert "(2 recovered)" in message["text"]


def test_a_host_that_never_ends_holds_the_group_until_its_hold(pager, pagerduty, server):
    rig = pager(hold=600)
    rig.send(*on([0, 1]))
    rig.run(100)
    rig.send(*on([0], ending))
    rig.run(1_000)
    assert pagerduty.timeline == [(30, "trigger", "i0"), (630, "resolve", "i0")]
    assert "1 no recovery seen" in server.requests[-1].json["payload"]["summary"]
    rig.send(*on([1], ending))
    rig.run(100)
    assert (len(pagerduty.timeline), rig.entries) == (2, {})


def test_a_rollback_reaches_slack_but_starts_no_group(chat, slack):
    rig = chat()
    rig.send(*on(range(3), ending))
    rig.run(100)
    assert ([m["text"][:8] for m in slack.messages], rig.entries) == (["3 events"], {})


def test_what_is_open_ends_as_it_began_when_grouping_is_switched(pager, pagerduty):
    rig = pager(group_wait=0)
    rig.send(change("alone"))
    rig.restart(group_wait=30)
    rig.send(*on([0, 1]), ending("alone"))
    rig.run(60)
    assert set(pagerduty.open) == {"i0"}
    rig.restart(group_wait=0)
    rig.send(*on([2]), *on([0], ending))
    assert set(pagerduty.open) == {"i0", "i2"}
    rig.send(*on([1], ending))
    assert set(pagerduty.open) == {"i2"}


def test_a_group_waits_visibly_while_the_pager_is_down(pager, pagerduty, server):
    rig = pager()
    server.stop()
    rig.send(*on(range(5)))
    rig.run(600)
    assert rig.store.outbox.backlog()["pagerduty"][0] == 5
    server.start()
    rig.run(60)
    assert [action for _, action, _ in pagerduty.timeline] == ["trigger"]


def test_a_group_moves_with_its_partition(pager, pagerduty, pagerduty_fields, tmp_path):
    first = pager()
    first.send(*on([0, 1]))
    first.run(60)
    with closing(Store(tmp_path / "successor")) as store:
        with store.database.transaction() as connection:
            store.outbox.replace(connection, PLACE, first.store.outbox.export(PLACE))
        second = Rig(store, first.clock, **pagerduty_fields, group_wait=30)
        second.send(*on([0, 1], ending))
        second.run(60)
    assert pagerduty.timeline == [(30, "trigger", "i0"), (90, "resolve", "i0")]


def test_partitions_that_come_back_one_by_one_resolve_nothing(pager, pagerduty, store):
    rig = pager()
    rig.add(*on([0]))
    store.save(Place("checkout", "1"), Findings([Routed(*on([1]), ["pagerduty"])]))
    rig.run(60)
    rig.send(*on([0], ending))
    rig.run(60)
    store.own("checkout", [PLACE.partition])
    rig.run(3_600)
    assert set(pagerduty.open) == {"i0"}


def test_thousands_of_awkward_keys_fit_both_services(pager, pagerduty, server, clock, rig_for):
    events = [
        replace(named(name, f"n{n}"), monitor="checkout") for n, name in enumerate(AWKWARD_NAMES)
    ]
    events += [change(f"i{n}", key=f"{n}-{'<' * 200}") for n in range(2_500)]
    rig = pager()
    rig.send(*events)
    rig.run(30)
    assert "2,506 incidents" in pagerduty.open["n0"]["payload"]["summary"]
    server.respond = slack = Slack(clock)
    rig = rig_for(type="slack", url=server.url + Slack.PATH, group_wait=30)
    rig.send(*(replace(e, id=f"s{e.id}", incident=f"s{e.id}") for e in events))
    rig.run(30)
    (message,) = slack.messages
    assert "<" not in json.dumps(message["blocks"][:-1])


def live_through_a_cascade(rig):
    """It begins in another monitor, and an unrelated alert comes in the middle of it."""
    stage, db = Situations(), alert("db", 0, monitor="storage")
    for events in ([db], [*CASCADE[:0:-1], alert("mail", -40, delay=44)]):
        rig.send(*stage.assign(events))
        rig.restart()
        rig.run(120)
    return stage.assign(map(ended, [db, *CASCADE[1:]]))


def test_a_situation_is_one_page_across_monitors_and_names_its_origin(pager, pagerduty):
    rig = pager()
    endings = live_through_a_cascade(rig)
    assert set(pagerduty.open) == {"storage-db-0", "checkout-mail--40"}
    payload = pagerduty.open["storage-db-0"]["payload"]
    assert payload["summary"].startswith(
        "storage, checkout: 5 incidents (5 open), likeliest origin db, on storage / db, checkout /"
    )
    assert payload["custom_details"]["details"][-1] == (
        "Likeliest origin: db moved first, 2 min before "
        "checkout / cart, checkout / orders and 2 more"
    )
    rig.send(*endings)
    rig.run(60)
    assert set(pagerduty.open) == {"checkout-mail--40"}


def test_slack_hears_of_a_situation_and_its_origin(chat, slack):
    live_through_a_cascade(chat())
    first, update, unrelated = (message["text"] for message in slack.messages)
    assert "storage / db: latency rose" in first
    assert "update · storage, checkout: 5 incidents (5 open), likeliest origin db" in update
    assert "checkout / mail: latency rose" in unrelated


@pytest.mark.parametrize("group_wait", [0, 30])
def test_each_change_at_one_severity_is_delivered_but_not_an_older_one(pager, server, group_wait):
    rig = pager(group_wait=group_wait)
    for row, summary in [(510, "began"), (530, "errors join"), (520, "resent"), (540, "worse")]:
        rig.send(change(id=f"a1-{row}", detected_index=row, summary=summary))
        rig.run(60)
    summaries = [request.json["payload"]["summary"].split(": ")[1] for request in server.requests]
    assert summaries == ["began", "errors join", "worse"]
    rig.send(ending(detected_index=550))
    rig.run(60)
    assert rig.entries == {}


def test_a_daemon_that_ends_sends_its_groups_without_waiting(store, server):
    with closing(Dispatcher(store.outbox)) as dispatcher:
        dispatcher.configure([sink_options(type="slack", url=server.url, group_wait="1h")], None)
        enqueue(store, on(range(3)), dispatcher.sinks_for)
        assert dispatcher.drain(30)
    (request,) = server.requests
    assert keys_in(request.json) == {0, 1, 2}
