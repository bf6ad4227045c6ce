"""Writes the samples of the present state file, hand-over and Kafka checkpoint.

    python -m tests.daemon.state.write_samples

Run it after raising a version. The samples of a released version are never written again.
"""

import base64
import json
import lzma
import tempfile
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import numpy as np

from gseg_monitor.annotations.annotation import Annotation
from gseg_monitor.daemon.processing.excerpts import Excerpt
from gseg_monitor.daemon.state import handover, migrations
from gseg_monitor.daemon.state.annotations import AnnotationEntry
from gseg_monitor.daemon.state.records import Routed
from gseg_monitor.daemon.state.store import Findings, Store
from gseg_monitor.sinks.delivery.outbox import FollowUp
from gseg_monitor.sources.kafka import checkpoints
from gseg_monitor.sources.kafka.pieces import split
from gseg_monitor.sources.source import Batch
from tests.daemon.partitions import PLACE, reopened
from tests.daemon.scenarios import START, event, table

SAMPLES = Path(__file__).with_name("samples")
FOLLOW_UP = FollowUp(event(1), 1_700_000_900.0, "{}")
SNAPSHOT_AT, STORED, STEP_AT = 900, 920, 930
ROWS = replace(table(970, steps=[STEP_AT]), times=START + 300 * np.arange(970.0))
"""Three days, so that the snapshot has pages."""
WORK = Annotation.create("planned", start=START - 90_000, end=START - 89_999, repeat="yearly")


def write_state(folder):
    """Stream a has a snapshot and later rows, and b only rows. Returns what Kafka would hold."""
    around = ROWS.take(slice(95, 115))
    excerpt = Excerpt(event(1), 95, around, around.values[:, 0])
    topic, checkpoint = {}, checkpoints.Checkpoint()
    with closing(Store(folder)) as store:
        store.annotations.write([AnnotationEntry(WORK, float(START))], [])
        partition = reopened(store)
        for rows, keys in [(slice(SNAPSHOT_AT), "a"), (slice(SNAPSHOT_AT, STORED), "ab")]:
            position = {"epoch": 0, "offset": rows.stop}
            partition.streams.annotate([WORK] if rows.stop == STORED else [])
            partition.feed(Batch([(key, ROWS.take(rows)) for key in keys], position))
            partition.findings.clear()
            partition.checkpoint()
            if rows.stop == SNAPSHOT_AT:
                store.save(
                    PLACE, Findings([Routed(event(n), ["pager"]) for n in (1, 2)], [excerpt])
                )
                store.outbox.settle("pager", [], [FOLLOW_UP])
            state = store.export(PLACE, position)
            checkpoint, unwritten = checkpoints.pack(state, f"one.{rows.stop}", checkpoint)
            topic |= unwritten
    pieces = split({name: topic[name] for name in topic if name in checkpoint.names}, 20_000)
    return {
        "note": checkpoints.Pointer("one", 0, 0, checkpoint.manifest).encode(),
        "pieces": {key.encode().decode(): base64.b64encode(data).decode() for key, data in pieces},
    }


def main():
    with tempfile.TemporaryDirectory() as folder:
        topic = write_state(Path(folder))
        samples = {
            f"state-{migrations.VERSION}.db": (Path(folder) / "state.db").read_bytes(),
            f"topic-{checkpoints.VERSION}-handover-{handover.VERSION}.json": json.dumps(
                topic
            ).encode(),
        }
    for name, data in samples.items():
        (SAMPLES / f"{name}.xz").write_bytes(lzma.compress(data))


if __name__ == "__main__":
    main()
