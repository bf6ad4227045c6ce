"""One disturbance, one incident: its events, their place and their severity."""

import json

import numpy as np
import pytest

import gseg_monitor as gm
from tests.support.streams import alerts, autoregressive, cycle, events, noise, spans

BACKGROUNDS = {
    "noise": lambda: noise(1300, 3),
    "autoregressive": lambda: autoregressive(1300, 3, 0.9),
    "random walk": lambda: 0.3 * noise(1300, 3).cumsum(axis=0),
    "cycle": lambda: cycle(1300, 3),
    "trend": lambda: noise(1300, 3) + 0.05 * np.arange(1300)[:, None],
    "constant": lambda: np.ones((1300, 3)),
}


def without_growth(found, background):
    """A trend takes the feature further and further from where it was, which is announced."""
    return [each for each in found if background != "trend" or each.reason != "escalated"]


@pytest.mark.parametrize("background", BACKGROUNDS)
def test_a_large_step_is_one_alert_within_a_few_rows(background):
    rows = BACKGROUNDS[background]()
    rows[850:, 1] += 12
    [alert] = without_growth(alerts(rows), background)
    assert (alert.kind, alert.change_index, alert.region) == ("change", 850, (850, 850))
    assert alert.detected_index < 860
    assert alert.features[0].name == "x1"
    assert alert.features[0].after - alert.features[0].before == pytest.approx(12, abs=2)


@pytest.mark.parametrize("length", [10, 100, 330])
@pytest.mark.parametrize("background", BACKGROUNDS)
def test_a_return_ends_the_incident(background, length):
    rows = BACKGROUNDS[background]()
    rows[850 : 850 + length, 1] += 12
    opening, ending = found = without_growth(alerts(rows), background)
    assert spans(found) == [("change", 850, None), ("interval", 850, 850 + length)]
    assert (ending.incident, ending.severity) == (opening.incident, opening.severity)
    assert ending.id != opening.id


@pytest.mark.parametrize("background", BACKGROUNDS)
def test_one_stray_row_is_no_alert_if_changes_must_last(background):
    rows = BACKGROUNDS[background]()
    rows[[500, 730, 1010]] += [[1e3], [-40], [1e12]]
    assert alerts(rows, min_duration=2) == []


def test_the_end_of_a_change_in_spread_is_found():
    rows = noise(1200, 10)
    rows[700:850] *= 2.5
    opening, ending = alerts(rows)
    assert opening.features[0].aspect == "spread"
    assert ending.end_index == pytest.approx(850, abs=3)


def test_a_second_change_needs_no_full_window():
    rows = noise(1000)
    rows[700:, 0] += 6
    rows[760:, 3] += 6
    found = alerts(rows)
    assert spans(found) == [("change", 700, None), ("change", 760, None)]
    assert [event.features[0].name for event in found] == ["x0", "x3"]
    assert found[0].incident != found[1].incident


def test_swinging_past_the_old_level_is_no_return():
    rows = noise(1100)
    rows[700:850, 0] += 6
    rows[850:, 0] -= 12
    rise, fall = alerts(rows)
    assert (fall.kind, fall.incident) == ("change", rise.incident)
    assert (rise.features[0].direction, fall.features[0].direction) == ("up", "down")
    assert 850 <= fall.detected_index < 860


def test_one_feature_of_fifty():
    rows = noise(900, 50)
    rows[700:, 37] += 6
    [alert] = alerts(rows)
    assert alert.detected_index < 712
    assert alert.features[0].name == "x37"


@pytest.mark.parametrize("graph", ["knn", "mst", "mdp"])
def test_the_location_is_exact_whatever_the_hop_and_graph(graph):
    rows = noise(620)
    rows[503:] += 4
    found = alerts(rows, hop=10, graph=graph, window=100, false_alarm_every=10**5)
    assert spans(found) == [("change", 503, None)]


