"""The speed of the detectors, as ratios measured side by side. Run it on a quiet machine.

    python scripts/benchmark.py [real monitor weeks scaling trees offline vectors commands]

`real`, the main case, needs `--data DIR`: the labelled sets that `measure_detection.py` describes.
The other `benchmark_*.py` measure the rest.
"""

import argparse
import re
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numba
import numpy as np
from fleet import STEP, service_rows
from labelled_data import read_sets
from river.drift import ADWIN
from scipy.sparse.csgraph import minimum_spanning_tree
from scipy.spatial.distance import cdist

import gseg_monitor as gm
from gseg_monitor.common.arrays import Floats
from gseg_monitor.graphs.sliding_links import empty_links
from gseg_monitor.graphs.sliding_neighbours import _repair, empty_neighbours
from gseg_monitor.monitor.detectors.scan.space import _sum_differences, empty_space

EXAMPLE = Path(__file__).parent.parent / "config" / "file.yaml"
REPEATS = 3
WEEK_ROWS = 7 * 86_400 // STEP


def noise(rows: int, features: int = 10) -> Floats:
    return np.random.default_rng(0).normal(size=(rows, features))


def seconds(work: Callable[[], object], clock: Callable[[], float] = time.process_time) -> float:
    """The best of a few runs, so that compiling does not count."""
    times = []
    for _ in range(REPEATS):
        start = clock()
        work()
        times.append(clock() - start)
    return min(times)


def per_row(rows: Floats, **settings: Any) -> float:
    return seconds(lambda: gm.Monitor(**settings).update_many(rows)) / len(rows)


def scipy_trees(points: Floats) -> None:
    distances = np.triu(cdist(points, points))
    for _ in range(5):
        distances[minimum_spanning_tree(distances).nonzero()] = 0


def adwins(rows: Floats) -> None:
    detectors = [ADWIN() for _ in rows[0]]
    for row in rows.tolist():
        for detector, value in zip(detectors, row, strict=True):
            detector.update(value)


def real(data: Path) -> None:
    for name, labelled in read_sets(data).items():
        streams = [each.stream for each in labelled]
        rows = sum(len(stream.rows) for stream in streams)
        ours = sum(seconds(partial(watch, stream.rows, stream.times)) for stream in streams)
        theirs = sum(seconds(partial(adwins, stream.rows)) for stream in streams)
        print(f"{name}: {rows / ours:,.0f} rows/s, {theirs / ours:.2f} of one ADWIN a feature")


def watch(rows: Floats, times: Floats | None) -> None:
    gm.Monitor().update_many(rows, times)


def weeks() -> None:
    """The memory is full after five."""
    steps, watcher = np.arange(11.0 * WEEK_ROWS), gm.Monitor()
    rows, times = service_rows(steps, np.random.default_rng(0)), 1.7e9 + STEP * steps
    for week in range(11):
        part = slice(week * WEEK_ROWS, (week + 1) * WEEK_ROWS)
        if week in (1, 10):
            snapshot = watcher.snapshot()
            copies = [gm.Monitor.restore(snapshot) for _ in range(REPEATS)]
            cost = seconds(lambda c=copies, p=part: c.pop().update_many(rows[p], times[p]))
            print(f"after week {week}: {1e6 * cost / WEEK_ROWS:.1f} µs a row")
        watcher.update_many(rows[part], times[part])


def monitor() -> None:
    rows = noise(50_000)

    def one_at_a_time() -> None:
        watcher = gm.Monitor()
        for row in rows[:10_000]:
            watcher.update(row)

    ours, theirs = per_row(rows), seconds(partial(adwins, rows)) / len(rows)
    print(f"on noise: {1 / ours:,.0f} rows/s, {theirs / ours:.2f} of ten ADWINs")
    print(f"one `update` a row: {10_000 / seconds(one_at_a_time):,.0f} rows/s")


def scaling() -> None:
    for window, features in ((200, 10), (2_000, 10), (200, 100), (200, 1_000)):
        cost = per_row(noise(20_000, features), window=window)
        print(f"window {window:,}, {features:,} features: {1e6 * cost:.1f} µs a row")


def trees() -> None:
    rows = noise(5_200)
    ours, theirs = per_row(rows, graph="mst", k=5), seconds(lambda: scipy_trees(rows[:200]))
    print(f"sliding 5-MST monitor: {1e6 * ours:.0f} µs a row, {theirs / ours:.0f} times SciPy")


def offline() -> None:
    rows = noise(1_000)

    def graph_and_scans() -> None:
        graph = gm.similarity_graph(rows, kind="mst", k=5)
        gm.scan_change(graph)
        gm.scan_interval(graph)

    ours, theirs = seconds(graph_and_scans), seconds(lambda: scipy_trees(rows))
    print(f"5-MST and both scans: {1e3 * ours:.0f} ms, {theirs / ours:.0f} times SciPy's trees")


def vectors() -> None:
    """Cached kernels cannot be inspected, so these two are compiled again."""
    loops = {
        "distance loop": (_sum_differences, (empty_space(200, 8, None, False),), "fmul"),
        "neighbour search": (_repair, (empty_neighbours(200, 0), empty_links(200), 0), "sub"),
    }
    for name, (loop, arguments, operation) in loops.items():
        fresh = numba.njit(loop.py_func)
        fresh(*arguments)
        code = fresh.inspect_llvm(fresh.signatures[0])
        shapes = sorted(set(re.findall(rf"{operation}[a-z ]* <(\d+ x \w+)>", code)))
        print(f"{name}: vectors of {', '.join(shapes) or 'one number'}")


def commands() -> None:
    with tempfile.TemporaryDirectory() as folder:
        small = Path(folder, "small.csv")
        np.savetxt(small, noise(1_000, 3), "%.4f", ",", header="a,b,c", comments="")
        for words in (["--help"], ["check", EXAMPLE], ["replay", small]):
            command = [sys.executable, "-m", "gseg_monitor", *words]

            def run(command: list[Any] = command) -> None:
                subprocess.run(command, capture_output=True, check=True)

            print(f"{words[0]}: {seconds(run, time.perf_counter):.2f} s")


SECTIONS = {
    each.__name__: each for each in (monitor, weeks, scaling, trees, offline, vectors, commands)
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("sections", nargs="*", help=f"any of real, {', '.join(SECTIONS)}")
    parser.add_argument("--data", type=Path, metavar="DIR")
    options = parser.parse_args()
    if options.data:
        SECTIONS = {"real": partial(real, options.data)} | SECTIONS
    elif "real" in options.sections:
        parser.error("real needs --data")
    for section in options.sections or SECTIONS:
        SECTIONS[section]()
