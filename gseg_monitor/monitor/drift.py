"""The monitor in the shape of river's drift detectors."""

from typing import Any

from river.base import DriftDetector

from gseg_monitor.monitor.constants import FALSE_ALARM_ROWS
from gseg_monitor.monitor.events import Event
from gseg_monitor.monitor.monitor import Monitor
from gseg_monitor.monitor.settings import DEFAULT_WINDOW


class GraphDrift(DriftDetector):
    """Sets `drift_detected` for one update when an alert begins, and when it ends.

    `update` takes a number, as river's detectors do, or anything that `Monitor.update` takes, such
    as a dict of features. `events` holds what the last update raised. The parameters are those of
    `Monitor`.
    """

    events: list[Event]
    _monitor: Monitor

    def __init__(
        self,
        window: int = DEFAULT_WINDOW,
        false_alarm_every: int = FALSE_ALARM_ROWS,
        min_change: float = 0.0,
        dependence: bool = True,
        routine: bool = True,
        seed: int = 0,
    ) -> None:
        # river clones and prints a detector from the attributes named as its parameters.
        self.window = window
        self.false_alarm_every = false_alarm_every
        self.min_change = min_change
        self.dependence = dependence
        self.routine = routine
        self.seed = seed
        self._reset()

    def update(self, x: Any) -> None:
        self.events = self._monitor.update(x)
        self._drift_detected = any(event.is_alert for event in self.events)

    def _reset(self) -> None:
        super()._reset()
        self.events = []
        self._monitor = Monitor(**self._get_params())
