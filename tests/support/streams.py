"""Generated streams, and ways to read a monitor's events."""

import numpy as np
from scipy.signal import lfilter

import gseg_monitor as gm

RARELY = 10**7
"""A `false_alarm_every` at which tests can count alerts exactly."""


def noise(rows, features=5, seed=0):
    return np.random.default_rng(seed).normal(size=(rows, features))


def autoregressive(rows, features, phi, seed=0):
    return lfilter([np.sqrt(1 - phi**2)], [1, -phi], noise(rows + 200, features, seed), axis=0)[
        200:
    ]


def cycle(rows, features, wobble=0.1, seed=0):
    phases = 2 * np.pi * np.arange(rows)[:, None] / 288 + np.arange(features)
    return 3 * np.sin(phases) + wobble * noise(rows, features, seed)


def events(rows, times=None, **settings):
    return gm.Monitor(**{"false_alarm_every": RARELY} | settings).update_many(rows, times)


def alerts(rows, times=None, **settings):
    return [event for event in events(rows, times, **settings) if event.is_alert]


def spans(found):
    return [(event.kind, event.change_index, event.end_index) for event in found]


def texts(rows, changed=()):
    rng = np.random.default_rng(0)
    words = [f"word{number}" for number in range(30)]
    lines = [" ".join(rng.choice(words, 6)) for _ in range(rows)]
    return [
        f"disk full {line} disk full" if row in changed else line for row, line in enumerate(lines)
    ]


def networks(rows, changed=()):
    rng = np.random.default_rng(0)
    star = [("hub", str(node)) for node in range(10)]
    drawn = rng.integers(10, size=(rows, 12, 2)).astype(str).tolist()
    return [
        [*map(tuple, edges), *(star if row in changed else [])] for row, edges in enumerate(drawn)
    ]
