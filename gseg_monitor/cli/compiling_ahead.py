"""Shortens a command's first run by compiling on a second core.

Numba compiles one function at a time in a process. So another process takes the kernels that the
monitor will need next, and the command finds them in the cache.
"""

import os
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from gseg_monitor.compiled.cache import can_save
from gseg_monitor.compiled.numba_internals import compile_for, on_each_compile


@contextmanager
def compiling_ahead() -> Iterator[None]:
    """If anything has to be compiled within this block, that process runs until the block ends."""
    started: list[subprocess.Popen[bytes]] = []

    def start() -> None:
        if not started and (os.cpu_count() or 1) > 1 and can_save():
            command, nowhere = [sys.executable, "-P", "-m", __name__], subprocess.DEVNULL
            started.append(subprocess.Popen(command, stdin=nowhere, stdout=nowhere, stderr=nowhere))

    try:
        with on_each_compile(start):
            yield
    finally:
        for process in started:
            process.kill()
            process.wait()


def compile_later_kernels() -> None:
    """In the order in which they are needed. The command itself begins with the features' tests."""
    from gseg_monitor.monitor.detectors import measuring
    from gseg_monitor.monitor.detectors.scan import forecast, sliding, space
    from gseg_monitor.monitor.expectation import days
    from gseg_monitor.monitor.settings import Settings
    from gseg_monitor.monitor.stages import Stages

    analysis = Stages(Settings(), (), "", None).new_analysis()
    window, measures = analysis.detector.window, analysis.memory.measures
    graph, table = (window, analysis.detector.neighbours, None), analysis.expectation.calendar.days
    row, rows = np.empty(0), np.empty((0, 0))
    compile_for(sliding.slide, *graph, rows, row, 0, True, is_inner=True)
    compile_for(sliding.scan, window, 0, True, is_inner=True)
    compile_for(forecast.remove_hours, table, row, rows, row, rows, is_inner=True)
    compile_for(days.fill_expected, table, measures.tracks, row, 0, np.empty((0, 0, 0)))
    compile_for(sliding.refill, *graph, rows, rows, 0)
    compile_for(space.all_distances, window.space, np.arange(0))
    compile_for(measuring.measure_hour, measures, table, analysis.rows.ring.clock, 0)
    compile_for(days.fit_day, table)
    compile_for(forecast.remove_hours, table, row, rows, row, rows)


if __name__ == "__main__":
    compile_later_kernels()
