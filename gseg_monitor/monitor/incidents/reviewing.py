"""One review: takes up what the tests found, follows the excursions, and asks for verdicts."""

import math
from dataclasses import replace

import numpy as np

from gseg_monitor.monitor import constants
from gseg_monitor.monitor.calibration.calibrator import Calibrator
from gseg_monitor.monitor.calibration.thresholds import strictness
from gseg_monitor.monitor.detectors import shift
from gseg_monitor.monitor.detectors.detections import Detection, allow_shifts, take_detections
from gseg_monitor.monitor.detectors.scan.signals import Signal
from gseg_monitor.monitor.diagnosis.diagnoser import Diagnoser
from gseg_monitor.monitor.diagnosis.excursion import ROWS, Excursion
from gseg_monitor.monitor.events import Event, Feature
from gseg_monitor.monitor.expectation.days import DAILY, HIGH, LOW
from gseg_monitor.monitor.incidents.acceptance import Acceptor
from gseg_monitor.monitor.incidents.announcing import Announcer
from gseg_monitor.monitor.incidents.recovery import ExcursionFollower
from gseg_monitor.monitor.incidents.tracker import IncidentTracker
from gseg_monitor.monitor.policy.examples import Examples
from gseg_monitor.monitor.policy.verdict import Circumstances, withheld

_EXPLAINED = ("routine", "filtered", "too_small")
"""A shift that is withheld for these reasons lends no significance to those in other features."""
_NO_FEATURE = Feature(ROWS, 0, 1)
"""Stands in where the rows changed and nothing in them can be named."""


