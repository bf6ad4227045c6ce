"""Fit the line that maps the clumping formula's false-alarm rate to the measured one.

Its slope and offsets are the constants in `gseg_monitor/monitor/detectors/scan/thresholds.py`.
"""

import argparse
import math

import numpy as np

import gseg_monitor as gm
from gseg_monitor.monitor.detectors.scan.thresholds import Schedule

GAPS = {"knn": (300, 3_000, 30_000), "mst": (300, 3_000), "mdp": (300,)}
DIMENSIONS = (1, 3, 10, 30)


def measure(graph: str, gap: int, alarms: int, rng: np.random.Generator) -> tuple[float, float]:
    """The logs of the formula's rate and of the real one, at the threshold for `gap`."""
    incidents = rows = 0
    for features in DIMENSIONS:
        monitor = gm.Monitor(graph=graph, false_alarm_every=gap)
        for _ in range(alarms // len(DIMENSIONS)):
            events = monitor.update_many(rng.normal(size=(gap, features)))
            incidents += sum(event.opens_incident for event in events)
        rows += monitor.status.rows
    schedule = Schedule(graph, monitor.settings.window, monitor.settings.chosen_hop)
    print(f"{graph}, one in {gap:,}: {incidents * gap / rows:.2f} of the promise", flush=True)
    return schedule.formula_log_rate(monitor.status.change_threshold), math.log(incidents / rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--alarms", type=int, default=200, help="expected at each setting")
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    rng = np.random.default_rng(options.seed)
    points = {
        graph: np.array([measure(graph, gap, options.alarms, rng) for gap in gaps])
        for graph, gaps in GAPS.items()
    }
    slope = np.polyfit(*points["knn"].T, deg=1)[0]
    print(f"slope {slope:.2f}")
    for graph, (formula, measured) in ((graph, rows.T) for graph, rows in points.items()):
        print(f"offset for {graph} {np.mean(measured - slope * formula):.2f}")


if __name__ == "__main__":
    main()
