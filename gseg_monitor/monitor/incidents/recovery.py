"""Follows an excursion: how far away it is now, and whether it is back.

There is one ending rule. Each row inside the expected range adds to the excursion's *calm*, each
row outside takes from it, and with enough calm it has recovered.
"""

import math

import numpy as np

from gseg_monitor.common.arrays import Floats
from gseg_monitor.monitor import constants
from gseg_monitor.monitor.detectors import shift
from gseg_monitor.monitor.diagnosis.diagnoser import Diagnoser, is_jitter
from gseg_monitor.monitor.diagnosis.excursion import Excursion
from gseg_monitor.monitor.expectation import days
from gseg_monitor.monitor.incidents.calm import level_steps
from gseg_monitor.monitor.inputs.statistics import mean_and_deviation, median, zero_filled


class ExcursionFollower:
    def __init__(self, diagnoser: Diagnoser) -> None:
        self._diagnoser, self._rows = diagnoser, diagnoser.rows
        self._memory, self._expectation = diagnoser.memory, diagnoser.expectation

    def calm_needed(self, excursion: Excursion) -> int:
        """Longer after a longer excursion, and longest if it has just come back and gone again."""
        rows = constants.CALM_PER_ROW * (excursion.end - excursion.start)
        rows = min(max(rows, constants.BRIEF_CALM_ROWS), constants.CALM_ROWS)
        if excursion.is_flapping or excursion.outlasted_warm_up:
            rows = constants.FLAPPING_CALM_ROWS
        if self._rows.has_dates:
            slow = int(constants.LONGEST_CALM_SECONDS / self._rows.pace)
            rows = max(min(rows, slow), constants.FEWEST_CALM_ROWS)
        return rows

    def follow(self, excursion: Excursion) -> bool:
        """Take the rows since the last look, and return whether it has recovered."""
        now = self._rows.count
        first = max(excursion.followed_to, self._rows.oldest_kept + 1)
        steps = self.steps(excursion, first).tolist() if first < now else []
        first = now - len(steps)
        calm, most = excursion.calm, excursion.most_calm
        for row, step in enumerate(steps, first):
            if not calm:
                excursion.calm_from = row
            calm += step
            if calm <= 0:
                calm = 0.0
                excursion.is_flapping |= most >= constants.RELAPSE_ROWS
            elif calm > most:
                most = calm
        excursion.calm, excursion.most_calm, excursion.followed_to = calm, most, now
        if steps:
            excursion.is_outside = not calm or sum(steps[-constants.SPANS[1] :]) < -1
        needed = self.calm_needed(excursion)
        excursion.check_at = now + max(math.ceil(needed - calm), 2)
        return calm >= needed

    def steps(self, excursion: Excursion, first: int) -> Floats:
        """What each row from `first` on adds to the calm: 1 if it is well inside the range."""
        rows, now = self._rows, self._rows.count
        if sample := excursion.sample:
            first, fresh = max(first, now - rows.capacity // 2), now - constants.COMPARED_ROWS
            if fresh >= excursion.start + len(sample.during) + constants.CALM_ROWS:
                # Rows picked for being odd make a poor yardstick, so fresh ones are tested too.
                latest = self._diagnoser.stretch(fresh, now, sample.daily)
                if sample.contrast(rows, latest) < constants.NO_CONTRAST:
                    return np.ones(now - first)
            scores, variance = sample.scores(
                rows, self._diagnoser.stretch(first, now, sample.daily)
            )
            unit = max(math.sqrt(variance), constants.LIKE_BEFORE / 2)
            return zero_filled(np.clip((constants.LIKE_BEFORE - scores) / unit, -1, 1))
        if (place := rows.place_of(excursion.name)) is None:
            return np.zeros(now - first)
        values = rows.column(place, first - 1, now)
        if excursion.test == "flatline":
            return np.where(values[1:] == excursion.before, -1.0, ~np.isnan(values[1:]))
        if excursion.test == "missing":  # One run of the job is enough.
            reached = (values[1:] - excursion.before) * excursion.step < 0
            return np.where(reached, constants.FLAPPING_CALM_ROWS, 0.0)
        steps = self._level_steps(excursion, place, first, values[1:])
        if excursion.swing:
            noise = self._memory.measures.tracks[place].noise
            limit = max(math.sqrt(noise * excursion.swing), excursion.swing * constants.CLEAR_SHARE)
            steps = np.fmin(steps, np.clip(2 - 2 * np.abs(np.diff(values)) / limit, -2, 1))
        return steps

    def _level_steps(self, excursion: Excursion, place: int, first: int, values: Floats) -> Floats:
        measures, now = self._memory.measures, self._rows.count
        track, scales = (
            measures.tracks[place],
            measures.shifts.table[shift.SCALE, :, place].tolist(),
        )
        sizes = float(excursion.rise), float(excursion.fall)
        # A sparse feature has next to no noise, yet need not come back to the very same value.
        unit = max(
            track.noise,
            max(sizes) * (constants.SPARSE_UNIT if track.sparse else constants.SMALLEST_SHARE),
        )
        by_noise = 2 * constants.INDEPENDENT_SHARES[-1] * constants.LONG_SPAN_MARGIN * scales[0]
        drift = max(scales[-1] - by_noise, 0) * math.sqrt(
            (now - excursion.start) / constants.DRIFT_ROWS
        )
        # What fell at once to a fraction of its level has not drifted back before it steps back.
        has_collapsed = 0 <= constants.CLEAR_FACTOR * excursion.after < -excursion.step
        drift *= not (excursion.outlasted_warm_up or has_collapsed)
        expected, steps = self._expectation.for_rows(first, now, place), np.empty(len(values))
        before = float(excursion.before), float(excursion.centre_before)
        excursion.latest = level_steps(values, expected, before, sizes, unit, drift, steps)
        return steps

    def measure(self, excursion: Excursion, again: Excursion | None = None) -> None:
        """Bring its feature up to date. `again` is what a test has just found in that feature."""
        rows, now, place = self._rows, self._rows.count, self._rows.place_of(excursion.name)
        if (
            place is None
            or math.isnan(excursion.before)
            or excursion.test in ("flatline", "missing")
        ):
            return
        first = max(excursion.start, now - constants.COMPARED_ROWS * 2, rows.oldest_kept)
        expected = self._expectation.for_rows(first, now, place)
        reference = excursion.reference(expected[days.DAILY])
        moves, level = rows.column(place, first, now) - reference, float(reference[-1])
        latest, largest = moves[-2 * constants.BRIEF_ROWS :], max(excursion.rise, excursion.fall)
        mean, spread = mean_and_deviation(latest)
        if spread > max(abs(mean), excursion.scale) and is_jitter(latest, largest, 0):
            if not excursion.swing:
                excursion.announced_size = 0.0
            if not excursion.swing or spread > excursion.size:
                excursion.swing = mean_and_deviation(np.abs(np.diff(latest)))[0]
                excursion.size, excursion.rise = spread, max(largest, 2 * spread)
                excursion.fall = excursion.rise
                was = min(excursion.deviation, spread / 2)
                excursion.features = (self._diagnoser.feature(place, was, spread, "spread"),)
            return
        move = median(moves[-constants.GROSS_ROWS :])
        if again and again.step:
            move = again.after - level
        quarter = max(len(moves) // 4, 1)
        earlier, later = median(moves[-2 * quarter : -quarter]), median(moves[-quarter:])
        noise = self._memory.measures.tracks[place].noise
        excursion.is_shrinking = abs(earlier) - abs(later) > max(
            noise, abs(earlier) * constants.CLEAR_SHARE
        )
        low, _, high = expected[: days.DAILY, -1]
        is_known = (excursion.rise if move > 0 else excursion.fall) > 0
        is_outside = max(low - level - move, level + move - high) > abs(move) / 4
        # What is withheld for now will be judged as it is then. All else is told at its worst.
        is_waiting = not again and not excursion.is_alert and excursion.withheld != "routine"
        if again and not is_known and is_outside and abs(move) > again.size / 4:
            excursion.announced_size = 0.0
        elif not (is_known and abs(move) > (0 if is_waiting else excursion.size)):
            return
        if excursion.swing and abs(move) < 2 * excursion.size:
            return
        excursion.size, excursion.features = (
            abs(move),
            (self._diagnoser.feature(place, level, level + move),),
        )
        if move > 0:
            excursion.rise = max(excursion.rise, move)
        else:
            excursion.fall = max(excursion.fall, -move)

    def note_step(self, excursion: Excursion, again: Excursion) -> None:
        """If it has stepped back as far as it stepped away, it is back, wherever it has drifted."""
        if not excursion.step or not again.step or excursion.test in ("flatline", "missing"):
            return
        if again.step * excursion.step > 0 and again.start <= excursion.start + constants.SPANS[1]:
            return  # A second test has found the same step.
        low, high = again.features[0].usual or (-math.inf, math.inf)
        if low <= again.features[0].before <= high and not low <= again.features[0].after <= high:
            excursion.step = 0.0  # It was back already, so this is another step away.
            excursion.announced_size = 0.0 if excursion.swing else excursion.announced_size
            return
        if again.step * excursion.step < 0 and abs(again.step) >= abs(excursion.step):
            excursion.followed_to, excursion.calm = again.start, 0.0  # It was away until this step.
        excursion.step += again.step
        if abs(excursion.step) < min(excursion.scale * constants.GROWTH, again.size / 3):
            excursion.before = again.after
            excursion.centre_before, excursion.step = again.centre_before, 0.0
            excursion.followed_to, excursion.calm = again.start, 0.0
