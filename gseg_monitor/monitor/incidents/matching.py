"""Says whether each finding begins an excursion, continues one, or is already accounted for."""

import math
from dataclasses import replace

from gseg_monitor.monitor import constants
from gseg_monitor.monitor.calibration.thresholds import strictness
from gseg_monitor.monitor.constants import BRIEF_ROWS, CALM_ROWS, CLEAR_FACTOR, GROWTH, NORM
from gseg_monitor.monitor.detectors.detections import Detection
from gseg_monitor.monitor.detectors.scan.signals import Signal
from gseg_monitor.monitor.diagnosis.diagnoser import diagnose
from gseg_monitor.monitor.diagnosis.excursion import ROWS, Excursion
from gseg_monitor.monitor.diagnosis.whole_rows import diagnose_rows, is_ordinary_shift
from gseg_monitor.monitor.incidents.acceptance import Acceptor
from gseg_monitor.monitor.incidents.recovery import calm_steps, follow
from gseg_monitor.monitor.policy.precedents import feature_precedents, scan_precedents
from gseg_monitor.monitor.policy.verdict import judge

Matches = tuple[list[Excursion], dict[Excursion, Excursion]]
"""The new excursions, and for each live one what has been found in its feature."""
_EXPLAINED = ("routine", "filtered", "too_small")
"""A shift that is withheld for these reasons lends no significance to those in other features."""


