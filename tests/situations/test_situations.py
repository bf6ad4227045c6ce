import itertools
from dataclasses import replace

import pytest

from gseg_monitor.monitor.events import Feature, event_time
from gseg_monitor.situations import situations as module
from gseg_monitor.situations.situations import Situations
from tests.sinks.rig import START, change


def alert(key, began, delay=2, step=60, **fields):
    """`began` and `delay` are in rows."""
    times = {
        "change_index": began,
        "detected_index": began + delay,
        "change_time": event_time(START + step * began, True),
        "detected_time": event_time(START + step * (began + delay), True),
    }
    return change(f"{fields.get('monitor', 'checkout')}-{key}-{began}", key=key, **times | fields)


def ended(event):
    row = event.detected_index + 30
    later = {"detected_index": row, "detected_time": event_time(START + 60 * row, True)}
    return replace(event, id=event.id + "-end", kind="interval", end_index=row, **later)


def groups(events):
    found = {}
    for event in Situations().assign(events):
        found.setdefault(event.situation, []).append(event.key)
    return list(found.values())


CASCADE = [alert("db", 0), alert("cart", 2), alert("orders", 2), alert("web", 3), alert("pay", 3)]


def test_a_cascade_is_one_situation_that_names_its_origin_in_whatever_order_it_is_given():
    for order in itertools.islice(itertools.permutations(CASCADE), 0, None, 7):
        events = Situations().assign(order)
        assert [event.id for event in events] == [event.id for event in order]
        assert {(event.situation, event.origin) for event in events} == {
            (Situations().assign(CASCADE[:1])[0].situation, "db")
        }


def test_the_origin_is_as_known_then_and_later_events_carry_the_correction():
    stage, cart = Situations(), alert("cart", 2)
    (first,) = stage.assign([cart])
    (late,) = stage.assign([alert("db", 0, delay=9, monitor="storage")])
    (last,) = stage.assign([ended(cart)])
    assert [event.origin for event in (first, late, last)] == ["cart", "db", "db"]
    assert first.situation == late.situation == last.situation


@pytest.mark.parametrize(
    "other",
    [
        alert("mail", -40),
        alert("mail", -40, delay=42),
        alert("mail", 15),
        alert("mail", 1, delay=200),
        alert("mail", 1, change_time=None, detected_time=None),
    ],
    ids=["still open", "found at the same time", "begins later", "found hours later", "no dates"],
)
def test_an_alert_that_merely_overlaps_stays_apart(other):
    assert groups([*CASCADE, other]) == [["db", "cart", "orders", "web", "pay"], ["mail"]]


def test_alerts_a_few_minutes_apart_do_not_chain_for_ever():
    assert groups([alert(str(n), 4 * n) for n in range(8)]) == [list("0123"), list("4567")]


def test_rows_that_are_hours_apart_may_differ_by_a_row():
    assert groups([alert(k, n, step=3600) for k, n in [("a", 0), ("b", 1), ("c", 9)]]) == [
        ["a", "b"],
        ["c"],
    ]


def test_rows_without_times_are_compared_only_within_a_monitor():
    undated = {"change_time": None, "detected_time": None}
    events = [alert("a", 0, **undated), alert("b", 3, **undated)]
    assert groups([*events, alert("c", 0, monitor="other", **undated)]) == [["a", "b"], ["c"]]


def test_in_a_busy_fleet_alerts_must_also_share_a_move():
    disk = alert("backup", 1, features=(Feature("disk", 1, 2),))
    noise = [alert(f"noise-{n}", -30 * n) for n in range(1, 7)]
    assert groups([*CASCADE[:2], disk]) == [["db", "cart", "backup"]]
    assert groups([*CASCADE[:2], disk, *noise])[:2] == [["db", "cart"], ["backup"]]


def test_at_equal_onsets_a_deploy_decides_and_then_the_size():
    large = alert("large", 0, features=(Feature("latency", 1, 90),))
    assert Situations().assign([alert("small", 0), large])[0].origin == "large"
    assert Situations().assign([large, alert("new", 0, deploy="v2")])[0].origin == "new"


def test_routine_changes_silences_and_endings_of_unknown_alerts_pass_unchanged():
    events = [alert("a", 0, severity="info"), change("silent-1"), ended(alert("b", 0))]
    assert Situations().assign(events) == events


def test_stored_alerts_restore_it_after_a_restart():
    unbroken = Situations().assign([*CASCADE, ended(CASCADE[0])])
    restarted = Situations()
    assert restarted.assign(unbroken[:2]) == unbroken[:2]
    assert restarted.assign([*CASCADE[2:], ended(CASCADE[0])]) == unbroken[2:]


def test_it_forgets_the_situation_that_has_been_quiet_longest(monkeypatch):
    monkeypatch.setattr(module, "_MOST_INCIDENTS", 2)
    stage, (a, b, c) = Situations(), [alert("a", 100 * n) for n in range(3)]
    for event in (a, b, replace(a, id="worse"), c):
        stage.assign([event])
    assert [bool(e.situation) for e in stage.assign(map(ended, (a, b, c)))] == [True, False, True]


@pytest.mark.parametrize(
    ("events", "words"),
    [
        (CASCADE[:1], None),
        (CASCADE, "db moved first, 2 min before cart, orders and 2 more"),
        (
            [alert("db", 0, deploy="v2"), alert("cart", 1, monitor="shop")],
            "db moved first, after deploy v2, 1 min before shop / cart",
        ),
        (CASCADE[1:3], "cart moved most, but no earlier than orders"),
    ],
)
def test_the_evidence_is_given_in_words(events, words):
    assert Situations().assign(events)[-1].origin_evidence == words