class Reviewer:
    def __init__(self, calibrator: Calibrator, announcer: Announcer) -> None:
        self._calibrator, self._rows, self._memory = calibrator, announcer.rows, calibrator.memory
        self._fitter, self._expectation = calibrator.fitter, calibrator.expectation
        self._diagnoser = Diagnoser(self._rows, self._memory, self._expectation)
        self._follower, self._examples = ExcursionFollower(self._diagnoser), Examples(calibrator)
        self.tracker = IncidentTracker(announcer, calibrator.knowledge)
        self.acceptor = Acceptor(calibrator, self.tracker)

    def review(self, signal: Signal | None) -> list[Event]:
        """The events at the newest row."""
        state, now = self._memory.state, self._rows.count
        due = [each for each in self.tracker.live if now >= each.check_at]
        is_due = state.pending and (signal or state.rows >= state.decide_at)
        if not (due or signal or is_due or self._calibrator.knowledge.is_news):
            return []
        given, found = self._circumstances(), []
        if is_due:
            found = take_detections(self._memory.measures, self._fitter.detector.false_alarm_rows)
        new, again = self._take(found, given)
        if signal and not new and not again:
            new, again = self._take_signal(signal, given)
        self.tracker.add(new)
        if starts := [each.start for each in (*new, *again.values())]:
            self._memory.note_incident()
            if signal or not self._leave_out_of_scan([*new, *again]):
                self._restart_scan(max(starts), signalled=bool(signal))
        elif signal and now >= self._fitter.quiet_until:
            self._restart_scan(signal.stop or signal.start, signalled=True)
        looked_at = list(dict.fromkeys([*new, *again, *due]))
        for each in looked_at:
            if each not in new:
                self._check(each, again.get(each))
        if self._calibrator.knowledge.is_news:
            looked_at += self.acceptor.apply_marks(self._follower)
            looked_at += self.tracker.hand_to_planned_work(given)
        live = self.tracker.live
        looked_at = [each for each in looked_at if each in live]
        for each in looked_at:
            self._judge(each, given)
        events = self.tracker.announce(looked_at, given)
        self.acceptor.note_faults()
        return events

    def _take(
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
            if own[0].side < 0 and any(each.name == ROWS for each in self.tracker.live):
                return None  # Changed objects seem less odd as they become the recent ones.
            score = excursion.score
            signal = Signal(excursion.start, None, score.value, score.threshold, score.log_rate)
            excursion = self._diagnoser.of_rows(signal, 0)
        excursion.is_gross = is_gross
        excursion.examples = self._examples.of_feature([found for found, _ in borne_out])
        return excursion

    def _take_signal(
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
                self._fitter.quiet_until = rows.count + shift.KEPT
            return [], {}
        factor = constants.RUN_FACTOR * strictness(self._fitter.detector.false_alarm_rows)
        clear, length = [], rows.count - whole.start
        for feature in whole.features if self._calibrator.settings.routine else ():
            if rows.objects or (place := rows.place_of(feature.name)) is None:
                break
            track, move = tracks[place], (feature.after - feature.before) / rows.unit_factors[place]
            found = Detection("scan", place, 1 if move > 0 else -1, whole.score, abs(move))
            if track.sparse and feature is whole.features[0]:
                values = rows.column(place, max(whole.start, rows.oldest_kept), rows.count)
                if np.count_nonzero(
                    np.diff(values)
                ) < constants.GROSS_ROWS - 1 or 2 * np.count_nonzero(values != track.centre) < len(
                    values
                ):
                    return [], {}  # An event or two in it make the scan significant.
            if 0 < track.run_limit / factor <= track.run >= length / 2:  # Its longest run yet.
                clear.append(replace(found, test="flatline"))
            elif (
                feature.aspect == "level"
                and abs(move) * (2 if clear else 1) >= constants.CLEAR_NOISE * track.noise
            ):
                like = {2 + (move < 0): abs(move) / constants.GROWTH / constants.GROWTH}
                clear.append(replace(found, rows=length + shift.KEPT, peaks=like))
            elif (
                feature.aspect == "spread" and feature.after > constants.FAR_ABOVE * feature.before
            ):
                clear.append(replace(found, rows=length + shift.KEPT))
            elif not clear:
                break
        if clear:
            return self._take(clear, given)
        away = {each.name for each in self.tracker.live if each.start <= whole.start + shift.KEPT}
        if self._is_way_back(whole) or away & {each.name for each in whole.features[:1]}:
            return [], {}
        if live := self._live_in(whole):
            return [], {live: whole}
        whole.examples = self._examples.of_scan(signal)
        self._begin(whole, given)
        return [whole], {}

    def _live_in(self, found: Excursion) -> Excursion | None:
        """The excursion that this finding continues, which may be one that had been accepted."""
        same = [
            each
            for each in self.tracker.live
            if each.name == found.name and (each.test == "missing") <= (found.test == "missing")
        ]
        live = same[-1] if same else None
        if found.name == ROWS:
            return live if live and found.start <= live.region[1] + constants.JOIN_ROWS else None
        if undone := self.acceptor.rolled_back(found, live):
            return undone
        return None if live and self._is_another(found, live) else live

    def _is_another(self, found: Excursion, live: Excursion) -> bool:
        """Whether this is a new fault on top of an old one that has long been steady."""
        home, quiet = (
            self.tracker.home_of(live),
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
            for whole in self.tracker.live
        )

    def _is_way_back(self, found: Excursion) -> bool:
        """Whether from its start the rows are again as they were before they changed as a whole."""
        if (
            found.test in ("flatline", "missing")
            or found.size > constants.CRITICAL_SCALES * found.scale
        ):
            return False
        for whole in (*self.tracker.live, *self.tracker.accepted_in(ROWS)[-1:]):
            shared = _names(whole) & _names(found)
            if whole.sample and shared and found.start > whole.region[1]:
                first = max(found.start, self._rows.oldest_kept + 1)
                if self._follower.steps(whole, first).mean() > 0:
                    self.acceptor.revive(whole, first)
                    return True
        return False

    def _begin(self, excursion: Excursion, given: Circumstances) -> None:
        excursion.followed_to = excursion.start if excursion.test != "missing" else self._rows.count
        last_end = self.tracker.last_ends.get(excursion.name, -math.inf)
        excursion.is_flapping = excursion.start <= last_end + constants.CALM_ROWS
        excursion.accept_at = self._rows.count + self.acceptor.rows_to_accept
        self._follower.follow(excursion)
        # An early second look tells jitter from a step, and sees how far a ramp goes.
        excursion.check_at = min(excursion.check_at, self._rows.count + shift.KEPT)
        self._judge(excursion, given)

    def _check(self, excursion: Excursion, again: Excursion | None) -> None:
        follower, now = self._follower, self._rows.count
        if again:
            follower.note_step(excursion, again)
        recovered = follower.follow(excursion)
        may_be_news = excursion.latest >= constants.MUCH_WORSE * excursion.announced_size
        if again or (
            excursion.is_outside
            and (may_be_news or now <= excursion.start + 2 * constants.JOIN_ROWS)
        ):
            follower.measure(excursion, again)
        if again and min(again.rise, excursion.rise) + min(again.fall, excursion.fall):
            self._take_over(excursion, again)
            recovered = False
        if again and again.test == "flatline" and not excursion.is_alert:
            self.tracker.home_of(excursion).live.remove(excursion)
            self._begin(again, self._circumstances())
            again.check_at = now
            self.tracker.add([again])
        elif recovered:
            self.acceptor.recover(excursion)
            self._restart_scan(excursion.end)
        elif self._rows.place_of(excursion.name) is None and excursion.name != ROWS:
            self.acceptor.accept(excursion)
        elif excursion.withheld != "planned":
            patience = 2 * follower.calm_needed(excursion) if excursion.calm else 0
            if now >= excursion.accept_at + patience:
                self.acceptor.accept(excursion)

    def _take_over(self, excursion: Excursion, again: Excursion) -> None:
        """A new finding in the same direction brings its own evidence and precedents."""
        if not again.examples:
            if not excursion.is_alert or again.size >= excursion.announced_size / 2:
                excursion.score = again.score
            excursion.examples = ()
        excursion.is_gross |= again.is_gross
        if not excursion.announced_size and excursion.is_alert:
            excursion.calm, excursion.followed_to = 0.0, self._rows.count

    def _judge(self, excursion: Excursion, given: Circumstances) -> None:
        """Once it has alerted, it stays an alert. Only what is said of it next can be withheld."""
        if excursion.is_alert and excursion.size < constants.MUCH_WORSE * excursion.announced_size:
            return
        if not excursion.announced_size and excursion.is_alert:  # Its day begins with this news.
            excursion.accept_at = self._rows.count + self.acceptor.rows_to_accept
        features = excursion.features
        reasons = [withheld(excursion, each, given) for each in features or [_NO_FEATURE]]
        if excursion.is_alert:
            excursion.announced_size = excursion.size if all(reasons) else excursion.announced_size
        elif all(reasons):
            excursion.withheld, excursion.annotation = reasons[0] or (None, None)
            wait = given.min_duration_rows - (self._rows.count - excursion.start)
            if excursion.withheld != "routine":
                rows = wait if excursion.withheld == "too_short" else constants.WAIT_ROWS * 2
                excursion.check_at = min(excursion.check_at, self._rows.count + max(int(rows), 1))
        else:
            if excursion.withheld == "warm_up" and not excursion.swing:
                excursion.outlasted_warm_up = True
                excursion.rise, excursion.fall = (
                    min(each, excursion.size) for each in (excursion.rise, excursion.fall)
                )
            excursion.accept_at = self._rows.count + self.acceptor.rows_to_accept
            excursion.is_alert, excursion.withheld, excursion.annotation = True, None, None
            excursion.features = tuple(
                f for f, no in zip(features, reasons, strict=False) if not no
            )

    def note_away(self) -> None:
        """The scan leaves out the features that are known to be away, so as to see the others."""
        # After a change has been accepted, the feature's new hours are not known for as long again.
        since = self._rows.count - self.acceptor.rows_to_accept
        lately = [
            e for each in self.tracker.incidents for e in each.accepted if e.accept_at > since
        ]
        away = (*self.tracker.live, *lately)
        self._fitter.away = {each.name for each in away if each.rise or each.fall}

    def _leave_out_of_scan(self, found: list[Excursion]) -> bool:
        """A restart for a change that nobody wants to hear of would hide those beside it."""
        unwanted = all(each.withheld == "filtered" and (each.rise or each.fall) for each in found)
        if not (unwanted and self._fitter.detector.has_begun):
            return False
        self.note_away()
        self._fitter.refit()
        return True

    def _restart_scan(self, row: int, *, signalled: bool = False) -> None:
        if self._fitter.is_idle and not signalled:
            self._fitter.note_break(min(row, self._rows.count - 1))
        elif self._fitter.detector.has_begun:
            self.note_away()
            self._fitter.restart_from(min(row, self._rows.count - 1))

    def _circumstances(self) -> Circumstances:
        rows, calibrator = self._rows, self._calibrator
        return Circumstances(
            calibrator.settings,
            calibrator.knowledge,
            rows.moment(rows.count - 1),
            rows.pace or 1,
            calibrator.warm_up,
            rows.rows_in(calibrator.settings.min_duration, 0),
            self._level_of,
        )

    def _level_of(self, name: str) -> float:
        if (place := self._rows.place_of(name)) is None:
            return math.nan
        return self._memory.measures.tracks[place].centre * float(self._rows.unit_factors[place])


def _names(excursion: Excursion) -> set[str]:
    return {each.name for each in excursion.features}
