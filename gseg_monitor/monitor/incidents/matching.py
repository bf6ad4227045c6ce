"""Says whether each finding begins an excursion, continues one, or is already accounted for."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from gseg_monitor.monitor import constants
from gseg_monitor.monitor.calibration.calibrator import Calibrator
from gseg_monitor.monitor.calibration.thresholds import strictness
from gseg_monitor.monitor.detectors.detections import Detection, allow_shifts
from gseg_monitor.monitor.detectors.scan.signals import Signal
from gseg_monitor.monitor.diagnosis.diagnoser import Diagnoser
from gseg_monitor.monitor.diagnosis.excursion import ROWS, Excursion
from gseg_monitor.monitor.expectation.days import DAILY, HIGH, LOW
from gseg_monitor.monitor.incidents.acceptance import Acceptor
from gseg_monitor.monitor.incidents.recovery import ExcursionFollower
from gseg_monitor.monitor.incidents.tracker import IncidentTracker
from gseg_monitor.monitor.policy.examples import Examples
from gseg_monitor.monitor.policy.verdict import Circumstances

_EXPLAINED = ("routine", "filtered", "too_small")
"""A shift that is withheld for these reasons lends no significance to those in other features."""


class Matcher:
    def __init__(
        self,
        calibrator: Calibrator,
        diagnoser: Diagnoser,
        tracker: IncidentTracker,
        acceptor: Acceptor,
        begin: Callable[[Excursion, Circumstances], None],
    ) -> None:
        """`begin` follows and judges a new excursion for the first time."""
        self._calibrator, self._rows, self._memory = calibrator, calibrator.rows, calibrator.memory
        self._fitter, self._expectation = calibrator.fitter, calibrator.expectation
        self._diagnoser, self._follower = diagnoser, ExcursionFollower(diagnoser)
        self._tracker, self._acceptor, self._begin = tracker, acceptor, begin
        self._examples = Examples(calibrator)

    def take(
        self, found: list[Detection], given: Circumstances
    ) -> tuple[list[Excursion], dict[Excursion, Excursion]]:
        """The new excursions, and for each live one what has been found in its feature."""
        by_place: dict[int, list[Detection]] = {}
        for each in found:
            by_place.setdefault(each.place, []).append(each)
        new: dict[Excursion, list[Detection]] = {}
        again: dict[Excursion, Excursion] = {}
        explained = 0.0
        for place, own in by_place.items():
            excursion = self._diagnose(own)
            if excursion and (live := self._live_in(excursion)):
                again[live] = excursion
            elif excursion and not (self._is_way_back(excursion) or self._is_told(excursion, own)):
                self._begin(excursion, given)
                new[excursion] = own
            if not excursion or excursion not in new or excursion.withheld in _EXPLAINED:
                explained += sum(e.strength**constants.NORM for e in own if e.test == "shift")
            if excursion and not excursion.examples and excursion.name != ROWS:
                allow_shifts(self._memory.measures, place, constants.GROWTH * excursion.size)
        for excursion, own in list(new.items()):
            score = own[0].score
            rest = score.value**constants.NORM - explained
            needs_others = (
                all(each.is_joint for each in own) and rest < score.threshold**constants.NORM
            )
            if needs_others and excursion.withheld not in _EXPLAINED:
                del new[excursion]
        return sorted(new, key=lambda each: not each.is_gross), again

    def _diagnose(self, own: list[Detection]) -> Excursion | None:
        """One excursion for all that the tests found in one feature."""
        rows, place = self._rows, own[0].place
        diagnosed = [(each, self._diagnoser.of_detection(each)) for each in own]
        borne_out = [(found, each) for found, each in diagnosed if each]
        if not borne_out:
            return None
        excursion = borne_out[0][1]
        is_gross = any(each.is_gross for _, each in borne_out)
        if place < rows.first_column:  # The rows have to say in what way the objects changed.
            if rows.count - excursion.start < constants.SPANS[1] or own[0].test == "flatline":
                return None
            if own[0].side < 0 and any(each.name == ROWS for each in self._tracker.live):
                return None  # Changed objects seem less odd as they become the recent ones.
            score = excursion.score
            signal = Signal(excursion.start, None, score.value, score.threshold, score.log_rate)
            excursion = self._diagnoser.of_rows(signal, 0)
        excursion.is_gross = is_gross
        excursion.examples = self._examples.of_feature([found for found, _ in borne_out])
        return excursion

    def take_signal(
        self, signal: Signal, given: Circumstances
    ) -> tuple[list[Excursion], dict[Excursion, Excursion]]:
        """Features that clearly moved or froze are followed alone, and else the rows as a whole."""
        rows, tracks = self._rows, self._memory.measures.tracks
        whole = self._diagnoser.of_rows(signal, max(self._fitter.breaks, default=0))
        drifts = self._fitter.detector.state.margin > 1 or rows.has_dates
        is_level = not rows.objects and all(each.aspect == "level" for each in whole.features[:1])
        may_be_drift = drifts and is_level and self._calibrator.settings.routine
        if may_be_drift and self._diagnoser.is_ordinary_shift(whole):
            # In their first rows, other kinds of change look like one of level too.
            if rows.count - signal.start < constants.COMPARED_ROWS and not signal.stop:
                self._fitter.quiet_until = rows.count + constants.BRIEF_ROWS
            return [], {}
        factor = constants.RUN_FACTOR * strictness(self._fitter.detector.false_alarm_rows)
        clear, length = [], rows.count - whole.start
        for feature in whole.features if self._calibrator.settings.routine else ():
            if rows.objects or (place := rows.place_of(feature.name)) is None:
                break
            track, move = tracks[place], (feature.after - feature.before) / rows.unit_factors[place]
            found = Detection("scan", place, 1 if move > 0 else -1, whole.score, abs(move))
            if track.sparse and feature is whole.features[0] and self._is_few_events(place, whole):
                return [], {}
            if 0 < track.run_limit / factor <= track.run >= length / 2:  # Its longest run yet.
                clear.append(replace(found, test="flatline"))
            elif (
                feature.aspect == "level"
                and abs(move) * (2 if clear else 1) >= constants.CLEAR_NOISE * track.noise
            ):
                like = {2 + (move < 0): abs(move) / constants.GROWTH / constants.GROWTH}
                clear.append(replace(found, rows=length + constants.BRIEF_ROWS, peaks=like))
            elif (
                feature.aspect == "spread"
                and feature.after > constants.CLEAR_FACTOR * feature.before
            ):
                clear.append(replace(found, rows=length + constants.BRIEF_ROWS))
            elif not clear:
                break
        if clear:
            return self.take(clear, given)
        away = {
            each.name
            for each in self._tracker.live
            if each.start <= whole.start + constants.BRIEF_ROWS
        }
        if self._is_way_back(whole) or away & {each.name for each in whole.features[:1]}:
            return [], {}
        if live := self._live_in(whole):
            return [], {live: whole}
        whole.examples = self._examples.of_scan(signal)
        self._begin(whole, given)
        return [whole], {}

    def _is_few_events(self, place: int, whole: Excursion) -> bool:
        """An event or two in a sparse feature make the scan significant, but are no change."""
        rows, centre = self._rows, self._memory.measures.tracks[place].centre
        values = rows.column(place, max(whole.start, rows.oldest_kept), rows.count)
        changes, away = np.count_nonzero(np.diff(values)), np.count_nonzero(values != centre)
        return bool(changes < constants.GROSS_ROWS - 1 or 2 * away < len(values))

    def _live_in(self, found: Excursion) -> Excursion | None:
        """The excursion that this finding continues, which may be one that had been accepted."""
        same = [
            each
            for each in self._tracker.live
            if each.name == found.name and (each.test == "missing") <= (found.test == "missing")
        ]
        live = same[-1] if same else None
        if found.name == ROWS:
            return live if live and found.start <= live.region[1] + constants.JOIN_ROWS else None
        if undone := self._acceptor.rolled_back(found, live):
            return undone
        return None if live and self._is_another(found, live) else live

    def _is_another(self, found: Excursion, live: Excursion) -> bool:
        """Whether this is a new fault on top of an old one that has long been steady."""
        home, quiet = (
            self._tracker.home_of(live),
            self._follower.calm_needed(live) + constants.JOIN_ROWS,
        )
        is_steady = found.start > home.last_change + quiet
        home.last_change = self._rows.count - 1
        if not (is_steady and found.step and (live.rise or live.fall)) or live.swing:
            return False
        place = self._rows.names.index(found.name)
        expected = self._expectation.for_rows(self._rows.count - 1, self._rows.count, place)
        move = (found.after - float(live.reference(expected[DAILY])[0])) * math.copysign(
            1, found.step
        )
        gone = live.rise if found.step > 0 else live.fall
        low, high = expected[[LOW, HIGH], 0]
        is_outside = not low <= found.after <= high
        return is_outside and found.size / 2 < move and (not gone or move - found.size < gone / 2)

    def _is_told(self, found: Excursion, own: list[Detection]) -> bool:
        """Whether a change in the rows as a whole, which goes on, accounts for this finding."""
        return any(
            whole.name == ROWS
            and whole.is_alert
            and all(
                each.is_joint or (each.test == "swing" and found.name in _names(whole))
                for each in own
            )
            for whole in self._tracker.live
        )

    def _is_way_back(self, found: Excursion) -> bool:
        """Whether from its start the rows are again as they were before they changed as a whole."""
        if (
            found.test in ("flatline", "missing")
            or found.size > constants.CRITICAL_SCALES * found.scale
        ):
            return False
        for whole in (*self._tracker.live, *self._tracker.accepted_in(ROWS)[-1:]):
            shared = _names(whole) & _names(found)
            if whole.sample and shared and found.start > whole.region[1]:
                first = max(found.start, self._rows.oldest_kept + 1)
                if self._follower.steps(whole, first).mean() > 0:
                    self._acceptor.revive(whole, first)
                    return True
        return False


def _names(excursion: Excursion) -> set[str]:
    return {each.name for each in excursion.features}
