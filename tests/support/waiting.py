"""Waiting on a condition, never on the clock."""

import time


def wait_until(condition, what="the condition", timeout=60.0):
    """Return the first true value of `condition()`. `what` may be a function, asked on failure."""
    deadline = time.monotonic() + timeout
    pause = 0.005
    while not (value := condition()):
        if time.monotonic() > deadline:
            raise AssertionError(f"waited {timeout:g} s for {what() if callable(what) else what}")
        time.sleep(pause)
        pause = min(2 * pause, 0.1)
    return value