def test_the_interval_scan_finds_a_burst_between_hops():
    rows = noise(900)
    rows[610:622] += 4
    assert spans(alerts(rows, hop=100, routine=False, false_alarm_every=10**6)) == [
        ("interval", 610, 622)
    ]


def test_severity_follows_the_size():
    small, large = noise(900, 10), noise(900, 10)
    small[700:] += 1
    large[700:, 0] += 15
    assert [alerts(rows)[0].severity for rows in (small, large)] == ["warning", "critical"]


def test_a_change_below_min_change_is_info():
    rows = noise(1500, 10)
    rows[600:] += 1.2
    rows[1100:, 2] += 8
    found = events(rows, min_change=4)
    assert [(event.is_alert, round(event.change_index, -1)) for event in found] == [
        (False, 600),
        (True, 1100),
    ]


def test_a_recurring_step_becomes_routine_and_a_larger_one_still_alerts():
    rows = noise(6000) + 10 * (np.arange(6000)[:, None] // 130 % 2)
    rows[5770:, 0] += 80
    found = events(rows)
    late = [event for event in found if event.detected_index > 2000]
    assert spans(event for event in late if event.is_alert)[0] == ("change", 5770, None)
    assert any(event.reason == "routine" for event in found)
    assert sum(event.detected_index > 2000 for event in alerts(rows, routine=False)) > 20


@pytest.mark.parametrize("background", [noise, cycle])
def test_past_incidents_do_not_make_the_stream_deaf(background):
    rows, starts = background(4_000, 3), range(1030, 4_000, 1300)
    for start in starts:
        rows[start : start + 25, 0] += 12
    found = alerts(rows, false_alarm_every=10**5)
    assert [event.change_index for event in found if event.kind == "change"] == list(starts)


@pytest.mark.parametrize("seed", range(4))
def test_a_noisy_incident_leaves_no_trail_of_alerts_on_a_smooth_stream(seed):
    rows = 0.3 * noise(2000, 3, seed).cumsum(axis=0)
    rows[900:1100] += 6 * noise(200, 3, seed + 99)
    first, *others = alerts(rows)
    assert first.change_index == pytest.approx(900, abs=15)
    # A walk may leave all that it has held, but a spoilt forecast must not mislead the scan.
    assert all(each.change_index < 1115 for each in others if each.reason == "significant")


def test_on_an_even_stream_a_move_beyond_all_records_alerts():
    rows = 2 * (np.arange(5000)[:, None] % 140 < 70) + 0.1 * noise(5000, 1)
    rows[4515:] += 4.5
    assert [span for span in spans(alerts(rows)) if span[1] > 1500] == [("change", 4515, None)]


def test_events_carry_times_and_evidence_as_json():
    rows = noise(900)
    rows[700:750] += 5
    opening, ending = alerts(rows, 1_700_000_000 + 60.0 * np.arange(900), name="db", key="a")
    assert (ending.change_time, ending.end_time) == ("2023-11-15T09:53:20Z", "2023-11-15T10:43:20Z")
    assert opening.score > opening.threshold
    assert opening.log10_p == pytest.approx(np.log10(opening.p_value), abs=1e-3)
    assert opening.summary.startswith("Since 2023-11-15T09:53:20Z, x")
    assert gm.Event.from_dict(json.loads(json.dumps(ending.to_dict()))) == ending
    assert type(opening.threshold) is float
    assert alerts(rows, name="db", key="b")[0].id != alerts(rows, name="db", key="a")[0].id


def test_status_shows_warm_up_and_the_open_incident():
    rows, monitor = noise(900), gm.Monitor(false_alarm_every=10**7)
    rows[700:800] += 5
    monitor.update_many(rows[:150])
    assert monitor.status.warming_up
    [alert] = monitor.update_many(rows[150:750])
    assert (monitor.status.warming_up, monitor.status.open_incident) == (False, alert.incident)
    monitor.update_many(rows[750:])
    assert monitor.status.open_incident is None
    assert (monitor.recent(50).values == rows[-50:]).all()
