"""Streams with known changes, and what `replay` makes of them."""

import json
import subprocess
import sys

import numpy as np

from gseg_monitor.monitor.events import Event, Feature
from gseg_monitor.situations.situations import Situations
from gseg_monitor.tables.table import Table

HEADER = "time,host,cpu,memory,latency\n"
NAMES = ("cpu", "memory", "latency")
START = 1_700_000_000
QUIET = {"false_alarm_every": 10**8}


def stream_values(rows, steps=(), seed=0):
    """Noise whose level rises by eight standard deviations at each of `steps`."""
    values = np.random.default_rng(seed).normal(size=(rows, len(NAMES)))
    for step in steps:
        values[step:] += 8
    return values.round(3)


def table(rows, steps=(), seed=0):
    return Table(NAMES, stream_values(rows, steps, seed), times=START + np.arange(float(rows)))


def csv_lines(**hosts):
    """The hosts' rows in turn."""
    return [
        f"{START + second},{host},{','.join(map(str, row))}\n"
        for second, rows in enumerate(zip(*hosts.values(), strict=True))
        for host, row in zip(hosts, rows, strict=True)
    ]


def append(path, lines):
    with path.open("a") as file:
        file.write("" if file.tell() else HEADER)
        file.writelines(lines)


def file_monitor(name="web", follow=True, **more):
    source = {"type": "file", "path": f"{name}.csv", "follow": follow}
    return {"name": name, "source": source, "columns": {"key": "host"}} | more


def recording(*monitors, **more):
    return {"monitors": list(monitors), "sinks": [{"type": "jsonl", "path": "events.jsonl"}]} | more


def recorded(folder):
    """The events in the jsonl sink, by id."""
    path = folder / "events.jsonl"
    return by_id(path.read_text().split("\n")[:-1] if path.exists() else [])


def replayed(path, *flags):
    """The events that `replay` prints, by id."""
    command = [sys.executable, "-m", "gseg_monitor", "replay", path, "--json", "--key", "host"]
    command += ["--name", path.stem, *flags]
    result = subprocess.run(command, capture_output=True, text=True, check=False)
    assert result.returncode == 0, result.stderr
    return by_id(result.stdout.splitlines())


def situated(events):
    """A monitor's own events, as the daemon hands them on."""
    return Situations().assign(events)


def by_id(lines):
    events = {}
    for line in lines:
        event = Event.from_dict({k: v for k, v in json.loads(line).items() if k in Event.__slots__})
        assert events.setdefault(event.id, event) == event, "one id for two different events"
    return events


def event(number, incident="one", key="a", **fields):
    usual = {
        "id": f"event-{number}",
        "incident": incident,
        "monitor": "web",
        "key": key,
        "kind": "change",
        "severity": "warning",
        "detected_index": 110,
        "change_index": 100,
        "end_index": None,
        "region": (99, 101),
        "score": 9.5,
        "threshold": 5.0,
        "p_value": 1e-9,
        "log10_p": -9.0,
        "features": (Feature("cpu", 1.0, 2.0),),
        "summary": "cpu rose.",
    }
    return Event(**usual | fields)
