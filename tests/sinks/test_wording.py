import pytest
from hypothesis import given
from hypothesis import strategies as st

from gseg_monitor.monitor.events import Feature
from gseg_monitor.sinks.sink import Notice
from gseg_monitor.sinks.wording import details, one_line
from tests.sinks.rig import change, ending


def lines(event):
    return details(Notice(event, 0.0))


@given(st.text(st.characters()), st.integers(4, 40))
def test_any_text_becomes_one_line_within_the_limit(text, limit):
    line = one_line(text, limit)
    assert len(line.encode()) <= limit
    assert len(line.splitlines()) <= 1
    if text.isprintable() and len(text.encode()) <= limit:
        assert line == text


def test_details_name_the_aspect_and_keep_close_numbers_apart():
    features = (
        Feature("bytes", 1_000_000.0, 1_000_400.0),
        Feature("ratio", 1.00001, 1.00004),
        Feature("cpu", 0.5, 2.0, "spread"),
        Feature("cpu", 0.9, -0.1, "relation", "load"),
    )
    assert lines(change(features=features))[1:5] == [
        "bytes: 1,000,000 → 1,000,400",
        "ratio: 1.00001 → 1.00004",
        "cpu spread: 0.5 → 2",
        "cpu correlation with load: 0.9 → -0.1",
    ]


@pytest.mark.parametrize(
    ("end_time", "lasted"),
    [
        ("2027-01-15T07:59:40Z", "40 s"),
        ("2027-01-15T08:11:00Z", "12 min"),
        ("2027-01-15T11:04:00Z", "3 h 5 min"),
        ("2027-01-17T11:59:00Z", "2 d 4 h"),
    ],
)
def test_durations_are_in_minutes_and_hours(end_time, lasted):
    assert lines(ending(end_time=end_time))[0].endswith(f", after {lasted}")


def test_details_give_the_usual_range_and_the_reason():
    feature = Feature("cpu", 100.0, 300.0, usual=(90.0, 110.0))
    assert lines(change(features=(feature,), reason="unusual_time"))[1:] == [
        "cpu: 100 → 300 (usually 90 to 110)",
        "Why: this stream does not behave like this at this time of day",
    ]


def test_details_fall_back_on_plain_times_and_then_on_rows():
    assert lines(ending(change_time=80.0, end_time=95.5))[0] == "Began at 80, ended at 95.5"
    assert lines(change(change_time=None, change_index=1200))[0] == "Began at row 1,200"


def test_details_give_the_deploy_and_the_likeliest_origin_as_text():
    event = change(deploy="v2\nfake", origin="db", origin_evidence="db moved first, before web-1")
    assert lines(event)[2:] == [
        "After deploy: v2\\nfake",
        "Likeliest origin: db moved first, before web-1",
    ]
