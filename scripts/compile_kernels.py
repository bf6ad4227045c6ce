"""Fill Numba's cache by using each part of the project once, for a Docker image or the tests."""

import json
import tempfile
import warnings
from pathlib import Path

import numpy as np

import gseg_monitor as gm
from gseg_monitor.daemon.run import run
from gseg_monitor.graphs.metrics import KINDS

WINDOW = 40


def rows_with_an_incident() -> np.ndarray:
    rows = np.random.default_rng(0).normal(size=(1500, 4))
    rows[1200:1215] += 5
    return rows


def compile_daemon(rows: np.ndarray, folder: Path) -> None:
    timed = np.column_stack([np.arange(len(rows)) + 1.7e9, rows])
    np.savetxt(folder / "rows.csv", timed, "%.3f", ",", header="time,a,b,c,d", comments="")
    source = {"type": "file", "path": "rows.csv"}
    monitors = [
        {"name": graph, "source": source, "detector": {"window": WINDOW, "graph": graph}}
        for graph in KINDS
    ]
    config = folder / "gseg.yaml"
    config.write_text(json.dumps({"listen": "off", "log_level": "error", "monitors": monitors}))
    if status := run(config):
        raise SystemExit(status)


def compile_days(rows: np.ndarray) -> None:
    """A spike, which the long memory finds, on a stream with a daily cycle."""
    seconds = 600.0 * np.arange(len(rows))
    days = rows + 20 * np.sin(2 * np.pi * seconds / 86_400)[:, np.newaxis]
    days[1000:1002] += 500
    gm.Monitor().update_many(days, 1.7e9 + seconds)


def compile_spread(rows: np.ndarray) -> None:
    wider = rows.copy()
    wider[700:] *= 4
    monitor = gm.Monitor()
    monitor.update_many(wider, 1.7e9 + 60.0 * np.arange(len(rows)))
    monitor.expected()


def compile_texts(rows: np.ndarray) -> None:
    texts = [" ".join(f"word{value:.0f}" for value in row) for row in rows]
    gm.Monitor(window=WINDOW).update_many(texts)


def compile_scans(rows: np.ndarray) -> None:
    for kind in KINDS:
        graph = gm.similarity_graph(rows, kind=kind)
    for method in ("skew", "permutation", "block"):
        gm.scan_change(graph, method=method)
        gm.scan_interval(graph, method=method)
    gm.segment(rows)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    sample = rows_with_an_incident()
    with tempfile.TemporaryDirectory() as scratch:
        compile_daemon(sample, Path(scratch))
    compile_days(sample)
    compile_spread(sample)
    compile_texts(sample)
    compile_scans(sample[1160:1240])
    gm.compare({0: sample[:60]}, {0: sample[60:]})
