"""What the end of an excursion does to the expectation, and how an accepted change is undone."""

import math

import numpy as np

from gseg_monitor.monitor import constants
from gseg_monitor.monitor.calibration.calibrator import Calibrator
from gseg_monitor.monitor.detectors import shift
from gseg_monitor.monitor.diagnosis.excursion import Excursion
from gseg_monitor.monitor.expectation import days
from gseg_monitor.monitor.expectation.expectation import Acceptance, UnlearntRows
from gseg_monitor.monitor.incidents.recovery import ExcursionFollower
from gseg_monitor.monitor.incidents.tracker import IncidentTracker
from gseg_monitor.monitor.inputs.statistics import mean_and_deviation, median


class Acceptor:
    def __init__(self, calibrator: Calibrator, tracker: IncidentTracker) -> None:
        self._calibrator, self._tracker, self._rows = calibrator, tracker, calibrator.rows
        self._memory, self._expectation = calibrator.memory, calibrator.expectation

    @property
    def rows_to_accept(self) -> int:
        if not self._rows.has_dates:
            return constants.ACCEPT_ROWS
        return max(round(constants.DAY_SECONDS / self._rows.pace), constants.FEWEST_ACCEPT_ROWS)

    def note_faults(self) -> None:
        """A feature is not learnt while it is away, unless that is routine."""
        self._expectation.faults = [
            *(each for each in self._expectation.faults if each.stop is not None),
            *(
                UnlearntRows(each.name, each.start, self._day_of(each))
                for each in self._tracker.live
                if each.withheld != "routine" and (each.rise or each.fall)
            ),
        ]

    def recover(self, excursion: Excursion) -> None:
        """Its way back is no change of its own. A gross fault is never learnt."""
        home, measures = self._tracker.home_of(excursion), self._memory.measures
        home.live.remove(excursion)
        home.recovered.append(excursion)
        ends, lately = self._tracker.last_ends, self._rows.count - constants.COMPARED_ROWS * 2
        self._tracker.last_ends = {name: end for name, end in ends.items() if end > lately}
        self._tracker.last_ends[excursion.name] = excursion.end
        self._memory.note_incident()
        if excursion.is_gross and excursion.withheld != "routine":
            fault = UnlearntRows(
                excursion.name, excursion.start, self._day_of(excursion), excursion.end
            )
            self._expectation.faults.append(fault)
        for feature in excursion.features:
            if (place := self._rows.place_of(feature.name)) is not None:
                track = measures.tracks[place]
                track.usable_rows = min(track.usable_rows, max(self._rows.count - excursion.end, 1))
                measures.shifts.table[shift.LATEST :, :, place] = 0

    def accept(self, excursion: Excursion) -> None:
        """The expectation moves to the new level, and its noise is scaled to suit."""
        rows, home = self._rows, self._tracker.home_of(excursion)
        home.live.remove(excursion)
        home.accepted.append(excursion)
        place = rows.place_of(excursion.name)
        if (
            place is None
            or excursion.withheld == "routine"
            or not (excursion.rise or excursion.fall)
        ):
            return
        first = max(excursion.start, rows.oldest_kept, rows.count - self.rows_to_accept)
        values = rows.column(place, first, rows.count)
        centres = self._expectation.for_rows(first, rows.count, place)[days.DAILY]
        before, after = median(excursion.reference(centres)), median(values)
        was = self._memory.measures.tracks[place].noise
        factor = mean_and_deviation(np.abs(np.diff(values)))[0] / was if was else 1.0
        is_clear = len(values) >= constants.FEWEST_ROWS / 2 and 0 < factor < math.inf
        if not is_clear or abs(math.log(factor)) < math.log(constants.GROWTH):
            factor = 1.0
        if math.isfinite(after - before):
            when = excursion.start, self._day_of(excursion), rows.count
            change = Acceptance(excursion.name, *when, before, after, factor)
            self._expectation.acceptances.append(change)
            self.note_faults()
            self._calibrator.relearn()

    def rolled_back(self, found: Excursion, live: Excursion | None) -> Excursion | None:
        """If this finding undoes accepted changes, follow those again, and return the oldest."""
        accepted = self._tracker.accepted_in(found.name)
        if not accepted or not (found.rise or found.fall):
            return None
        moves = {a.start: a for a in self._expectation.acceptances if a.name == found.name}
        level = found.after
        added = scaled = (
            live.before if live and (live.rise or live.fall) else level - found.rise + found.fall
        )
        nearest, undone = abs(level - added) / 2, 0
        for count, each in enumerate(reversed(accepted), 1):
            if move := moves.get(each.start):
                added -= move.after - move.before
                scaled = (
                    scaled * move.before / move.after if move.before * move.after > 0 else added
                )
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

    def revive(self, excursion: Excursion, row: int) -> None:
        """Follow it from this row on. If it does not recover soon, it is accepted again."""
        home, now = self._tracker.home_of(excursion), self._rows.count
        if excursion in home.accepted:
            home.accepted.remove(excursion)
            home.live.append(excursion)
            excursion.followed_to, excursion.calm, excursion.is_flapping = row, 0.0, False
            excursion.most_calm, excursion.check_at = 0.0, now + 1
            excursion.accept_at = now + constants.COMPARED_ROWS

    def apply_marks(self, follower: ExcursionFollower) -> list[Excursion]:
        """End the incidents marked as useless. Returns what is no longer so marked, yet away."""
        marks = {each.incident: each.id for each in self._calibrator.knowledge.of_kind("useless")}
        reopened: list[Excursion] = []
        for incident in self._tracker.incidents[:]:
            mark = marks.get(incident.event.incident) if incident.event else None
            if mark and not incident.is_accepted:
                incident.ended_by = mark
                for each in incident.live[:]:
                    follower.follow(each)
                    self.accept(each) if each.is_outside else self.recover(each)
            elif incident.ended_by and not mark:
                self._tracker.incidents.remove(incident)
                self._tracker.add(incident.accepted)
                reopened += incident.accepted
        for each in reopened:
            self._unaccept(each)
            each.is_alert, each.announced_size = False, 0.0
            each.accept_at = self._rows.count + self.rows_to_accept
            follower.follow(each)
        return reopened

    def _unaccept(self, excursion: Excursion) -> None:
        self._expectation.acceptances = [
            each
            for each in self._expectation.acceptances
            if each.name != excursion.name or each.start < excursion.start
        ]
        self.note_faults()
        self._calibrator.relearn()

    def _day_of(self, excursion: Excursion) -> int:
        return int(excursion.start_moment // constants.DAY_SECONDS)
