"""The bytes in which a partition's state travels to another daemon."""

import json
from collections.abc import Iterable, Sequence
from typing import Any

from gseg_monitor.daemon.state.records import SavedStream
from gseg_monitor.errors import InputError
from gseg_monitor.sources.source import PartitionState, Position

VERSION = 1


def pack(
    position: Position, streams: Iterable[SavedStream], entries: Sequence[Any]
) -> PartitionState:
    """Each snapshot follows a line of JSON. `undelivered` names the version of the whole."""
    snapshots = {}
    for stream in streams:
        moments = json.dumps([stream.last_row_at, stream.last_alert_at, stream.evicted_at])
        snapshots[stream.key] = b"%b\n%b" % (moments.encode(), stream.snapshot)
    undelivered = json.dumps({"version": VERSION, "entries": entries})
    return PartitionState(position, snapshots, undelivered.encode())


def unpack(state: PartitionState) -> tuple[list[SavedStream], Sequence[Any]]:
    """The streams, and the outbox's entries."""
    undelivered = json.loads(state.undelivered)
    if undelivered["version"] > VERSION:
        raise InputError(
            f"the shared state was written by a newer gseg-monitor (format "
            f"{undelivered['version']}; this one reads up to {VERSION}). Upgrade this daemon too"
        )
    streams = []
    for key, data in state.snapshots.items():
        moments, _, snapshot = data.partition(b"\n")
        last_row_at, last_alert_at, evicted_at = json.loads(moments)
        streams.append(SavedStream(key, last_row_at, last_alert_at, evicted_at, snapshot))
    return streams, undelivered["entries"]
