"""From what a test found to an excursion: where it began, and what moved by how much."""

import math
from dataclasses import replace

import numpy as np

from gseg_monitor.common.arrays import Floats
from gseg_monitor.monitor import constants
from gseg_monitor.monitor.calibration.memory import BlockMemory
from gseg_monitor.monitor.detectors import shift
from gseg_monitor.monitor.detectors.detections import Detection, Score, by_side
from gseg_monitor.monitor.detectors.level import SEARCH_SLOTS
from gseg_monitor.monitor.detectors.scan.signals import Signal
from gseg_monitor.monitor.detectors.scan.thresholds import MIN_SIDE
from gseg_monitor.monitor.diagnosis.discriminant import REGION_DROP, Discriminant
from gseg_monitor.monitor.diagnosis.evidence import rounded
from gseg_monitor.monitor.diagnosis.excursion import ROWS, Excursion
from gseg_monitor.monitor.diagnosis.explanation import what_moved
from gseg_monitor.monitor.diagnosis.resemblance import RowSample
from gseg_monitor.monitor.events import Aspect, Feature
from gseg_monitor.monitor.expectation import days
from gseg_monitor.monitor.expectation.expectation import Expectation
from gseg_monitor.monitor.inputs.rows import RecentRows, Stretch
from gseg_monitor.monitor.inputs.statistics import (
    filled,
    mean_and_deviation,
    median,
    medians,
    zero_filled,
)


