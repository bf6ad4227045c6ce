"""`demo --serve`: the daemon itself, on a generated fleet that goes on in real time."""

import json
import socket
import threading
import time
from contextlib import suppress
from pathlib import Path
from tempfile import TemporaryDirectory

from gseg_monitor.cli.demos.fleet_generator import (
    DAY,
    HEADER,
    HOUR,
    MINUTE,
    SERVICES,
    Episode,
    Story,
    fleet_lines,
)
from gseg_monitor.cli.terminal import say
from gseg_monitor.daemon.configuration.address import LOOPBACK, Address
from gseg_monitor.daemon.run import run
from gseg_monitor.errors import InputError

_HISTORY = 15 * DAY
_USUAL_PORT = 9464


def serve(listen: str | None) -> int:
    try:
        address = Address.parse(listen) if listen else _free_address()
    except InputError:
        raise InputError("--listen must be HOST:PORT, such as 127.0.0.1:9464") from None
    now = time.time() // MINUTE * MINUTE
    story, stopping = _story(now), threading.Event()
    with TemporaryDirectory(prefix="gseg-demo-") as name:
        folder = Path(name)
        history = fleet_lines(story, now - _HISTORY, now + 1)
        (folder / "fleet.csv").write_text(HEADER + "".join(history), encoding="utf-8")
        config = _write_configuration(folder, story, address)
        say(f"The console is at {address.url()}/", "heading")
        say(
            f"The daemon first reads {_HISTORY // DAY} generated days of {len(SERVICES)} services; "
            "then a row comes each minute. The database has just slowed down, and a deploy of "
            "catalog has gone wrong. The first run on a machine compiles for a minute or two. "
            "Ctrl-C ends it, and nothing is kept."
        )
        writer = threading.Thread(target=_keep_writing, args=(folder, story, now + 1, stopping))
        writer.start()
        try:
            return run(config)
        finally:
            stopping.set()
            writer.join()


def _story(now: float) -> Story:
    names, test_at = list(SERVICES), now - 26 * HOUR
    return Story(
        cascades=[now - 14 * MINUTE + 4 * HOUR * count for count in range(100)],
        harmless_deploys=[
            Episode("cart", now - 130 * MINUTE),
            *(Episode(names[n % len(names)], now - n * 29 * HOUR - 5 * HOUR) for n in range(1, 11)),
        ],
        slow_deploys=[Episode("catalog", now - 4 * HOUR)],
        load_tests=[Episode("gateway", test_at, test_at + HOUR)],
        error_bursts=[Episode("checkout", now - 7 * HOUR, now - 7 * HOUR + 25 * MINUTE)],
        gaps=[Episode("auth", now - 6 * HOUR, now - 5 * HOUR)],
        has_jobs=True,
    )


def _write_configuration(folder: Path, story: Story, address: Address) -> Path:
    planned = [
        {"kind": "planned", "key": key, "start": start, "end": end, "text": "load test"}
        for key, start, end in story.load_tests
    ]
    (folder / "notes.jsonl").write_text("".join(f"{json.dumps(each)}\n" for each in planned))
    monitor = {
        "name": "shop",
        "source": {"type": "file", "path": "fleet.csv", "follow": True},
        "columns": {"key": "service", "version": "version"},
        "detector": {"false_alarm_every": "1y"},
    }
    config = {"listen": str(address), "log_level": "warning", "annotations": "notes.jsonl"}
    (path := folder / "gseg.yaml").write_text(json.dumps(config | {"monitors": [monitor]}))
    return path


def _keep_writing(folder: Path, story: Story, written_to: float, stopping: threading.Event) -> None:
    while not stopping.wait(MINUTE - time.time() % MINUTE):
        lines = fleet_lines(story, written_to, written_to := time.time())
        with (folder / "fleet.csv").open("a", encoding="utf-8") as file:
            file.write("".join(lines))


def _free_address() -> Address:
    """The daemon's usual one, unless that is taken."""
    with suppress(OSError), socket.create_server((LOOPBACK, _USUAL_PORT)):
        return Address(LOOPBACK, _USUAL_PORT)
    with socket.create_server((LOOPBACK, 0)) as probe:
        return Address(*probe.getsockname())
