"""What the end of an excursion does to the expectation, and how an accepted change is undone."""

import math

import numpy as np

from gseg_monitor.monitor import constants
from gseg_monitor.monitor.calibration.calibrator import Calibrator
from gseg_monitor.monitor.detectors import shift
from gseg_monitor.monitor.diagnosis.excursion import Excursion
from gseg_monitor.monitor.expectation import days
from gseg_monitor.monitor.expectation.expectation import Acceptance, UnlearntRows
from gseg_monitor.monitor.incidents.recovery import follow
from gseg_monitor.monitor.incidents.tracker import IncidentTracker
from gseg_monitor.monitor.inputs.statistics import mean_and_deviation, median


class Acceptor:
    def __init__(self, learnt: Calibrator, tracker: IncidentTracker) -> None:
        self.learnt, self.tracker, self._rows = learnt, tracker, learnt.rows
        self._memory, self._expectation = learnt.memory, learnt.expectation

    def note_faults(self) -> None:
        """A feature is not learnt while it is away, unless that is routine."""
        expectation, live = self._expectation, self.tracker.live
        away = [each for each in live if each.withheld != "routine" and each.has_moved]
        expectation.faults = [each for each in expectation.faults if each.stop is not None]
        expectation.faults += [UnlearntRows(each.name, each.start, each.day) for each in away]

    def recover(self, excursion: Excursion) -> None:
        """Its way back is no change of its own. A gross fault is never learnt."""
        home, measures = self.tracker.home_of(excursion), self._memory.measures
        home.live.remove(excursion)
        home.recovered.append(excursion)
        ends, lately = self.tracker.last_ends, self._rows.count - constants.COMPARED_ROWS * 2
        self.tracker.last_ends = {name: end for name, end in ends.items() if end > lately}
        self.tracker.last_ends[excursion.name] = excursion.end
        self._memory.note_incident()
        if excursion.is_gross and excursion.withheld != "routine":
            fault = UnlearntRows(excursion.name, excursion.start, excursion.day, excursion.end)
            self._expectation.faults.append(fault)
        for feature in excursion.features:
            if (place := self._rows.place_of(feature.name)) is not None:
                track = measures.tracks[place]
                track.usable_rows = min(track.usable_rows, max(self._rows.count - excursion.end, 1))
                measures.shifts.table[shift.LATEST :, :, place] = 0

    def accept(self, excursion: Excursion) -> None:
        """The expectation moves to the new level, and its noise is scaled to suit."""
        rows, home = self._rows, self.tracker.home_of(excursion)
        home.live.remove(excursion)
        home.accepted.append(excursion)
        place = rows.place_of(excursion.name)
        if place is None or excursion.withheld == "routine" or not excursion.has_moved:
            return
        first = max(excursion.start, rows.oldest_kept, rows.count - self.learnt.rows_to_accept)
        values = rows.column(place, first, rows.count)
        centres = self._expectation.for_rows(first, rows.count, place)[days.DAILY]
        before, after = median(excursion.reference(centres)), median(values)
        was = self.learnt.tracks[place].noise
        factor = mean_and_deviation(np.abs(np.diff(values)))[0] / was if was else 1.0
        if not 0 < factor < math.inf or abs(math.log(factor)) < math.log(constants.GROWTH):
            factor = 1.0
        elif not excursion.swing:  # A quiet day says little, so it changes no more than the level.
            factor = sorted([1.0, factor, after / before if before * after > 0 else math.inf])[1]
        if math.isfinite(after - before):
            when = excursion.start, excursion.day, rows.count
            change = Acceptance(excursion.name, *when, before, after, factor)
            self._expectation.acceptances.append(change)
            self.note_faults()
            self.learnt.relearn()

    def rolled_back(self, found: Excursion, live: Excursion | None) -> Excursion | None:
        """If this finding undoes accepted changes, follow those again, and return the oldest."""
        accepted = self.tracker.accepted_in(found.name)
        if not accepted or not found.has_moved:
            return None
        moves = {a.start: a for a in self._expectation.acceptances if a.name == found.name}
        level = found.after
        added = scaled = live.before if live and live.has_moved else level - found.rise + found.fall
        nearest, undone = abs(level - added) / 2, 0
        for count, each in enumerate(reversed(accepted), 1):
            if move := moves.get(each.start):
                added -= move.after - move.before
                is_ratio = move.before * move.after > 0
                scaled = scaled * move.before / move.after if is_ratio else added
                if (miss := min(abs(level - added), abs(level - scaled))) < nearest:
                    nearest, undone = miss, count
        if not undone:
            return None
        oldest = accepted[-undone]
        for each in (*accepted[-undone:], *filter(None, [live])):
            each.before, each.centre_before = oldest.before, oldest.centre_before
            each.rise, each.fall, each.step = oldest.rise, oldest.fall, 0.0
            self.revive(each, found.start)
        self._unaccept(oldest)
        return oldest

    def revive(self, excursion: Excursion, row: int, calm: float = 0.0) -> None:
        """Follow it from this row on. One that had been accepted is soon accepted again."""
        home, now = self.tracker.home_of(excursion), self._rows.count
        excursion.followed_to, excursion.calm_from, excursion.check_at = row, row, now + 1
        excursion.calm, excursion.most_calm, excursion.is_flapping = calm, 0.0, False
        if excursion in home.accepted:
            home.accepted.remove(excursion)
            home.live.append(excursion)
            excursion.accept_at = now + constants.COMPARED_ROWS

    def apply_marks(self) -> list[Excursion]:
        """End the incidents marked as useless. Returns what is no longer so marked, yet away."""
        marks = {each.incident: each.id for each in self.learnt.knowledge.of_kind("useless")}
        reopened: list[Excursion] = []
        for incident in self.tracker.incidents[:]:
            mark = marks.get(incident.event.incident) if incident.event else None
            if mark and not incident.is_accepted:
                incident.ended_by = mark
                for each in incident.live[:]:
                    follow(self.learnt, each)
                    self.accept(each) if each.is_outside else self.recover(each)
            elif incident.ended_by and not mark:
                self.tracker.incidents.remove(incident)
                self.tracker.add(incident.accepted)
                reopened += incident.accepted
        for each in reopened:
            self._unaccept(each)
            each.is_alert, each.announced_size = False, 0.0
            each.accept_at = self._rows.count + self.learnt.rows_to_accept
            follow(self.learnt, each)
        return reopened

    def _unaccept(self, excursion: Excursion) -> None:
        name, start, expectation = excursion.name, excursion.start, self._expectation
        kept = [each for each in expectation.acceptances if each.name != name or each.start < start]
        expectation.acceptances = kept
        self.note_faults()
        self.learnt.relearn()
