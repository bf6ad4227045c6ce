"""Generated weeks of a web service, with a nightly job and a few faults."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from gseg_monitor.common.arrays import Floats

DAYS = 21
STEP_MINUTES = 5
_HOUR = 60 // STEP_MINUTES
_DAY = 24 * _HOUR
_ROWS = DAYS * _DAY
_START = np.datetime64("2025-03-03T00:00:00")


class InjectedFault(NamedTuple):
    name: str
    column: str
    """The one that an alert must name."""
    rows: range


def _rows(day: int, hour: float, hours: float) -> range:
    start = day * _DAY + round(hour * _HOUR)
    return range(start, start + round(hours * _HOUR))


_JOB_EACH_NIGHT = [_rows(day, hour=2, hours=0.75) for day in range(DAYS)]
_SLOW_DATABASE = InjectedFault("slow database", "latency_ms", _rows(day=8, hour=14, hours=1.5))
_OUTAGE = InjectedFault("outage", "requests_per_s", _rows(day=11, hour=22.5, hours=0.5))
_MISSED_JOB = InjectedFault("missed job", "cpu_percent", _JOB_EACH_NIGHT[15])
_LEAK = InjectedFault("memory leak", "memory_mb", _rows(day=18, hour=9, hours=14))

FAULTS = (_SLOW_DATABASE, _OUTAGE, _MISSED_JOB, _LEAK)
JOBS = [rows for rows in _JOB_EACH_NIGHT if rows != _MISSED_JOB.rows]


def write_service(path: Path, seed: int = 0) -> None:
    """As CSV. The seed changes the noise, and not when things happen."""
    columns = _metrics(np.random.default_rng(seed))
    times = _START + np.arange(_ROWS) * np.timedelta64(STEP_MINUTES, "m")
    lines = [",".join(["time", *columns])]
    for time, *values in zip(times, *columns.values(), strict=True):
        lines.append(",".join([f"{time}Z", *(f"{value:.2f}" for value in values)]))
    path.write_text("\n".join(lines) + "\n", encoding="utf-8")


def _metrics(rng: np.random.Generator) -> dict[str, Floats]:
    job, slow, up = _during(*JOBS), _during(_SLOW_DATABASE.rows), 1 - _during(_OUTAGE.rows)
    leaked = np.cumsum(_during(_LEAK.rows)) * _during(_LEAK.rows) / len(_LEAK.rows)
    hours = np.arange(_ROWS) / _HOUR
    load = (1 + 0.5 * np.cos(2 * np.pi * (hours - 15) / 24)) * (1 + 0.03 * noise(rng)) * up
    return {
        "requests_per_s": 800 * load,
        "latency_ms": 110 + 15 * load + 140 * slow + 5 * noise(rng),
        "errors_per_s": (0.8 * load + 4 * slow) * np.exp(0.15 * noise(rng)),
        "cpu_percent": 8 + 25 * load + 45 * job + 1.2 * noise(rng),
        "memory_mb": 2_000 + 900 * leaked + 20 * noise(rng),
    }


def _during(*spans: range) -> Floats:
    """1 in those rows, and else 0."""
    return np.isin(np.arange(_ROWS), np.concatenate(spans)).astype(np.float64)


def noise(rng: np.random.Generator, rows: int = _ROWS) -> Floats:
    """Of variance 1, with each row resembling the last few, as in real metrics."""
    weights = 0.4 ** np.arange(8)
    shocks = rng.normal(size=rows + len(weights) - 1)
    return np.asarray(np.convolve(shocks, weights / np.linalg.norm(weights), "valid"))
