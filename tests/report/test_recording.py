import tracemalloc

import numpy as np
import pytest

from gseg_monitor.daemon.processing.streams import Streams
from gseg_monitor.monitor.settings import Settings
from gseg_monitor.report.findings import IncidentTally
from gseg_monitor.report.recording import MOST_INCIDENTS, Recording
from gseg_monitor.report.series import bound_names, feature_names
from gseg_monitor.tables.table import VERSION, Table
from tests.report.samples import event, page_of, record


def counting(rows):
    return Table(("a", "b"), np.arange(rows, dtype=float)[:, None] * [1, -1])


@pytest.mark.parametrize("batch", [1, 37, 5_000])
def test_a_close_up_holds_the_rows_around_its_incident(batch):
    (finding,) = record(counting(900), [event(500), event(500, end=640)], batch=batch).finish()[1]
    assert finding.shaded == (500, 640)
    assert "b" not in finding.close_up.names
    np.testing.assert_equal(finding.close_up.series("a")[1], np.arange(400, 705))


def test_a_long_incident_is_drawn_without_a_gap():
    (finding,) = record(counting(3_000), [event(500), event(500, end=2_400)], batch=90).finish()[1]
    assert (finding.close_up.start, finding.close_up.stop) == (400, 2_465)
    assert not np.isnan(finding.close_up.series("a")[1]).any()


def test_an_escalation_shows_the_features_that_it_blames():
    events = [event(500), event(500, name="b", severity="critical")]
    (finding,) = record(counting(900), events).finish()[1]
    assert finding.tone == "critical"
    assert finding.close_up.series("b")[1][0] == -400


def test_a_feature_that_joins_is_added_and_does_not_take_the_headline():
    events = [event(500), event(650, name="b")]
    (finding,) = record(counting(900), events, batch=100).finish()[1]
    assert finding.headline == "a rose from 10 to 15; also b"
    assert [feature.name for feature in finding.features] == ["a", "b"]
    assert not np.isnan([finding.close_up.series(name)[1] for name in "ab"]).any()


def test_the_most_severe_incidents_are_kept_when_there_are_too_many():
    events = [event(10 + 2 * i, incident=str(i), severity="info") for i in range(1_100)]
    events[3] = event(16, incident="grave", severity="critical", log10_p=-3.0)
    findings = record(counting(2_300), events).finish()[1]
    assert len(findings) == MOST_INCIDENTS
    assert findings[0].tone == "critical"


def test_a_large_change_outranks_a_false_alarm_with_a_smaller_p_value():
    values = np.random.default_rng(0).normal(size=(2_000, 1))
    values[1_500:] += 5
    events = [event(500, incident="chance", log10_p=-5.0), event(1_500, log10_p=-4.0)]
    _, findings = record(Table(("a",), values), events).finish()
    assert [finding.shaded[0] for finding in findings] == [1_500, 500]


def test_a_million_rows_leave_a_small_recording_and_a_small_page_with_their_spike():
    rng, recording = np.random.default_rng(0), Recording(window=200)
    tracemalloc.start()
    for batch in range(50):
        values = rng.random((20_000, 2))
        values[123, 0] = 777 * (batch == 31)
        record(Table(("a", "b"), values), batch=20_000, recording=recording)
    del values
    kept, _ = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    page = page_of(recording)
    assert kept < 1_000_000
    assert len(page) < 400_000
    assert ",777.0," in page


def test_an_incident_counts_once_at_its_highest_severity():
    incidents = IncidentTally()
    for each in [
        event(1, severity="info", id="one"),
        event(2, incident="other", id="other", end=7),
        event(1, severity="warning"),
        event(1, severity="critical"),
        event(1, severity="critical", end=9, reason="accepted"),
        event(1, severity="critical", end=99, reason="recovered"),
    ]:
        incidents.count(each)
    assert +incidents == {"critical": 1, "warning": 1}


def test_a_counter_is_drawn_as_its_increases_across_batches():
    recording = record(counting(500), batch=7, recording=Recording(200, ["a"]))
    np.testing.assert_equal(recording.finish()[0][None].series("a")[1], [np.nan] + [1] * 499)


def test_a_replays_rows_lie_in_a_range_that_follows_the_hour_and_its_deploys_are_marked():
    times = 300.0 * np.arange(7 * 288)
    values = (
        100
        + 50 * np.sin(2 * np.pi * times / 86_400)
        + np.random.default_rng(0).normal(size=len(times))
    )
    versions = {VERSION: ["v1"] * 1_000 + ["v2"] * (len(times) - 1_000)}
    table, recording = Table(("a",), values[:, None], versions, times=1.7e9 + times), Recording(200)
    ((_, _, trace),) = Streams("m", Settings(), recording=recording).trace([(None, table)])
    recording.add(None, table, trace)

    envelope = recording.finish()[0][None]
    low, high = (envelope.series(name)[1][-288:] for name in bound_names("a"))
    assert ((low < values[-288:]) & (values[-288:] < high)).mean() > 0.98
    assert np.median(high - low) < 40 < np.ptp(low)
    assert feature_names(envelope) == ["a"]
    assert [(each.start, each.text) for each in recording.annotations(None, [])] == [
        (1.7e9 + 3e5, "v2")
    ]
