import numpy as np
import pytest

from gseg_monitor.report.axis import axis
from gseg_monitor.report.envelope import Envelope, Track

NEW_YEAR_2024 = 1_704_067_200


def ticks_for(times, dated=True):
    envelope = Envelope()
    envelope.dated = dated
    envelope.add(0, [Track.TIME], np.array(times, float)[:, None])
    unit, ticks = axis(envelope, 5)
    return unit, {tick.label: round(tick.left) for tick in ticks}


@pytest.mark.parametrize(
    ("step", "expected"),
    [
        (1, {"01 Jan": 0, "00:00:30": 30, "00:01:00": 60, "00:01:30": 90}),
        (1_800, {"01 Jan": 0, "12:00": 72, "02 Jan": 48, "03 Jan": 96}),
        (2 * 86_400, {"Mar 2024": 30, "May 2024": 60, "Jul 2024": 91}),
        (10 * 86_400, {"2025": 37, "2026": 73}),
    ],
)
def test_ticks_fall_on_round_times(step, expected):
    assert ticks_for(NEW_YEAR_2024 + step * np.arange(100)) == ("UTC", expected)


def test_plain_numbers_such_as_years_stay_numbers():
    unit, ticks = ticks_for(1890 + np.arange(100), dated=False)
    assert (unit, ticks["1900"], ticks["1980"]) == ("time", 10, 90)


@pytest.mark.parametrize("times", [np.full(100, np.nan), np.zeros(100), np.arange(100) % 7])
def test_times_that_do_not_advance_give_way_to_rows(times):
    unit, ticks = ticks_for(times)
    assert (unit, ticks["40"]) == ("row", 40)
