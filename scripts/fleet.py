"""Many hosts that each send one row every 15 s, and a state in which their past has been learnt.

Reading weeks of every host would take hours. So the hosts share the snapshots of a few generated
pasts, and differ from then on.
"""

import queue
import time
from collections.abc import Callable, Sequence
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from daemon_rig import FEATURES, START, Daemon

from gseg_monitor import Monitor
from gseg_monitor.common.arrays import Floats
from gseg_monitor.daemon.state.records import Place, SavedStream
from gseg_monitor.daemon.state.store import Store
from gseg_monitor.tables.table import Table

STEP = 15
NAMES = tuple(f"f{number}" for number in range(FEATURES))
FAULTS_A_STEP = 10
_FAULT = 100
"""In standard deviations of the noise."""
_SLICES = 150
"""Rows that are spread over a step are sent in this many lots."""

Send = Callable[[int, range, Floats], None]
"""Takes the time, some hosts' numbers, and a row for each of them."""


def service_rows(steps: Floats, chance: np.random.Generator) -> Floats:
    """A daily cycle and noise."""
    cycle = np.sin(2 * np.pi * steps[:, None] * STEP / 86_400 + np.arange(FEATURES))
    return np.round(50 + 10 * cycle + chance.normal(size=cycle.shape), 3)


def store_pasts(
    state_dir: Path, hosts: int, rows: int, pasts: int, partition_of: Callable[[int], str]
) -> None:
    steps, snapshots = np.arange(float(rows)), []
    for seed in range(pasts):
        monitor = Monitor(name="bench")
        values = service_rows(steps, np.random.default_rng(seed))
        monitor.update_many(Table(NAMES, values, times=START + STEP * steps))
        if monitor.status.open_incidents:
            continue  # Its next event would carry no host's key.
        head, pages = monitor.split_snapshot()
        snapshots.append((head, dict(pages)))
    with closing(Store(state_dir)) as store:
        for host in range(hosts):
            snapshot = snapshots[host % len(snapshots)]
            saved = SavedStream(f"host-{host}", time.time(), None, None, *snapshot)
            with store.database.transaction() as connection:
                store.snapshots.put(connection, Place("bench", partition_of(host)), saved, 0)


@dataclass
class Fleet:
    hosts: int
    next_row: int
    send: Send

    def __post_init__(self) -> None:
        self._chance = np.random.default_rng(self.next_row)
        self._levels = np.zeros((self.hosts, FEATURES))
        self._sent_at: dict[int, Floats] = {}

    def step(self, lots: int = 1, faults: int = 0) -> None:
        """Send each host's next row: in one burst, or in lots that are spread over the step."""
        row, started = self.next_row, time.perf_counter()
        self._levels[self._chance.choice(self.hosts, faults), :3] += _FAULT
        values = service_rows(np.full(self.hosts, float(row)), self._chance) + self._levels
        sent_at = self._sent_at[row] = np.empty(self.hosts)
        for lot in range(lots):
            time.sleep(max(started + STEP * lot / lots - time.perf_counter(), 0))
            start, stop = self.hosts * lot // lots, self.hosts * (lot + 1) // lots
            self.send(START + STEP * row, range(start, stop), values[start:stop].round(3))
            sent_at[start:stop] = time.perf_counter()
        self.next_row += 1

    def measure(
        self,
        daemon: Daemon,
        arrivals: "queue.SimpleQueue[tuple[float, dict[str, Any]]]",
        steps: int,
        in_bursts: bool,
    ) -> str:
        """In real time, with the metrics scraped once a step."""
        first_row, started = self.next_row, time.perf_counter()
        cpu, written = daemon.cpu_seconds(), daemon.written_bytes()
        for step in range(1, steps + 1):
            self.step(1 if in_bursts else _SLICES, FAULTS_A_STEP)
            time.sleep(max(started + (step - 0.5) * STEP - time.perf_counter(), 0))
            daemon.scrape_in_background()
            time.sleep(max(started + step * STEP - time.perf_counter(), 0))
        seconds = time.perf_counter() - started
        share = (daemon.cpu_seconds() - cpu) / seconds
        hourly = (daemon.written_bytes() - written) / seconds * 3_600 / 1e6
        received = [arrivals.get() for _ in range(arrivals.qsize())]
        alerts = [(at, event) for at, event in received if _fires(event)]
        return (
            f"{self.hosts:,} keys, {'in bursts' if in_bursts else 'spread over the step'}: "
            f"{share:.2f} of a core (target 0.5), {daemon.megabytes('VmHWM'):,.0f} MB at most, "
            f"{hourly:,.0f} MB written an hour\n"
            f"  row to webhook, alerts (target 1,000 ms): {self._delays(alerts, first_row)}\n"
            f"  with endings and routine events too: {self._delays(received, first_row)}"
        )

    def _delays(self, received: Sequence[tuple[float, dict[str, Any]]], first: int) -> str:
        delays = [
            1_000 * (moment - self._sent_at[row][int(event["key"].removeprefix("host-"))])
            for moment, event in received
            if (row := event["detected_index"]) >= first and event["key"]
        ]
        median, p99 = np.percentile(delays, [50, 99]) if delays else (np.nan, np.nan)
        return f"median {median:.0f} ms, 99th percentile {p99:.0f} ms, of {len(delays)}"


def _fires(event: dict[str, Any]) -> bool:
    return bool(event["kind"] == "change" and event["severity"] != "info")
