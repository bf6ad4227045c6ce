import pytest

from gseg_monitor.common.escapes import visible
from gseg_monitor.monitor.events import Feature
from gseg_monitor.report import wording


def test_a_p_value_too_small_for_a_float_is_still_written():
    assert [wording.p_value(log) for log in (0, -2, -412.3)] == ["1", "0.01", "1e-412"]


def test_characters_that_would_act_are_shown_as_escapes():
    assert visible("é\x1b[2J\n\u202e\ud800中") == r"é\x1b[2J\n\u202e\ud800中"


@pytest.mark.parametrize(
    ("before", "after", "expected"),
    [(100, 139, "+39%"), (100, 99.5, "-0.5%"), (2, 8, "\N{MULTIPLICATION SIGN}4"), (0, 5, "")],
)
def test_relative_change(before, after, expected):
    assert wording.relative_change(Feature("a", before, after)) == expected


def test_a_time_needs_no_date_within_half_a_day_even_across_midnight():
    now = 1_704_067_500
    assert [wording.minute(now - ago, now) for ago in (900, 50_000)] == [
        "23:50",
        "2023-12-31 10:11",
    ]
