"""The daemon's processor time for each page of the console, with 10,000 streams."""

from pathlib import Path

import httpx
from daemon_rig import HEADER, START, Daemon, csv_lines, file_source, noise, run_sections

STREAMS = 10_000
ROWS, CHANGE = 70, 60
ALERTING_SHARE = 0.05
REQUESTS = 5


def pages(folder: Path, scale: float) -> None:
    streams, path = round(STREAMS * scale), folder / "rows.csv"
    values = noise(ROWS * streams).reshape(ROWS, streams, -1)
    values[CHANGE:, : round(ALERTING_SHARE * streams), 0] += 30
    path.write_text(HEADER + "".join(csv_lines(values.reshape(ROWS * streams, -1), streams)))
    monitor = {
        "name": "bench",
        "source": file_source(path, follow=True),
        "columns": {"key": "host"},
        "detector": {"window": 50},
    }
    with (
        Daemon(folder, {}, monitors=[monitor], checkpoint_every="1h") as daemon,
        httpx.Client(base_url=f"http://{daemon.address}", trust_env=False, timeout=300) as client,
    ):
        daemon.wait_for(ROWS * streams)
        while not (alerts := client.get("/events?alerts_only=true&limit=10000").json()):
            daemon.wait_for(ROWS * streams)
        print(f"{streams:,} streams, {len(alerts):,} alerts")
        for page in (
            *("/", "/streams", "/streams?q=host-77", "/incidents"),
            f"/incidents/{alerts[0]['incident']}",
            "/stream?monitor=bench&key=host-1",
            f"/changes?at={START + CHANGE}",
        ):
            size = len(client.get(page).raise_for_status().content)
            started = daemon.cpu_seconds()
            for _ in range(REQUESTS):
                client.get(page)
            seconds = (daemon.cpu_seconds() - started) / REQUESTS
            print(f"{page:<36}{1000 * seconds:6.0f} ms{size / 1000:6.0f} kB")


if __name__ == "__main__":
    run_sections(__doc__, {"pages": pages})
