"""Events say what happened: stories in which it is easy to say something else."""

import numpy as np
import pytest

import gseg_monitor as gm
from tests.support.backgrounds import naming
from tests.support.shop import HOUR, MINUTE, Shop, seeds
from tests.support.streams import alerts, events, noise
from tests.support.telemetry import DAY, MONDAY, daily


def service(rows, seed):
    values = [1_000, 80, 40] + noise(rows, 3, seed) * [20, 2, 2]
    columns = dict(zip(["traffic", "latency", "cpu"], values.T.copy(), strict=True))
    return columns, MONDAY + MINUTE * np.arange(float(rows))


@seeds
def test_an_outage_after_an_accepted_fall_is_critical(seed):
    columns, times = service(6_200, seed)
    columns["traffic"][3_000:] *= 0.3
    columns["traffic"][5_880:] = 0
    assert naming(events(columns, times), "traffic", 5_880, 5_895)[0].severity == "critical"


@seeds
def test_a_second_feature_is_named_in_the_same_incident(seed):
    columns, times = service(2_200, seed)
    columns["latency"][2_000:] += 40
    columns["cpu"][2_015:] += 40
    found = events(columns, times)
    assert naming(found, "cpu", 2_015, 2_030)[0].incident == naming(found, "latency")[0].incident


@seeds
def test_a_regression_after_a_spike_is_one_incident_that_does_not_recover(seed):
    columns, times = service(6_000, seed)
    columns["latency"][2_000:2_003] *= 5
    columns["latency"][2_003:] *= 1.15
    found = alerts(columns, times)
    assert len({event.incident for event in found}) == 1
    assert [event.ending for event in found if event.ending] == ["accepted"]


@seeds
def test_saturation_alerts_and_its_end_is_a_recovery(seed):
    shop = Shop(6, seed)
    start = 5 * DAY + 10 * HOUR
    shop["cpu"][shop.between(start, 3 * HOUR)] = 100
    shop.watch()
    [page] = shop.pages(start)
    assert shop.raised_at(page) < start + 15 * MINUTE
    assert shop.story(page)[-1].ending == "recovered"
    assert shop.seconds[shop.story(page)[-1].end_index] == pytest.approx(start + 3 * HOUR, abs=180)


@seeds
def test_jitter_is_told_as_a_spread_or_by_levels_that_it_had(seed):
    columns, times = service(2_200, seed)
    jitter = columns["latency"][2_000:]
    jitter += noise(200, 1, seed + 9)[:, 0] * 25
    told = [f for event in alerts(columns, times) for f in event.features if f.name == "latency"]
    assert any(feature.aspect == "spread" for feature in told)
    assert all(jitter.min() <= f.after <= jitter.max() for f in told if f.aspect == "level")


@seeds
def test_a_first_outage_is_never_called_routine(seed):
    shop = Shop(5, seed)
    shop["orders"][shop.between(4 * DAY + 15 * HOUR, HOUR)] = 0
    shop.watch()
    [page] = shop.pages(4 * DAY)
    assert page.opens_incident
    assert not any(event.reason == "routine" or event.examples for event in shop.story(page))


@seeds
def test_a_dip_and_then_a_rise_end_on_time_with_the_whole_span(seed):
    columns, times = service(2_500, seed)
    columns["traffic"][2_000:2_030] -= 500
    columns["traffic"][2_030:2_060] += 500
    *_, ending = found = alerts(columns, times)
    assert len({event.incident for event in found}) == 1
    assert (ending.change_index, ending.end_index) == (2_000, 2_060)
    assert ending.detected_index <= 2_100


@seeds
def test_an_excluded_column_lends_neither_duration_nor_severity(seed):
    columns, times = service(2_500, seed)
    columns["cpu"][2_000:] += 50
    columns["latency"][2_000:2_005] += 30
    assert not alerts(columns, times, alert_on={"cpu": {"direction": "none"}}, min_duration="20m")
    columns["latency"][2_000:2_005] -= 30
    columns["latency"][2_000:] += 10
    found = alerts(columns, times, alert_on={"cpu": {"direction": "none"}})
    assert {event.severity for event in found} == {"warning"}
    assert not naming(found, "cpu")


@seeds
def test_min_change_does_not_silence_a_freeze(seed):
    columns, times = service(2_200, seed)
    columns["latency"][2_000:] = 80
    assert naming(events(columns, times, min_change=5), "latency")[0].reason == "frozen"


@seeds
def test_a_change_of_two_parts_in_a_hundred_thousand_is_no_alert(seed):
    rows = 1e6 + noise(2_200, 1, seed)
    rows[2_000:] += 20
    assert {event.reason for event in events(rows) if event.kind == "change"} == {"too_small"}


@seeds
@pytest.mark.parametrize("step", [None, MINUTE, HOUR, DAY])
def test_a_gross_fault_alerts_in_a_young_or_slow_stream(seed, step):
    rows = 100 + noise(48, 2, seed)
    rows[40:, 0] += 40
    [alert] = alerts(rows, step and MONDAY + step * np.arange(48.0))
    assert alert.change_index == 40
    assert alert.detected_index <= 46


def test_nothing_is_expected_of_the_first_rows_and_then_their_range():
    monitor, rows = gm.Monitor(), 100 + noise(1_000, 1)[:, 0]
    monitor.update_many({"load": rows[:20]})
    assert monitor.expected() == monitor.expected_at(np.array([np.nan])) == {}
    monitor.update_many({"load": rows[20:]})
    low, centre, high = monitor.expected()["load"]
    assert 94 < low < 98 < 102 < high < 106
    assert centre == pytest.approx(100, abs=0.3)


@seeds
def test_the_range_follows_the_hour_and_not_a_fault(seed):
    (values, times), monitor, now = daily(9 * 288, 300, 1, seed), gm.Monitor(), 8 * 288 + 100
    load = values[:now, 0].copy()
    load[-60:] += 200
    monitor.update_many({"load": load}, times[:now])
    assert monitor.status.open_incident
    assert monitor.expected()["load"][1] == pytest.approx(values[now - 1, 0], abs=4)
    low, centre, high = monitor.expected_at(times[now:])["load"].T
    assert ((low < values[now:, 0]) & (values[now:, 0] < high)).mean() > 0.98
    assert np.abs(centre - values[now:, 0]).mean() < 1.2
    [[lowest, _, highest]] = monitor.expected_at(np.array([np.nan]))["load"]
    assert (high - low).max() < 40 < highest - lowest < 60


@seeds
def test_a_gross_step_on_top_of_an_open_fault_is_announced(seed):
    columns, times = service(2_400, seed)
    columns["latency"][2_000:] += 100
    columns["latency"][2_200:] += 40
    found = events(columns, times)
    [worse] = naming(found, "latency", 2_200, 2_215)
    assert (worse.reason, worse.incident) == ("escalated", naming(found, "latency")[0].incident)
    assert worse.features[0].after == pytest.approx(220, abs=5)


@seeds
def test_each_return_that_the_plain_scan_finds_ends_its_incident(seed):
    rows = noise(700, 4, seed)
    for start in (300, 400, 500):
        rows[start : start + 78] += 4
    endings = [each for each in alerts(rows, window=50, routine=False) if each.ending]
    assert [(e.change_index, e.end_index) for e in endings] == [
        (n, n + 78) for n in (300, 400, 500)
    ]
