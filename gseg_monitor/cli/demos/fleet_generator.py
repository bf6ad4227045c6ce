"""A generated shop of eight services, a row a minute each, for any span of time."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from gseg_monitor.cli.demos.generator import noise
from gseg_monitor.common.arrays import Floats

MINUTE, HOUR, DAY = 60, 3_600, 86_400
HEADER = "time,service,version,requests_per_s,latency_ms,errors_per_s,cpu_percent,memory_bytes\n"
ORIGIN = "db"
CALLERS = {"orders": 1, "cart": 2, "checkout": 2, "gateway": 3}
"""Each slows down so many minutes after the database."""
CASCADE_LASTS = 45 * MINUTE


class _Service(NamedTuple):
    requests_per_s: float
    latency_ms: float
    memory_bytes: float


SERVICES = {
    "auth": _Service(350, 18, 0.3e9),
    "cart": _Service(140, 35, 0.5e9),
    "catalog": _Service(520, 28, 1.2e9),
    "checkout": _Service(45, 160, 0.7e9),
    "db": _Service(2_100, 6, 24e9),
    "gateway": _Service(1_200, 75, 0.4e9),
    "orders": _Service(70, 55, 0.6e9),
    "search": _Service(260, 95, 3.5e9),
}


class Episode(NamedTuple):
    """Times are seconds since the epoch."""

    service: str
    start: float
    end: float = np.inf


@dataclass(frozen=True, slots=True)
class Story:
    """What happens, beside the daily and weekly cycles."""

    cascades: Sequence[float]
    harmless_deploys: Sequence[Episode] = ()
    slow_deploys: Sequence[Episode] = ()
    load_tests: Sequence[Episode] = ()
    error_bursts: Sequence[Episode] = ()
    gaps: Sequence[Episode] = ()
    has_jobs: bool = False
    """A nightly backup of the database, and bursts of indexing in `search` at any hour."""


def fleet_lines(story: Story, start: float, stop: float, seed: int = 0) -> Iterator[str]:
    """As CSV. A row is the same whatever span it is asked for in."""
    for day in range(int(start // DAY), int(stop // DAY) + 1):
        times = np.arange(day * DAY, (day + 1) * DAY, MINUTE, dtype=np.float64)
        stamps = times.astype("datetime64[s]").astype(str).tolist()
        rng = np.random.default_rng([seed, day])
        values = {name: _metrics(name, times, story, rng).tolist() for name in SERVICES}
        gaps = {name: _during(times, name, story.gaps).tolist() for name in SERVICES}
        for row in np.flatnonzero((start <= times) & (times < stop)).tolist():
            for name in (name for name in SERVICES if not gaps[name][row]):
                version, *metrics, memory = values[name][row]
                cells = ",".join(f"{value:.2f}" for value in metrics)
                yield f"{stamps[row]}Z,{name},v1.{version:.0f},{cells},{memory:.0f}\n"


def _metrics(name: str, times: Floats, story: Story, rng: np.random.Generator) -> Floats:
    usual, hours = SERVICES[name], times % DAY / HOUR

    def scatter(share: float) -> Floats:
        return np.exp(share * noise(rng, len(times)))

    releases = [*story.harmless_deploys, *story.slow_deploys]
    released = np.sort([-np.inf, *(each.start for each in releases if each.service == name)])
    version = np.searchsorted(released, times, side="right") - 1
    cold = np.exp((released[version] - times) / (2 * MINUTE))

    is_weekend = (times // DAY + 3) % 7 >= 5
    daytime = np.sin(np.pi * (hours - 3) / 24) ** 4
    load = (0.3 + np.where(is_weekend, 0.5, 0.7) * daytime) * scatter(0.025)
    load *= 1 + 1.5 * _during(times, name, story.load_tests)

    delay = MINUTE * CALLERS.get(name, 0)
    cascades = [Episode(name, at + delay, at + delay + CASCADE_LASTS) for at in story.cascades]
    waiting = _during(times, name, cascades) * (name == ORIGIN or name in CALLERS)
    slower = 0.3 * _during(times, name, story.slow_deploys) + (7 if name == ORIGIN else 2) * waiting
    failing = 12 * waiting * (name != ORIGIN) + 15 * _during(times, name, story.error_bursts)

    backup = (name == ORIGIN) & (hours >= 2) & (hours < 2.5)
    indexing = np.convolve(rng.random(len(times)) < 1 / 120, np.ones(6), "same") > 0
    busy = story.has_jobs * (35 * backup + 25 * indexing * (name == "search")) + 30 * cold
    return np.column_stack(
        [
            version,
            usual.requests_per_s * load,
            usual.latency_ms * (1 + 0.25 * load) * (1 + 0.5 * cold + slower) * scatter(0.03),
            0.002 * usual.requests_per_s * load * (1 + 2 * cold + failing) * scatter(0.15),
            (6 + 32 * load + busy) * scatter(0.03),
            usual.memory_bytes * (1 + 0.05 * load) * scatter(0.004),
        ]
    )


def _during(times: Floats, service: str, episodes: Sequence[Episode]) -> Floats:
    """1 within that service's episodes, and else 0."""
    inside = np.zeros(len(times))
    for each in episodes:
        inside[(each.service == service) & (each.start <= times) & (times < each.end)] = 1
    return inside
