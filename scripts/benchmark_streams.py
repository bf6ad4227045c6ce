"""The daemon with thousands of slow streams, as it is mostly used. Linux only.

    python scripts/benchmark_streams.py [fleet kafka midnight full young] [--scale 0.2]

fleet     10,000 keys with one row each every 15 s, from a file, in real time
kafka     the same from the tests' Apache Kafka
midnight  the same from a file, in bursts, for four minutes across midnight UTC
full      1,000 streams whose memories hold five weeks
young     10,000 streams of two rows

`--scale` shortens the runs; for midnight it cuts the streams. Run it on a quiet machine with 8 GB.
"""

import queue
import sys
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import orjson
from daemon_rig import (
    HEADER,
    START,
    Daemon,
    file_source,
    folder_megabytes,
    local_webhook,
    run_sections,
    write_csv,
)
from fleet import NAMES, STEP, Fleet, Send, store_pasts
from kafka import KafkaProducer

from gseg_monitor.common.arrays import Floats
from gseg_monitor.sources.source import ONLY_PARTITION

sys.path.append(str(Path(__file__).parents[1]))
from tests.support.brokers import PARTITIONS, ApacheKafka

_HOSTS, _PAST_ROWS, _PASTS = 10_000, 1_500, 50
_SECOND_MIDNIGHT = (2 * 86_400 - START % 86_400) // STEP + 1
"""The first row after it. By then a stream has a whole day to learn from."""
_FIVE_WEEKS = 35 * 86_400 // STEP


def append_to(path: Path) -> Send:
    def send(moment: int, hosts: range, values: Floats) -> None:
        rows = zip(hosts, values.tolist(), strict=True)
        text = "".join(f"{moment},host-{host},{','.join(map(str, row))}\n" for host, row in rows)
        with path.open("a") as file:
            file.write(text)

    path.write_text(HEADER)
    return send


def run_fleet(
    folder: Path,
    source: dict[str, Any],
    hosts: Fleet,
    steps: int,
    bursts: Sequence[bool] = (False, True),
) -> None:
    arrivals: queue.SimpleQueue[tuple[float, dict[str, Any]]] = queue.SimpleQueue()
    with local_webhook(arrivals) as url:
        sinks = [{"type": "webhook", "url": url, "min_severity": "info", "per_minute": 0}]
        with Daemon(folder, source, sinks=sinks, state_dir=str(folder / "state")) as daemon:
            started = time.perf_counter()
            hosts.step()
            daemon.wait_for(hosts.hosts)
            print(f"start with {hosts.hosts:,} snapshots: {time.perf_counter() - started:.0f} s")
            time.sleep(STEP if source["type"] == "file" else 4 * STEP)  # The first publication.
            for in_bursts in bursts:
                print(hosts.measure(daemon, arrivals, max(steps, 2), in_bursts))


def fleet(folder: Path, scale: float) -> None:
    store_pasts(folder / "state", _HOSTS, _PAST_ROWS, _PASTS, lambda _: ONLY_PARTITION)
    path = folder / "fleet.csv"
    hosts = Fleet(_HOSTS, _PAST_ROWS, append_to(path))
    run_fleet(folder, file_source(path, follow=True), hosts, int(20 * scale))


def kafka(folder: Path, scale: float) -> None:
    def send(moment: int, hosts: range, values: Floats) -> None:
        for host, row in zip(hosts, values.tolist(), strict=True):
            fields = {"time": moment, "host": f"host-{host}"} | dict(zip(NAMES, row, strict=True))
            producer.send(topic, orjson.dumps(fields), partition=host % PARTITIONS)

    with (
        ApacheKafka(folder) as broker,
        broker.client(KafkaProducer, enable_idempotence=False, linger_ms=5) as producer,
    ):
        topic = broker.new_topic()
        store_pasts(
            folder / "state", _HOSTS, _PAST_ROWS, _PASTS, lambda n: f"{topic}-{n % PARTITIONS}"
        )
        source = {"type": "kafka", "topic": topic, "group": topic} | broker.options
        run_fleet(folder, source, Fleet(_HOSTS, _PAST_ROWS, send), int(20 * scale))


def midnight(folder: Path, scale: float) -> None:
    count, past_rows, path = int(_HOSTS * scale), _SECOND_MIDNIGHT - 5, folder / "fleet.csv"
    pasts = max(count // 20, _PASTS)  # Streams that share one also refit at the same rows.
    store_pasts(folder / "state", count, past_rows, pasts, lambda _: ONLY_PARTITION)
    hosts = Fleet(count, past_rows, append_to(path))
    run_fleet(folder, file_source(path, follow=True), hosts, steps=16, bursts=[True])


def full(folder: Path, scale: float) -> None:
    """Enough rows follow for every stream to be snapshotted again."""
    state, path, steps = folder / "state", folder / "full.csv", int(1_000 * scale)
    store_pasts(state, 1_000, _FIVE_WEEKS, 1, lambda _: ONLY_PARTITION)
    hosts = Fleet(1_000, _FIVE_WEEKS, append_to(path))
    settings = {"state_dir": str(state), "checkpoint_every": "1s"}
    with Daemon(folder, file_source(path, follow=True), **settings) as daemon:
        for step in range(1, steps + 1):
            hosts.step()
            if step % 25 == 0:
                daemon.wait_for(1_000 * step)
        peak, written = daemon.megabytes("VmHWM"), daemon.written_bytes()
    print(
        f"1,000 streams with five weeks: at most {peak:,.0f} MB (target 1,500), "
        f"{folder_megabytes(state):,.0f} MB on disk, "
        f"{written / 1_000 / steps:,.0f} bytes written a row"
    )


def young(folder: Path, scale: float) -> None:
    path = write_csv(folder / "young.csv", 2 * _HOSTS, _HOSTS)
    with Daemon(folder, file_source(path, follow=True)) as daemon:
        daemon.wait_for(2 * _HOSTS)
        time.sleep(STEP)
        peak, running = daemon.megabytes("VmHWM"), folder_megabytes(daemon.folder / "state")
    print(
        f"10,000 streams of two rows: at most {peak:,.0f} MB, and {running:,.0f} MB on disk; "
        f"{folder_megabytes(daemon.folder / 'state'):,.0f} MB after a clean stop"
    )


SECTIONS: dict[str, Callable[[Path, float], None]] = {
    section.__name__: section for section in (fleet, kafka, midnight, full, young)
}


if __name__ == "__main__":
    run_sections(__doc__, SECTIONS)