class Diagnoser:
    def __init__(self, rows: RecentRows, memory: BlockMemory, expectation: Expectation) -> None:
        self.rows, self.memory, self.expectation = rows, memory, expectation

    def of_detection(self, found: Detection) -> Excursion | None:
        """None if the rows do not bear it out, or if the feature only came back to its range."""
        if found.test == "flatline":
            return self._frozen(found)
        if found.test == "missing":
            return self._missing(found)
        return self._moved(found)

    def of_rows(self, signal: Signal, earliest: int) -> Excursion:
        """A change that the scan found, in any aspect of the rows from `earliest` on."""
        rows, longest = self.rows, constants.COMPARED_ROWS
        guess = max(signal.start, rows.oldest_kept + MIN_SIDE)
        stop = max(min(signal.stop or rows.count, guess + longest), guess + 1)
        first = max(guess - longest, min(earliest, guess - MIN_SIDE), rows.oldest_kept)
        centres = self.expectation.as_today(rows.times(first, stop))[days.DAILY]
        daily = tuple(rows.names[place] for place in np.flatnonzero(~np.isnan(centres).any(axis=0)))

        def split_at(row: int) -> RowSample:
            sides = (self.stretch(*side, daily) for side in ((first, row), (row, stop)))
            return RowSample(rows.names, daily, *sides)

        distances, start, region = split_at(guess).distances(rows), guess, (guess, guess)
        for _ in range(2 * (stop - first > MIN_SIDE)):  # The guess may put rows on the wrong side.
            found = Discriminant.of(distances, start - first, stop - start)
            start, low, high = (first + row for row in found.split(2, stop - first - 1))
            region = (min(low, guess), max(high, guess)) if found.is_faint else (low, high)
        sample, now = split_at(start), zero_filled(centres[-1]) * np.isin(rows.names, daily)
        before, during = (
            replace(
                rows.table(*side),
                values=((stretch.values + now) * rows.unit_factors)[:, rows.first_column :],
            )
            for side, stretch in (((first, start), sample.before), ((start, stop), sample.during))
        )
        span = _span_of(stop - start)
        scales = self.memory.measures.shifts.table[shift.SCALE, span] * rows.unit_factors
        features = what_moved(before, during, scales[rows.first_column :])
        if rows.objects:
            size = Discriminant.of(distances, start - first, stop - start).separation
        else:
            size = _largest_effect(sample.before.values, sample.during.values)
        score = Score(signal.score, signal.threshold, signal.log_rate)
        features = tuple(self._with_range(each) for each in features)
        place = (start, region, rows.time(start), rows.moment(start))
        return Excursion(ROWS, "scan", score, features, *place, size, 1.0, sample=sample)

    def is_ordinary_shift(self, whole: Excursion) -> bool:
        """Whether the levels moved no further than they often do on this stream."""
        assert whole.sample is not None
        measures, (before, during) = (
            self.memory.measures,
            (whole.sample.before, whole.sample.during),
        )
        moves = medians(during.values) - medians(before.values)
        scales = by_side(measures.shifts.table[:, _span_of(len(during))], shift.SCALE, moves)
        scales = np.where(scales > 0, scales, 2 * measures.tracks["noise"])
        return bool(
            np.linalg.norm(zero_filled(moves / scales), constants.NORM)
            < constants.SCAN_SHIFT_SCALES
        )

    def stretch(self, start: int, stop: int, daily: tuple[str, ...]) -> Stretch:
        stretch = self.rows.stretch(start, stop)
        if places := [place for place, name in enumerate(self.rows.names) if name in daily]:
            expected = self.expectation.as_today(self.rows.times(start, stop), np.array(places))
            stretch.values[:, places] -= expected[days.DAILY]
        return stretch

    def feature(self, place: int, before: float, after: float, aspect: Aspect = "level") -> Feature:
        factor = float(self.rows.unit_factors[place])
        levels = rounded(before * factor), rounded(after * factor)
        return self._with_range(Feature(self.rows.names[place], *levels, aspect))

    def _with_range(self, feature: Feature) -> Feature:
        rows = self.rows
        if feature.aspect != "level" or (place := rows.place_of(feature.name)) is None:
            return feature
        expected = self.expectation.for_rows(rows.count - 1, rows.count, place)[:, 0]
        low, high = (expected[[days.LOW, days.HIGH]] * rows.unit_factors[place]).tolist()
        known = math.isfinite(high - low)
        return replace(feature, usual=(rounded(low), rounded(high))) if known else feature

    def _moved(self, found: Detection) -> Excursion | None:
        rows, place, side, now = self.rows, found.place, found.side, self.rows.count
        track = self.memory.measures.tracks[place]
        first = max(now - found.rows, rows.oldest_kept + 2)
        lead = max(first - max(found.rows, constants.BRIEF_ROWS), rows.oldest_kept)
        earlier = rows.column(place, lead, first)
        level, deviation = median(earlier), mean_and_deviation(earlier)[1]
        margin = constants.NOISE_MARGIN * track.noise
        crept = (
            found.test == "gross" and not track.lowest - margin <= level <= track.highest + margin
        )
        is_young = rows.has_dates and rows.ring.clock.age < 2 * constants.DAY_SECONDS
        is_step = found.size > 0 and not crept
        if found.test == "shift" and is_young and len(earlier) > constants.BRIEF_ROWS:
            half, latest = (
                len(earlier) // 2,
                median(rows.column(place, now - constants.BRIEF_ROWS, now)),
            )
            trend = (median(earlier[half:]) - median(earlier[:half])) / half
            if (
                side * trend * (now - constants.BRIEF_ROWS / 2 - first + half)
                > side * (latest - level) * constants.TREND_SHARE
                > 0
            ):
                return None  # It only goes on as it went before.
        if crept and is_young:
            return None  # It may be the first morning.
        if not is_step:
            lead = first = max(now - rows.capacity // 2, rows.oldest_kept)
        values = rows.column(place, lead, now)
        expected = self.expectation.for_rows(lead, now, place)
        moves = (values - (level if is_step else expected[days.MIDDLE]))[first - lead :]
        mean, spread = mean_and_deviation(moves[-constants.BRIEF_ROWS :])
        if found.test == "swing" and abs(mean) > 2 * spread:
            return None  # The level has moved, which the other tests tell.
        if found.test == "swing" or (is_step and is_jitter(moves, found.size, deviation)):
            deviations, side = np.abs(moves), 0
        else:
            deviations = side * moves
        size = found.size if is_step else median(deviations[-constants.SPANS[1] :])
        if not size > 0:
            return None
        goes_on = not is_step or found.test == "gross" or not side
        start, stop, region = _changed_rows(
            deviations, size, deviation if is_step else math.inf, goes_on
        )
        start, stop = start + first - lead, stop + first - lead
        changed, at = values[start:stop], stop - 1
        if is_step:
            before = median(values[max(start - max(stop - start, constants.BRIEF_ROWS), 0) : start])
            centre_before = expected[days.DAILY, max(start - 1, 0)]
        else:
            before, centre_before = expected[days.MIDDLE, at], expected[days.DAILY, at]
        after = mean_and_deviation(
            changed[-(constants.BRIEF_ROWS if is_step else constants.SPANS[1]) :]
        )[0]
        was, moved = (deviation, mean_and_deviation(changed)[1]) if not side else (before, after)
        size = (moved - was) * (side or 1)
        low, centre, high = expected[: days.DAILY, at]
        came_back = low <= after <= high and max(before - high, low - before) > size / 3
        # After a pulse, the long means echo it although the rows are ordinary.
        if not size > found.size * bool(side) * is_step / 2 or (side and came_back):
            return None
        excursion = self._excursion(
            found,
            self.feature(place, was, moved, "level" if side else "spread"),
            lead + start,
            (first + region[0], first + region[1]),
            size,
            deviation if is_step else max(track.noise, (high - low) / constants.RANGE_DEVIATIONS),
        )
        excursion.before, excursion.centre_before = float(before), float(centre_before)
        excursion.after = after
        if not side:
            excursion.swing = mean_and_deviation(np.abs(np.diff(changed)))[0]
            excursion.rise = excursion.fall = 2 * size
        else:
            excursion.rise, excursion.fall = (size, 0.0) if side > 0 else (0.0, size)
            excursion.step = side * size * is_step
            if 2 * side * (after - centre) < size and not math.isnan(centre_before):
                excursion.before = float(centre_before)  # It was further from the centre before.
        return excursion

    def _frozen(self, found: Detection) -> Excursion:
        track = self.memory.measures.tracks[found.place]
        start = max(self.rows.count - track.run, 0)
        # A feature that stays at zero has stopped counting, which is more than being stuck.
        aspect: Aspect = "frozen" if track.value or not track.centre else "level"
        usual = track.value if math.isnan(track.centre) else track.centre
        feature = self.feature(found.place, usual, track.value, aspect)
        size = max(abs(track.value - usual), track.noise)
        excursion = self._excursion(found, feature, start, (start, start), size, track.noise)
        excursion.before = track.value
        return excursion

    def _missing(self, found: Detection) -> Excursion | None:
        measures, place, side = self.memory.measures, found.place, int(found.side > 0)
        middle = (measures.state.slot - 1 - SEARCH_SLOTS) % days.SLOTS
        around = (middle + SEARCH_SLOTS * np.arange(-1, 2)) % days.SLOTS
        known = self.expectation.calendar.usual_day()[around, :, place]
        first, usual, last = known[:, days.REACHED + side]
        highest, lowest = measures.latest_slots[:, :, place].max(axis=0)
        reached = lowest if side else highest
        size, off = usual - reached, abs(highest - lowest - known[::2, days.CENTRE].sum())
        # A job stands out from the hours around it, and these are as usual.
        if not 2 * off < size < 2 * (usual - max(first, last)):
            return None
        usual, reached = -found.side * usual, -found.side * reached
        back = round((SEARCH_SLOTS + 1 / 2) * constants.SLOT_SECONDS / self.rows.pace)
        start, feature = max(self.rows.count - back, 0), self.feature(place, usual, reached)
        region = max(start - back, 0), self.rows.count - 1
        excursion = self._excursion(found, replace(feature, usual=None), start, region, size, 0.0)
        excursion.before, excursion.step = float(usual + reached) / 2, found.side * size
        return excursion

    def _excursion(
        self,
        found: Detection,
        feature: Feature,
        start: int,
        region: tuple[int, int],
        size: float,
        deviation: float,
    ) -> Excursion:
        measures, rows = self.memory.measures, self.rows
        scale = measures.shifts.table[shift.SCALE + (found.side < 0), 1, found.place]
        return Excursion(
            *(feature.name, found.test, found.score, (feature,), start, region),
            *(rows.time(start), rows.moment(start), float(size), float(deviation)),
            scale=float(scale or measures.tracks[found.place].gross_limit / 2 or math.inf),
            is_gross=found.test in ("gross", "swing"),
        )


def _span_of(rows: int) -> int:
    """The longest of the shifts' spans that fits in so many rows."""
    return int(np.searchsorted(constants.SPANS[1:], rows, "right"))


def is_jitter(moves: Floats, size: float, deviation: float) -> bool:
    """Whether these moves from a level go far both ways, and back again."""
    sizes = np.abs(moves)
    least = max(size, np.fmax.reduce(sizes, initial=0)) * constants.LEAST_PART
    far = moves[sizes > max(least, constants.ONSET_DEVIATIONS * deviation)]
    return int(np.count_nonzero(np.diff(far > 0))) >= 2


def _changed_rows(
    moves: Floats, size: float, deviation: float, goes_on: bool
) -> tuple[int, int, tuple[int, int]]:
    """The stretch that moved by about `size`: its start, its stop, and the plausible starts."""
    half = min(size / 2, max(constants.ONSET_DEVIATIONS * deviation, size / 4))
    totals = np.concatenate([[0], zero_filled(np.clip(moves / half - 1, -1, 1)).cumsum()])
    stop = len(moves) if goes_on else max(int((totals - np.minimum.accumulate(totals)).argmax()), 1)
    above = totals[:stop] - totals[:stop].min()
    # A row adds about twice this much to the log-likelihood of a start.
    evidence = (half / deviation) ** 2 if 0 < deviation < math.inf else REGION_DROP
    plausible = np.flatnonzero(2 * above * evidence <= REGION_DROP)
    return int(np.flatnonzero(above == 0)[-1]), stop, (int(plausible[0]), int(plausible[-1]))


def _largest_effect(before: Floats, after: Floats) -> float:
    """The largest change in a level or a spread, in the standard deviations of the rows before."""
    before = filled(before)
    after = filled(after, before.mean(axis=0))
    spread = before.std(axis=0)
    moved = np.fmax(abs(after.mean(axis=0) - before.mean(axis=0)), abs(after.std(axis=0) - spread))
    return float(np.fmax.reduce(moved / spread, initial=0))
