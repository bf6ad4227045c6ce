"""Fill Numba's cache by using each part of the library once, for a Docker image or the tests."""

import warnings

import numpy as np

import gseg_monitor as gm
from gseg_monitor.graphs.metrics import KINDS

WINDOW = 40


def rows_with_an_incident() -> np.ndarray:
    rows = np.random.default_rng(0).normal(size=(1500, 4))
    rows[1200:1215] += 5
    return rows


def compile_monitors(rows: np.ndarray) -> None:
    for graph in KINDS:
        gm.Monitor(window=WINDOW, graph=graph).update_many(rows)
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
    compile_monitors(sample)
    compile_scans(sample[1160:1240])
