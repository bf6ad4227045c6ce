"""Kinds of healthy stream, and faults to put in them, for tests of what must hold on all."""

import numpy as np

from tests.support.streams import autoregressive
from tests.support.telemetry import MONDAY

STEP, ROWS_A_DAY = 300, 288
NAMES = ("load", "queue", "memory")


def _cycle(rng, rows):
    return 100 + 20 * np.sin(2 * np.pi * np.arange(rows) / ROWS_A_DAY) + rng.normal(size=rows)


BACKGROUNDS = {
    "noise": lambda rng, rows: rng.normal(100, 2, rows),
    "dependent": lambda rng, rows: 100 + 2 * autoregressive(rows, 1, 0.9, rng.integers(999))[:, 0],
    "cycle": _cycle,
    "spiky": lambda rng, rows: rng.normal(100, 2, rows) + 40 * (rng.random(rows) < 0.01),
    "counts": lambda rng, rows: rng.poisson(3, rows).astype(float),
}
FAULTS = {
    "rise": lambda cells, width, rng: cells + 1.5 * width,
    "fall": lambda cells, width, rng: cells - 1.5 * width,
    "huge": lambda cells, width, rng: cells + 30 * width,
    "slight": lambda cells, width, rng: cells + 0.3 * width,
    "jitter": lambda cells, width, rng: cells + rng.normal(0, width, len(cells)),
    "freeze": lambda cells, width, rng: np.full(len(cells), cells[0]),
    "gap": lambda cells, width, rng: cells * np.nan,
}


def healthy(background, rows, rng, *, dated=True):
    """Columns by name, and their times."""
    columns = {name: BACKGROUNDS[background](rng, rows) for name in NAMES}
    return columns, MONDAY + STEP * np.arange(float(rows)) if dated else None


def naming(events, name, start=0, stop=np.inf):
    """The alerts that announce a change in this feature, within these rows."""
    return [
        event
        for event in events
        if event.is_alert and event.kind == "change" and start <= event.detected_index < stop
        if any(feature.name == name for feature in event.features)
    ]
