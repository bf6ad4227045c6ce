"""The promise, on seeded streams. `scripts/measure_detection.py` measures it more finely."""

import numpy as np
import pytest

import gseg_monitor as gm
from tests.support.streams import alerts, autoregressive, cycle, events, noise

ROWS, EVERY = 60_000, 1_000


@pytest.mark.parametrize(
    ("make", "settings"),
    [
        (lambda rng: rng.normal(size=(ROWS, 1)), {}),
        (lambda rng: rng.standard_t(2, size=(ROWS, 10)), {}),
        (lambda rng: rng.poisson(0.5, size=(ROWS, 3)), {}),
        (lambda rng: rng.normal(size=(ROWS, 5)), {"window": 60}),
        (lambda rng: rng.normal(size=(ROWS, 5)), {"hop": 5}),
        (lambda rng: rng.normal(size=(ROWS, 5)), {"graph": "mst"}),
    ],
)
def test_independent_rows_raise_about_the_promised_incidents(make, settings):
    found = events(make(np.random.default_rng(1)), false_alarm_every=EVERY, **settings)
    assert 0.5 <= len({event.incident for event in found}) / (ROWS / EVERY) <= 1.5


def test_a_long_hop_in_a_small_window_stays_within_twice_the_promise():
    found = events(noise(ROWS, 5), false_alarm_every=EVERY, window=60, hop=5)
    assert 0.5 <= len({event.incident for event in found}) / (ROWS / EVERY) <= 2


@pytest.mark.parametrize(
    "make",
    [
        lambda: autoregressive(20_000, 5, 0.3),
        lambda: autoregressive(20_000, 5, 0.9),
        lambda: noise(20_000).cumsum(axis=0),
        lambda: cycle(20_000, 5, wobble=1),
        lambda: noise(4_000).repeat(5, axis=0),
    ],
)
def test_dependent_rows_raise_at_most_twice_the_promised_alerts(make):
    assert len({event.incident for event in alerts(make(), false_alarm_every=EVERY)}) <= 40


def test_the_plain_test_is_fooled_by_dependence():
    rows = autoregressive(5_000, 5, 0.7)
    assert len(alerts(rows, false_alarm_every=10_000, dependence=False, routine=False)) > 10


def test_a_duration_is_as_many_rows_as_it_lasts():
    timed, counted = gm.Monitor(false_alarm_every="30d"), gm.Monitor(false_alarm_every=43_200)
    timed.update_many(noise(300), 1.7e9 + 60.0 * np.arange(300))
    counted.update_many(noise(300))
    assert timed.status.change_threshold == counted.status.change_threshold


def test_a_duration_needs_times():
    with pytest.raises(gm.InputError, match="carry no times"):
        gm.Monitor(false_alarm_every="30d").update_many(noise(300))


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"window": 100_000}, "window must be a whole number from 30 to 4,000"),
        ({"graph": "knnn"}, "did you mean 'knn'"),
        ({"k": 150}, "k must be"),
        ({"false_alarm_every": "soon"}, "not a duration"),
        ({"min_change": -1}, "min_change"),
    ],
)
def test_bad_settings_are_refused(settings, message):
    with pytest.raises(gm.InputError, match=message):
        gm.Monitor(**settings)
