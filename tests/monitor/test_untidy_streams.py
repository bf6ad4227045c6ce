"""Over days of untidy rows, batches and restarts change no event, and all are well formed."""

import numpy as np
import pytest

import gseg_monitor as gm
from gseg_monitor.monitor.snapshot.codec import unpack
from tests.support.telemetry import (
    COUNTERS,
    YEAR_1970,
    YEAR_9999,
    check_events,
    daily,
    in_batches,
    untidy,
)

pytestmark = pytest.mark.filterwarnings("error")

CASES = [
    (900, {}),
    (300, {"window": 60, "false_alarm_every": "30d", "min_duration": "1h"}),
    (1_800, {"window": 30, "memory": "5d", "false_alarm_every": 1_000}),
    (900, {"window": 60, "routine": False, "hop": 7, "memory": 500}),
    (60, {"min_change": 3, "alert_on": {"cpu": {"direction": "up"}}, "min_duration": 20}),
    (3_600, {"window": 40, "graph": "mst"}),
]


@pytest.mark.parametrize("seed", range(len(CASES)))
def test_batches_and_restarts_change_no_event(seed):
    step, settings = CASES[seed]
    (rows, times), rng = untidy(2_000, step, seed), np.random.default_rng(seed)
    settings = settings | {"counters": COUNTERS}
    whole = in_batches(rows, times, [], **settings)
    assert any(event.is_alert for event in whole)
    check_events(whole)
    near_events = [event.detected_index + rng.integers(2) for event in whole[:20]]
    upset = np.flatnonzero(~(np.abs(np.diff(times) - step) < step / 2))
    cuts = [*rng.integers(2_000, size=10), *near_events, *rng.choice(upset, 10) + 2]
    assert in_batches(rows, times, [*cuts, *range(900, 1_100)], **settings) == whole
    assert in_batches(rows, times, cuts, restart=True, **settings) == whole


@pytest.mark.parametrize("unit", [1, 1_000])
@pytest.mark.parametrize("absurd", [YEAR_1970, YEAR_9999, np.nan])
def test_a_batch_that_begins_with_an_absurd_time_still_holds_dates(absurd, unit):
    values, times = daily(700, 600)
    values[400:450] += 60
    times = times * unit
    times[390] = absurd
    whole = in_batches(values, times, [])
    assert isinstance(whole[-1].change_time, str)
    assert in_batches(values, times, [390]) == whole


@pytest.mark.parametrize("absurd", [-1e17, 5e12, 1e25])
def test_a_number_that_is_no_date_is_read_alike_in_any_batch(absurd):
    values, times = daily(30, 600)
    times[[10, 20]] = absurd, YEAR_9999
    kept = []
    for cuts in ([], [15], [10, 11]):
        monitor = gm.Monitor()
        for part in np.split(np.arange(30), cuts):
            monitor.update_many(values[part], times[part])
        kept.append(monitor.recent(30).times)
    np.testing.assert_equal(kept[1:], [kept[0]] * 2)


@pytest.mark.parametrize(("origin", "odd"), [(0, np.nan), (1.7e9, YEAR_1970)])
def test_one_time_by_itself_does_not_change_what_the_others_are(origin, odd):
    monitor = gm.Monitor()
    monitor.update_many(np.arange(10.0), origin + np.arange(10))
    monitor.update(1.0, odd)
    assert monitor.recent(11).dated == bool(origin)


def phases(snapshot):
    analysis = unpack(snapshot)["analysis"]
    return {
        "accepted" if each["is_accepted"] else "open" if each["event"] else "held"
        for each in (analysis["incidents"] if analysis else ())
    }


def test_a_restart_in_any_phase_of_an_incident_changes_no_event():
    rows, times = untidy(1_200, 1_800, seed=1)
    settings = {"window": 40, "min_duration": 12, "counters": COUNTERS}
    monitor, found, seen = gm.Monitor(**settings), [], set()
    for start in range(0, len(rows), 5):
        found += monitor.update_many(rows[start : start + 5], times[start : start + 5])
        snapshot = monitor.snapshot()
        seen |= phases(snapshot)
        monitor = gm.Monitor.restore(snapshot, **settings)
        assert monitor.snapshot() == snapshot
    assert seen >= {"held", "open", "accepted"}
    assert found == in_batches(rows, times, [], **settings)


@pytest.mark.parametrize("scale", [1e-300, 1e-30, -1, 1e30, 1e90, 1e200])
def test_any_magnitude_gives_well_formed_events(scale):
    found = in_batches(*untidy(1_200, 900, seed=7, scale=scale), [], window=60, counters=COUNTERS)
    check_events(found)
    assert found or not 1e-100 < abs(scale) < 1e100


@pytest.mark.parametrize(
    "disorder",
    [np.flip, np.random.default_rng(0).permutation, np.zeros_like, lambda times: times % 9_000],
)
def test_times_in_any_order_stop_nothing(disorder):
    rows, times = untidy(1_200, 900, seed=8)
    settings = {"window": 60, "false_alarm_every": "30d", "counters": COUNTERS}
    times = disorder(times)
    whole = in_batches(rows, times, [], **settings)
    assert whole
    check_events(whole)
    assert in_batches(rows, times, range(0, 1_200, 170), restart=True, **settings) == whole
