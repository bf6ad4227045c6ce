"""What recurs is learnt, and what departs from it is an alert."""

import numpy as np
import pytest

from tests.support.shop import DAY, HOUR, MINUTE, Shop, every_night, seeds

WEEK = 7 * DAY


@seeds
@pytest.mark.parametrize("step", [15, 60, 300, 900])
def test_a_nightly_job_is_routine_after_three_days(seed, step):
    shop = Shop(9, seed, step)
    shop.run_job(every_night(9))
    shop.watch()
    assert not [alert for start in every_night(9)[3:] for alert in shop.pages(start, 2 * HOUR)]
    assert len(shop.pages(3 * DAY)) <= 1


@seeds
def test_a_job_on_working_days_is_routine_on_mondays_and_not_missed_at_weekends(seed):
    shop = Shop(30, seed, 300)
    shop.run_job([start for day, start in enumerate(every_night(30)) if day % 7 < 5])
    shop.watch()
    assert len(shop.pages(2 * WEEK)) <= 1


@seeds
@pytest.mark.parametrize("step", [60, 300])
def test_a_weekly_backup_is_routine_after_three_weeks(seed, step):
    shop, starts = Shop(36, seed, step), every_night(36)[6::7]
    shop.run_job(starts, minutes=90)
    shop.watch()
    assert shop.pages(starts[0], HOUR)
    assert not [alert for start in starts[3:] for alert in shop.pages(start, 4 * HOUR)]


@seeds
def test_an_hourly_job_is_routine_within_a_day(seed):
    shop = Shop(6, seed)
    shop.run_job(np.arange(0, 6 * DAY, HOUR), minutes=5)
    shop.watch()
    assert len(shop.pages(DAY)) <= 1


@seeds
def test_a_job_that_keeps_to_no_hour_is_routine_within_a_week(seed):
    shop = Shop(14, seed)
    starts = np.sort(shop.rng.uniform(0, 14 * DAY, 42))
    # Two runs at once are twice the load, which is news.
    shop.run_job(starts[np.diff(starts, prepend=-HOUR) > HOUR / 3], minutes=15)
    shop.watch()
    assert len(shop.pages(WEEK)) <= 1


@seeds
@pytest.mark.parametrize("hours", [-1, 1])
def test_a_change_of_clocks_is_harmless(seed, hours):
    shop = Shop(10, seed)
    shop.run_job([start + hours * HOUR * (start > 7 * DAY) for start in every_night(10)])
    shop.watch()
    assert not [alert for start in every_night(10, 1)[7:] for alert in shop.pages(start, 6 * HOUR)]


@seeds
@pytest.mark.parametrize("step", [60, 300])
def test_a_job_at_the_wrong_hour_alerts(seed, step):
    shop, start = Shop(9, seed, step), 8 * DAY + 11 * HOUR
    shop.run_job([*every_night(9), start])
    shop.watch()
    [alert] = shop.pages(start, 30 * MINUTE)
    assert (alert.features[0].name, alert.features[0].direction) == ("cpu", "up")
    assert "at this hour" in alert.summary


@seeds
@pytest.mark.parametrize("step", [60, 300])
def test_a_much_heavier_job_alerts(seed, step):
    shop, (*usual, heavy) = Shop(9, seed, step), every_night(9)
    shop.run_job(usual)
    shop.run_job([heavy], load=90)
    shop.watch()
    assert len(shop.pages(heavy, 30 * MINUTE)) == 1


@seeds
def test_a_job_that_never_ends_alerts(seed):
    shop, (*usual, endless) = Shop(9, seed), every_night(9)
    shop.run_job(usual)
    shop.run_job([endless], minutes=600)
    shop.watch()
    assert len(shop.pages(endless, 4 * HOUR)) == 1


@seeds
@pytest.mark.parametrize("step", [60, 300])
def test_a_job_that_does_not_run_alerts(seed, step):
    shop, (*usual, missed) = Shop(9, seed, step), every_night(9)
    shop.run_job(usual)
    shop.watch()
    [alert] = shop.pages(missed, 3 * HOUR)
    assert alert.reason == "unusual_time"
    assert "cpu did not go above" in alert.summary


@seeds
@pytest.mark.parametrize("days_apart", [1, 3, 7])
def test_one_outage_does_not_excuse_the_next(seed, days_apart):
    shop = Shop(13, seed)
    starts = [day * DAY + 15 * HOUR for day in (5, 5 + days_apart)]
    for start in starts:
        shop["orders"][shop.between(start, HOUR)] *= 0.3
    shop.watch()
    assert [len(shop.pages(start, 10 * MINUTE)) for start in starts] == [1, 1]


@seeds
def test_quiet_weekends_are_routine_after_two_weeks(seed):
    shop = Shop(29, seed, 120)
    shop["orders"][shop.seconds % WEEK >= 5 * DAY] *= 0.4
    shop.watch()
    assert len(shop.pages(2 * WEEK + HOUR)) <= 1


@seeds
def test_hourly_rows_learn_their_days(seed):
    shop, start = Shop(30, seed, HOUR), 28 * DAY + 17 * HOUR
    shop["orders"][shop.between(start, 4 * HOUR)] *= 0.1
    shop.watch()
    assert len(shop.pages(start, 2 * HOUR)) == 1
    assert len(shop.pages(0)) <= 2
