"""Columns as real metrics have them."""

import numpy as np
import pytest

import gseg_monitor as gm
from tests.support.streams import alerts, events, noise, spans

pytestmark = pytest.mark.filterwarnings("error")


@pytest.mark.parametrize("value", [0.0, 0.1, 1e12, np.nan])
def test_equal_rows_raise_nothing(value):
    assert events(np.full((5000, 2), value), false_alarm_every=200) == []


def test_a_constant_column_beside_noise_changes_nothing():
    rows = noise(1500, 3)
    rows[900:] += 3
    assert spans(alerts(np.column_stack([rows, np.full(1500, 7.3)]))) == [("change", 900, None)]


@pytest.mark.parametrize("features", [1, 4])
def test_zeros_then_noise_is_one_change(features):
    rows = np.vstack([np.zeros((300, features)), noise(1500, features)])
    assert spans(alerts(rows)) == [("change", 300, None)]


def test_a_column_that_wakes_up_is_named():
    rows = noise(1500)
    rows[:800, 2] = 0
    found = alerts(rows)
    assert len({alert.incident for alert in found}) == 1
    assert {(alert.change_index, alert.features[0].name) for alert in found} == {(800, "x2")}


def test_a_stream_that_freezes_is_an_alert():
    rows = noise(1200)
    rows[800:] = rows[800]
    [alert] = alerts(rows)
    assert alert.change_index == pytest.approx(800, abs=1)


def test_features_nine_orders_of_magnitude_apart():
    rows = noise(1000, 2) * [1e6, 0.001] + [1e9, 0.01]
    rows[700:, 1] += 0.01
    [alert] = alerts(rows)
    assert (alert.change_index, alert.features[0].name) == (700, "x1")
    assert alert.features[0].after == pytest.approx(0.02, abs=0.002)


def test_a_counter_is_watched_by_its_rises_through_resets():
    rises = np.random.default_rng(0).poisson(np.where(np.arange(1500) < 1100, 20, 60))
    totals = np.concatenate([rises[:640].cumsum(), rises[640:].cumsum()])
    [alert] = alerts({"requests": totals, "load": noise(1500)[:, 0]}, counters=["requests"])
    assert (alert.change_index, alert.features[0].name) == (1100, "requests")
    assert alert.features[0].before == pytest.approx(20, abs=2)


def test_missing_cells_are_counted_and_hide_no_step():
    rows, monitor = noise(1200), gm.Monitor(false_alarm_every=10**7)
    rows[800:] += 4
    gaps = np.random.default_rng(1).random(rows.shape) < 0.1
    rows[gaps] = np.nan
    rows[300, ~gaps[300]] = np.inf
    [alert] = monitor.update_many(rows)
    assert alert.change_index == 800
    assert monitor.status.missing_cells == (~np.isfinite(rows)).sum()


@pytest.mark.parametrize("length", [8, 45, 120, 700])
@pytest.mark.parametrize("features", [1, 3])
def test_an_absent_column_is_no_change_and_is_watched_again(length, features):
    rows = noise(2400, features) * 0.3 + noise(2400, 1, seed=1) + 50
    rows[600 : 600 + length, 0] = np.nan
    rows[2000:, 0] += 10
    assert spans(alerts(rows)) == [("change", 2000, None)]


def test_a_field_that_arrives_late_is_watched():
    values = noise(1500, 2)
    values[1200:, 1] += 8
    rows = [{"a": a} if row < 500 else {"b": b, "a": a} for row, (a, b) in enumerate(values)]
    [alert] = alerts(rows)
    assert (alert.change_index, alert.features[0].name) == (1200, "b")


def test_a_category_names_the_value_that_grew():
    rng = np.random.default_rng(0)
    status = [*rng.choice(["ok", "moved"], 700), *rng.choice(["ok", "error"], 200, p=[0.1, 0.9])]
    [alert] = alerts({"status": list(map(str, status)), "load": noise(900)[:, 0]})
    assert alert.features[0].name == "status=error"
    assert (alert.features[0].before, round(alert.features[0].after)) == (0, 1)


def test_a_broken_relation_is_named():
    rows = noise(1000, 3)
    rows[:, 1] = np.where(np.arange(1000) < 700, 1, -1) * rows[:, 0] + 0.1 * rows[:, 1]
    first = alerts(rows)[0].features[0]
    assert (first.aspect, first.name, first.partner) == ("relation", "x0", "x1")
    assert first.before > 0.9 > -0.5 > first.after


@pytest.mark.parametrize("row", [[1.0, 2.0], np.zeros(4)])
def test_a_row_of_another_length_is_refused(row):
    monitor = gm.Monitor()
    monitor.update_many(noise(5, 3))
    with pytest.raises(gm.InputError, match=r"row 5 has . cells, but earlier rows had 3"):
        monitor.update(row)
    monitor.update([1.0, None, 3.0])
    assert monitor.status.rows == 6
