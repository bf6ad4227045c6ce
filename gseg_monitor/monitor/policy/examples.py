"""Names the earlier changes that a finding is like."""

import math

import numpy as np

from gseg_monitor.common.arrays import Floats
from gseg_monitor.monitor import constants
from gseg_monitor.monitor.calibration.calibrator import Calibrator
from gseg_monitor.monitor.detectors.detections import Detection, allow_shifts
from gseg_monitor.monitor.detectors.measuring import NOTABLE_FROM, NOTABLE_ROW, SCAN_SCORE
from gseg_monitor.monitor.detectors.scan.signals import Signal
from gseg_monitor.monitor.diagnosis.evidence import MAX_FEATURES, rounded
from gseg_monitor.monitor.events import Precedent, event_time
from gseg_monitor.monitor.policy.precedents import recurrence, recurring


class Examples:
    def __init__(self, calibrator: Calibrator) -> None:
        self._calibrator, self._rows = calibrator, calibrator.rows

    def of_feature(self, own: list[Detection]) -> tuple[Precedent, ...]:
        """None unless each of one feature's findings has precedents.

        Its shifts then count again only once they have outgrown those.
        """
        calibrator, place = self._calibrator, own[0].place
        if any(calibrator.is_like_a_real_one(place, each.side, each.size) for each in own):
            return ()
        sample, rate = calibrator.learnt_blocks(), calibrator.detector.false_alarm_rows
        found = [recurrence(sample, place, each.peaks, self._now, rate) for each in own]
        if not all(found) or not found[0]:
            return ()
        facts, shifts = found[0]
        # The second largest, so that one incident among the precedents allows nothing.
        allowed = constants.GROWTH * np.sort(shifts.max(axis=2), axis=0)[-2:][0]
        allow_shifts(calibrator.memory.measures, place, allowed.astype(float), exactly=True)
        moves = shifts[:, :, int(own[0].side < 0)].max(axis=1) * self._rows.unit_factors[place]
        return self._named(facts, self._rows.names[place], own[0].side * moves)

    def of_scan(self, signal: Signal) -> tuple[Precedent, ...]:
        calibrator = self._calibrator
        if not calibrator.settings.routine:
            return ()
        facts = calibrator.learnt_blocks().facts
        alike = facts[:, SCAN_SCORE] >= signal.threshold
        facts = facts[recurring(facts, alike, self._now, calibrator.detector.false_alarm_rows)]
        return self._named(facts, "", np.zeros(len(facts)))

    @property
    def _now(self) -> float:
        return self._rows.ring.clock.now if self._calibrator.memory.state.has_calendar else math.nan

    def _named(self, facts: Floats, name: str, moves: Floats) -> tuple[Precedent, ...]:
        rows = self._rows
        times = facts[:, NOTABLE_FROM] + (0 if rows.ring.clock.started else math.nan)
        return tuple(
            Precedent(int(row), event_time(time, rows.dated), name, rounded(move))
            for row, time, move in zip(facts[:, NOTABLE_ROW], times.tolist(), moves, strict=True)
        )[-MAX_FEATURES:]
