"""What must hold on every background, whatever came before."""

import itertools
from dataclasses import replace

import numpy as np
import pytest

import gseg_monitor as gm
from gseg_monitor.tables.python.frames import as_table
from gseg_monitor.tables.table import VERSION
from tests.support.backgrounds import BACKGROUNDS, FAULTS, NAMES, healthy, naming
from tests.support.telemetry import COUNTERS, MONDAY, as_dates, check_events, untidy

pytestmark = pytest.mark.filterwarnings("error")
GROSS_DELAY, GROSS_LENGTH = 15, 150


@pytest.mark.parametrize("dated", [True, False])
@pytest.mark.parametrize("earlier", FAULTS)
@pytest.mark.parametrize("background", BACKGROUNDS)
def test_a_gross_fault_alerts_and_does_not_recover_while_it_lasts(
    background, earlier, dated, seed=0
):
    rng = np.random.default_rng([seed, dated, *(background + earlier).encode()])
    start = rng.integers(1_100, 1_600)
    stop = start + GROSS_LENGTH
    columns, times = healthy(background, stop + 100, rng, dated=dated)
    widths = {name: np.ptp(cells) for name, cells in columns.items()}
    name, length = rng.choice(NAMES[:2]), rng.choice([3, 30, 100])
    # In another feature, the earlier fault may still go on.
    first = start - (length + rng.choice([60, 300]) if name == "load" else rng.choice([15, 200]))
    span = slice(first, first + length)
    columns[name][span] = FAULTS[earlier](columns[name][span], widths[name], rng)
    columns["load"][start:stop] += rng.choice([-1.5, 1.5, 5]) * widths["load"]

    events = gm.Monitor().update_many(columns, times)
    check_events(events)
    assert all(event.examples for event in events if event.reason == "routine")
    alerts = naming(events, "load", start, start + GROSS_DELAY)
    assert alerts
    endings = [e for e in events if e.incident == alerts[-1].incident and e.ending]
    assert all(ending.detected_index >= stop for ending in endings)


def any_settings(rng, dated):
    choices = {
        "window": [30, 60, 200],
        "false_alarm_every": [100, 10_000, 10**12, *["1h", "90d"] * dated],
        "hop": [None, 7],
        "min_change": [0, 0, 3.0],
        "dependence": [True, True, False],
        "routine": [True, True, True, False],
        "memory": [None, None, 500, *["1s", "2d"] * dated],
        "min_duration": [0, 0, 20, *["1h"] * dated],
        "alert_on": [None, None, {"cpu": {"direction": "up"}, "pod*": {"direction": "none"}}],
        "deploy_warm_up": ["10m", 0, 50],
    }
    chosen = {name: values[rng.integers(len(values))] for name, values in choices.items()}
    return chosen | {"counters": COUNTERS}


def any_table(rng, rows, step):
    records, times = untidy(rows, step, rng.integers(2**32), rng.choice([1, 1, 1, 1e-30, 1e30]))
    table = as_table(records, as_dates(times) if step > 1 else None)
    versions = np.searchsorted(np.sort(rng.integers(rows, size=3)), np.arange(rows)).astype(str)
    categories = {VERSION: versions.tolist()}
    return replace(table, categories=categories)


def tell_anything(monitor, rng, now, step, events):
    start = now + step * rng.integers(-300, 100)
    span = {"start": start, "end": start + step * rng.integers(1, 200)}
    alerts = [event.incident for event in events if event.is_alert] or ["unknown"]
    incident = alerts[-rng.integers(1, min(len(alerts), 3) + 1)]
    match rng.integers(7):
        case 0:
            monitor.annotate("deploy", start=start)
        case 1:
            monitor.annotate("planned", **span)
        case 2:
            monitor.annotate("useless", incident=incident)
        case 3:
            monitor.annotate("incident", incident=incident)
        case 4:
            monitor.annotate("incident", **span)
        case 5 if monitor.annotations:
            monitor.withdraw(monitor.annotations[rng.integers(len(monitor.annotations))])
        case _:
            monitor.share_false_alarms(int(rng.integers(1, 50)))


@pytest.mark.parametrize("seed", range(6))
def test_nothing_valid_raises_and_restarts_change_no_event_among_annotations(seed):
    rng, rows = np.random.default_rng(seed), 1_500
    step = int(rng.choice([1, 15, 300, 300, 3_600, 86_400]))
    table, settings = any_table(rng, rows, step), any_settings(rng, step > 1)
    told, restarts = (set(rng.integers(1, rows, size=10).tolist()) for _ in range(2))

    def watch(cuts):
        monitor, events = gm.Monitor(**settings), []
        for start, stop in itertools.pairwise([0, *sorted(told | cuts), rows]):
            events += monitor.update_many(table.take(slice(start, stop)))
            if stop in told:
                now = MONDAY + step * stop if step > 1 else stop
                tell_anything(monitor, np.random.default_rng([seed, stop]), now, step, events)
            if stop in cuts:
                assert all(low <= mid <= high for low, mid, high in monitor.expected().values())
                monitor = gm.Monitor.restore(monitor.snapshot(), **settings)
        return events

    events = watch(set())
    check_events(events)
    assert all(event.examples for event in events if event.reason == "routine")
    assert watch(restarts | set(sorted(told)[::2])) == events
