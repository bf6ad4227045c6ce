"""The faults that operators fear raise one alert, and their harmless lookalikes none."""

import numpy as np
import pytest

from tests.support.shop import DAY, HOUR, MINUTE, Shop, seeds

NIGHT, NOON = 5 * DAY + 5 * HOUR, 5 * DAY + 12 * HOUR


@seeds
@pytest.mark.parametrize("start", [DAY / 2, NIGHT, NOON])
def test_a_fall_to_zero_is_critical_at_any_hour_and_age(seed, start):
    shop = Shop(6, seed)
    shop["orders"][shop.between(start, HOUR)] = 0
    shop.watch()
    [alert] = shop.pages(start, 3 * HOUR)
    assert shop.raised_at(alert) < start + 10 * MINUTE
    assert (alert.features[0].name, alert.features[0].after) == ("orders", 0)
    ending = shop.story(alert)[-1]
    assert (ending.reason, ending.severity) == ("recovered", "critical")
    assert shop.seconds[ending.end_index] == start + HOUR


@seeds
@pytest.mark.parametrize("megabytes_an_hour", [4, 40])
def test_a_leak_alerts_at_most_once_in_two_days(seed, megabytes_an_hour):
    shop = Shop(9, seed)
    leaked = megabytes_an_hour * np.maximum(shop.seconds - NOON, 0) / HOUR
    shop.columns["memory"] = 800 + shop.drift(3, 0.97) + leaked
    shop.watch()
    pages = [shop.raised_at(each) for each in shop.pages(NOON) if each.features[0].name == "memory"]
    assert pages[0] < NOON + 12 * HOUR
    assert len(pages) <= np.ceil((shop.seconds[-1] - NOON) / (2 * DAY))


@seeds
@pytest.mark.parametrize("name", ["cpu", "latency"])
def test_a_frozen_gauge_is_named_as_that(seed, name):
    shop = Shop(6, seed)
    frozen = shop.between(NOON, 3 * HOUR)
    shop[name][frozen] = shop[name][frozen][0]
    shop.watch()
    [alert] = shop.pages(NOON, 6 * HOUR)
    assert alert.reason == "frozen"
    assert f"{name} froze at" in alert.summary
    assert shop.raised_at(alert) < NOON + HOUR
    assert shop.story(alert)[-1].reason == "recovered"


@seeds
@pytest.mark.parametrize("minutes", [1, 3])
def test_a_short_spike_far_beyond_the_past_alerts_unless_changes_must_last(seed, minutes):
    shop = Shop(6, seed)
    shop["latency"][shop.between(NOON, minutes * MINUTE)] *= 20
    shop.watch()
    [alert] = shop.pages(NOON, 3 * HOUR)
    assert shop.story(alert)[-1].end_index - alert.change_index == minutes
    shop.watch(min_duration="10m")
    assert not shop.pages(NOON, 3 * HOUR)
    assert "too_short" in [event.reason for event in shop.events]


@seeds
def test_a_change_that_lasts_alerts_as_min_duration_passes(seed):
    shop = Shop(6, seed)
    shop["latency"][shop.between(NOON, HOUR)] *= 3
    shop.watch(min_duration="20m")
    [alert] = shop.pages(NOON, 3 * HOUR)
    assert NOON + 19 * MINUTE <= shop.raised_at(alert) <= NOON + 22 * MINUTE
    assert shop.seconds[alert.change_index] == NOON


@seeds
@pytest.mark.parametrize("errors_a_day", [1, 10, 100])
@pytest.mark.parametrize("rows_in_rate", [1, 5])
def test_sparse_errors_are_quiet_until_they_burst(seed, errors_a_day, rows_in_rate):
    shop = Shop(6, seed)
    mean = np.where(shop.between(NOON, 30 * MINUTE), 8, errors_a_day * MINUTE / DAY)
    rate = np.convolve(shop.rng.poisson(mean), np.ones(rows_in_rate) / rows_in_rate)
    shop.columns = {"errors": rate[: len(mean)]}
    shop.watch()
    assert len(shop.pages(NOON, 15 * MINUTE)) == 1
    assert len(shop.pages(DAY)) <= 2


@seeds
@pytest.mark.parametrize("hours", [0.2, 3, 30])
def test_a_gap_in_the_rows_is_no_change(seed, hours):
    shop = Shop(8, seed)
    shop.keep(~shop.between(NOON, hours * HOUR))
    shop.watch()
    assert not shop.pages(NOON, (hours + 6) * HOUR)


@seeds
@pytest.mark.parametrize("minutes", [60, 121, 124])
def test_a_fault_that_began_in_a_gap_or_right_after_it_alerts(seed, minutes):
    shop = Shop(6, seed)
    shop["latency"][shop.seconds >= NOON + minutes * MINUTE] *= 3
    shop.keep(~shop.between(NOON, 2 * HOUR))
    shop.watch()
    assert len(shop.pages(NOON + 2 * HOUR, 10 * MINUTE)) == 1


@seeds
@pytest.mark.parametrize("step", [15, 60])
def test_a_collector_that_repeats_its_values_is_no_change(seed, step):
    shop = Shop(6, seed, step)
    stale = shop.between(NOON, 6 * MINUTE)
    for cells in shop.columns.values():
        cells[stale] = cells[stale][0]
    shop.watch()
    assert not shop.pages(NOON, HOUR)


@seeds
def test_a_counter_is_judged_by_its_rate_when_rows_come_less_often(seed):
    shop = Shop(6, seed, 30)
    shop.columns["orders"] = shop["orders"].cumsum()
    shop.keep(~shop.between(NOON, 2 * HOUR) | (shop.seconds % 60 == 0))
    shop.watch(counters=["orders"])
    assert not shop.pages(NOON, 4 * HOUR)


@seeds
def test_a_disk_that_fills_at_a_steady_pace_is_no_change(seed):
    shop = Shop(12, seed, 300)
    shop.columns["disk"] = shop.rng.gamma(5, 1, len(shop.seconds)).cumsum()
    shop.watch()
    assert len(shop.pages(2 * DAY)) <= 1


@seeds
def test_a_longer_false_alarm_interval_gives_fewer_alerts_on_a_restless_stream(seed):
    shop = Shop(20, seed)
    bursts = shop.rng.pareto(2.5, len(shop.seconds)) * (shop.rng.random(len(shop.seconds)) < 0.05)
    shop["cpu"][:] += 10 * np.convolve(bursts, np.ones(3), "same")
    counts = []
    for rows in (1_000, 10_000, 1_000_000):
        shop.watch(false_alarm_every=rows)
        counts.append(len(shop.pages(DAY)))
    promised = 19 * DAY / MINUTE / 1_000
    assert promised / 2 <= counts[0] <= 2 * promised
    assert counts[0] > 2 * counts[1] >= 2 * counts[2]
