"""The second process has to compile the very variants that a monitor then asks for."""

import subprocess
import sys

PROGRAM = """
import numpy as np
import gseg_monitor as gm
from gseg_monitor.cli import compiling_ahead

kernels, compile_for = [], compiling_ahead.compile_for

def note(kernel, *arguments, is_inner=False):
    compile_for(kernel, *arguments, is_inner=is_inner)
    kernels.append(kernel.inner if is_inner else kernel)

compiling_ahead.compile_for = note
compiling_ahead.compile_later_kernels()
hours = np.arange(1_000) / 6
rows = np.random.default_rng(0).normal(20 * np.sin(hours * np.pi / 12))
rows[900:] += 200
gm.Monitor().update_many(rows, 1.7e9 + 3_600 * hours)
print(*(len(kernel.signatures) for kernel in kernels))
"""


def test_a_monitor_needs_no_other_variant_of_the_kernels_that_are_compiled_ahead():
    output = subprocess.check_output([sys.executable, "-c", PROGRAM], text=True)
    assert set(output.split()) == {"1"}
