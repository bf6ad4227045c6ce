"""Texts, networks, other metrics, and the shape that river expects."""

import pickle

import numpy as np
import pytest
from river.base import DriftDetector
from scipy.spatial.distance import cdist

import gseg_monitor as gm
from tests.support.streams import alerts, networks, noise, spans, texts


def test_texts_name_their_terms_and_end():
    opening, _ = found = alerts(texts(800, changed=range(500, 620)))
    assert spans(found) == [("change", 500, None), ("interval", 500, 620)]
    assert {feature.name for feature in opening.features[:2]} == {"disk", "full"}


@pytest.mark.parametrize("metric", [None, "edges"])
def test_networks_name_the_node(metric):
    [alert] = alerts(networks(600, changed=range(450, 600)), metric=metric)
    assert (alert.change_index, alert.features[0].name) == (450, "edges of hub")


@pytest.mark.parametrize("metric", ["manhattan", "cosine", "hamming", "mahalanobis"])
def test_every_metric_finds_a_clear_step(metric):
    rows = np.round(noise(800, 6)) + 5
    rows[600:, :3] += 6
    assert spans(alerts(rows, metric=metric)) == [("change", 600, None)]


def test_a_callable_compares_any_objects():
    rows = [set(text.split()) for text in texts(420, changed=range(300, 420))]
    found = alerts(rows, window=60, metric=lambda a, b: len(a ^ b), false_alarm_every=10**5)
    assert spans(found) == [("change", 300, None)]


def test_precomputed_rows_whole_or_only_the_latest():
    points = noise(400)
    points[300:] += 4
    matrix, settings = cdist(points, points), {"metric": "precomputed", "window": 100}
    monitor = gm.Monitor(false_alarm_every=10**7, **settings)
    latest = [matrix[row, max(row - 99, 0) : row] for row in range(400)]
    one_by_one = [event for row in latest for event in monitor.update(row)]
    assert spans(one_by_one) == spans(alerts(matrix, **settings)) == [("change", 300, None)]


def test_a_negative_distance_is_refused():
    with pytest.raises(gm.InputError):
        alerts(-np.ones((50, 50)), metric="precomputed")


def test_texts_cannot_join_a_stream_of_numbers():
    monitor = gm.Monitor()
    monitor.update([1.0, 2.0])
    with pytest.raises(gm.InputError, match="row 1 has texts"):
        monitor.update("hello")


def test_drift_detector_follows_rivers_conventions():
    values = noise(900, 1)[:, 0] + 5 * (np.arange(900) >= 600)
    detector = gm.GraphDrift(false_alarm_every=10**7)
    assert isinstance(detector, DriftDetector)
    for value in values[:500]:
        detector.update(value)
    fresh, copy = detector.clone(), pickle.loads(pickle.dumps(detector))
    assert (fresh.false_alarm_every, fresh._monitor.status.rows) == (10**7, 0)
    flagged = []
    for row, value in enumerate(values[500:], 500):
        assert detector.update(value) is copy.update(value) is None
        assert copy.events == detector.events
        flagged += [row] * detector.drift_detected
    assert len(flagged) == 1
    assert 600 <= flagged[0] < 612