class Matcher:
    def __init__(self, acceptor: Acceptor) -> None:
        self._acceptor, self._tracker, self._learnt = acceptor, acceptor.tracker, acceptor.learnt
        self._rows, self._fitter = self._learnt.rows, self._learnt.fitter

    def take(self, found: list[Detection]) -> Matches:
        new, again, explained = list[Excursion](), {}, 0.0
        for place in dict.fromkeys(each.place for each in found):
            own = [each for each in found if each.place == place]
            is_faint = own[0].score.value ** NORM - explained < own[0].score.threshold ** NORM
            if is_faint and all(each.is_joint for each in own):
                continue
            if (excursion := self._diagnose(own)) and (live := self._live_in(excursion)):
                again[live] = excursion
            elif excursion and not (self._is_way_back(excursion) or self._is_told(excursion, own)):
                new.append(self.begin(excursion))
            if not excursion or excursion not in new or excursion.withheld in _EXPLAINED:
                explained += own[0].part
        return sorted(new, key=lambda each: not each.is_gross), again

    def take_signal(self, signal: Signal) -> Matches:
        """Features that clearly moved or froze are followed alone, and else the rows as a whole."""
        rows, learnt = self._rows, self._learnt
        whole = diagnose_rows(learnt, signal, self._fitter.last_break)
        drifts = learnt.settings.routine and (learnt.detector.state.margin > 1 or rows.has_dates)
        sample = None if rows.objects else whole.sample
        if drifts and sample and is_ordinary_shift(learnt, sample, whole.features):
            # In their first rows, other kinds of change look like one of level too.
            if rows.count - signal.start < constants.COMPARED_ROWS and not signal.stop:
                self._fitter.quiet_until = rows.count + BRIEF_ROWS
            return [], {}
        if learnt.settings.routine and sample and (clear := self._clear_parts(whole)):
            return self.take(clear)
        away = {each.name for each in self._tracker.live if each.start <= whole.start + BRIEF_ROWS}
        if self._is_way_back(whole) or away & {each.name for each in whole.features[:1]}:
            return [], {}
        if live := self._live_in(whole):
            return [], {live: whole}
        whole.examples = scan_precedents(learnt, signal.score)
        return [self.begin(whole)], {}

    def begin(self, excursion: Excursion) -> Excursion:
        """Follow and judge it for the first time."""
        now, last_end = self._rows.count, self._tracker.last_ends.get(excursion.name, -math.inf)
        excursion.followed_to = now if excursion.test == "missing" else excursion.start
        excursion.is_flapping = excursion.start <= last_end + CALM_ROWS
        excursion.accept_at = now + self._learnt.rows_to_accept
        follow(self._learnt, excursion)
        # An early second look tells jitter from a step, and sees how far a ramp goes.
        excursion.check_at = min(excursion.check_at, now + BRIEF_ROWS)
        judge(self._learnt, excursion)
        return excursion

    def _diagnose(self, own: list[Detection]) -> Excursion | None:
        """One excursion for all that the tests found in one feature."""
        borne_out = [(found, each) for found in own if (each := diagnose(self._learnt, found))]
        if not borne_out:
            return None
        rows, excursion = self._rows, borne_out[0][1]
        if own[0].place < rows.first_column:  # The rows have to say how the objects changed.
            is_brief = rows.count - excursion.start < constants.CONFIRMING_ROWS
            if is_brief or own[0].test == "flatline":
                return None
            if own[0].side < 0 and any(each.name == ROWS for each in self._tracker.live):
                return None  # Changed objects seem less odd as they become the recent ones.
            excursion = diagnose_rows(self._learnt, Signal(excursion.start, None, excursion.score))
        excursion.is_gross = any(found.test in ("gross", "swing") for found, _ in borne_out)
        excursion.examples = feature_precedents(self._learnt, [found for found, _ in borne_out])
        return excursion

    def _clear_parts(self, whole: Excursion) -> list[Detection]:
        rows, clear, length = self._rows, list[Detection](), self._rows.count - whole.start
        factor = constants.RUN_FACTOR * strictness(self._learnt.detector.false_alarm_rows)
        for feature in whole.features:
            track = self._learnt.tracks[place := rows.names.index(feature.name)]
            move = (feature.after - feature.before) / float(rows.unit_factors[place])
            side, is_level = 1 if move > 0 else -1, feature.aspect == "level"
            found = Detection("scan", place, side, whole.score, abs(move), length + BRIEF_ROWS)
            if 0 < track.flatline_limit / factor <= track.run >= length / 2:  # Its longest run yet.
                clear.append(replace(found, test="flatline"))
            elif is_level and abs(move) * (1 + bool(clear)) >= constants.CLEAR_NOISE * track.noise:
                clear.append(replace(found, peaks={2 + (move < 0): abs(move) / GROWTH**2}))
            elif feature.aspect == "spread" and feature.after > CLEAR_FACTOR * feature.before:
                clear.append(found)
            elif not clear:
                break
        return clear

    def _live_in(self, found: Excursion) -> Excursion | None:
        """The excursion that this finding continues, which may be one that had been accepted."""
        same = [each for each in self._tracker.live if each.name == found.name]
        same = [each for each in same if each.test != "missing" or found.test == "missing"]
        live = same[-1] if same else None
        if found.name == ROWS:
            return live if live and found.start <= live.region[1] + CALM_ROWS else None
        return self._acceptor.rolled_back(found, live) or live

    def _is_told(self, found: Excursion, own: list[Detection]) -> bool:
        """Whether a change in the rows as a whole, which goes on, accounts for this finding."""
        alone = {each.test for each in own if not each.is_joint}
        wholes = (each for each in self._tracker.live if each.name == ROWS and each.is_alert)
        return any(not alone or (alone == {"swing"} and found.name in e.names) for e in wholes)

    def _is_way_back(self, found: Excursion) -> bool:
        """Whether from its start the rows are again as they were before they changed as a whole."""
        if not found.is_move or found.size > constants.CRITICAL_SCALES * found.scale:
            return False
        first = max(found.start, self._rows.oldest_kept + 1)
        for whole in (*self._tracker.live, *self._tracker.accepted_in(ROWS)[-1:]):
            is_related = whole.sample and (found.name == ROWS or found.name in whole.names)
            is_later = is_related and found.start > whole.region[1]
            if is_later and calm_steps(self._learnt, whole, first).mean() > 0:
                # The scan vouches for this return, which counts as half of the calm.
                self._acceptor.revive(whole, first, calm=CALM_ROWS / 2)
                return True
        return False
