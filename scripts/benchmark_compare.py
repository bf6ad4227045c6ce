"""Time `compare` on 1,000 streams of 10 features. The target is 5 s."""

import sys
import time

import numpy as np
from scipy.signal import lfilter

import gseg_monitor as gm

STREAMS, FEATURES, LATER_ROWS = 1_000, 10, 15
TARGET_SECONDS = 5.0


def measure(earlier_rows: int, faulty: int) -> float:
    rng = np.random.default_rng(0)
    before, after = {}, {}
    for stream in range(STREAMS):
        noise = rng.normal(size=(FEATURES, earlier_rows + LATER_ROWS))
        values = 100 + lfilter([1], [1, -0.7], noise)
        values[0, earlier_rows:] += 20 * (stream < faulty)
        before[stream] = {f"f{i}": column[:earlier_rows] for i, column in enumerate(values)}
        after[stream] = {f"f{i}": column[earlier_rows:] for i, column in enumerate(values)}
    started = time.process_time()
    changed = [each.key for each in gm.compare(before, after) if each.changed]
    seconds = time.process_time() - started
    found = sum(key < faulty for key in changed)
    print(
        f"{earlier_rows:5,} earlier rows: {seconds:.2f} s; {found:,} of {faulty:,} faults found, "
        f"and {len(changed) - found} other streams called changed"
    )
    return seconds


if __name__ == "__main__":
    gm.compare({0: range(30)}, {0: range(3)})  # Loads the compiled code.
    slowest = max(measure(*case) for case in [(300, 20), (1_500, 20), (1_500, STREAMS)])
    sys.exit(slowest > TARGET_SECONDS)
