"""From what a test found in one feature to an excursion: where it began, and how far it went."""

import math
from dataclasses import replace

import numpy as np

from gseg_monitor.common.arrays import Floats
from gseg_monitor.monitor import constants
from gseg_monitor.monitor.calibration.calibrator import Calibrator
from gseg_monitor.monitor.constants import BRIEF_ROWS, CLEAR_FACTOR, CONFIRMING_ROWS, LEAST_PART
from gseg_monitor.monitor.detectors.detections import Detection
from gseg_monitor.monitor.detectors.level import SEARCH_SLOTS
from gseg_monitor.monitor.detectors.shift import SCALE
from gseg_monitor.monitor.diagnosis.excursion import Excursion
from gseg_monitor.monitor.events import Aspect, Feature
from gseg_monitor.monitor.expectation import days
from gseg_monitor.monitor.inputs.statistics import mean_and_deviation, median, zero_filled


def diagnose(learnt: Calibrator, found: Detection) -> Excursion | None:
    """None if the rows do not bear it out, or if the feature only came back to its range."""
    return {"flatline": _frozen, "missing": _missing}.get(found.test, _moved)(learnt, found)


def measure_again(learnt: Calibrator, excursion: Excursion, again: Excursion | None) -> None:
    """Bring its feature up to date. `again` is what a test has just found in that feature."""
    rows, now, expectation = learnt.rows, learnt.rows.count, learnt.expectation
    if not excursion.has_moved or (place := rows.place_of(excursion.name)) is None:
        return
    first = max(excursion.start, now - constants.COMPARED_ROWS * 2, rows.oldest_kept)
    expected = expectation.for_rows(first, now, place)
    reference = excursion.reference(expected[days.DAILY])
    moves, level = rows.column(place, first, now) - reference, float(reference[-1])
    latest, largest = moves[-2 * BRIEF_ROWS :], max(excursion.rise, excursion.fall)
    mean, spread = mean_and_deviation(latest)
    if spread > max(abs(mean), excursion.scale) and _is_jitter(latest, largest, 0):
        excursion.announced_size *= bool(excursion.swing)
        if not excursion.swing or spread > excursion.size:
            excursion.swing = mean_and_deviation(np.abs(np.diff(latest)))[0]
            excursion.rise = excursion.fall = max(largest, 2 * spread)
            was, excursion.size = min(excursion.deviation, spread / 2), spread
            excursion.features = (expectation.feature(place, was, spread, "spread"),)
        return
    move = again.after - level if again and again.step else median(moves[-constants.GROSS_ROWS :])
    part, size = max(len(moves) // CLEAR_FACTOR, 1), abs(move)
    earlier, later = abs(median(moves[-2 * part : -part])), abs(median(moves[-part:]))
    excursion.is_shrinking = earlier - later > max(learnt.tracks[place].noise, earlier / BRIEF_ROWS)
    low, _, high, _ = expected[:, -1].tolist()
    gone = excursion.rise if move > 0 else excursion.fall
    is_outside = max(low - level - move, level + move - high) > size / CLEAR_FACTOR
    # What is withheld for now will be judged as it is then. All else is told at its worst.
    is_waiting = not again and not excursion.is_alert and excursion.withheld != "routine"
    if again and is_outside and _is_another_step(learnt, place, excursion, again, size, gone):
        excursion.announced_size = 0.0
    elif not (gone and size > (0 if is_waiting else excursion.size)):
        return
    if not excursion.swing or size >= 2 * excursion.size:
        excursion.size = size
        excursion.features = (expectation.feature(place, level, level + move),)
        excursion.rise, excursion.fall = max(excursion.rise, move), max(excursion.fall, -move)


def _is_another_step(
    learnt: Calibrator, place: int, excursion: Excursion, again: Excursion, size: float, gone: float
) -> bool:
    """Whether it has gone to the other side, or further by what is a gross fault in itself."""
    if not gone:
        return size > again.size / CLEAR_FACTOR
    is_later = again.start > excursion.start + constants.CALM_ROWS and not excursion.swing
    return is_later and min(again.size, size - gone) > learnt.tracks[place].gross_limit


def _moved(learnt: Calibrator, found: Detection) -> Excursion | None:
    rows, place, side, now = learnt.rows, found.place, found.side, learnt.rows.count
    track, first = learnt.tracks[place], max(now - found.rows, rows.oldest_kept + 2)
    lead = max(first - max(found.rows, BRIEF_ROWS), rows.oldest_kept)
    earlier, margin = rows.column(place, lead, first), constants.NOISE_MARGIN * track.noise
    level, deviation = median(earlier), mean_and_deviation(earlier)[1]
    crept = found.test == "gross" and not track.lowest - margin <= level <= track.highest + margin
    is_young = rows.has_dates and rows.ring.clock.age < 2 * constants.DAY_SECONDS
    if is_young and (crept or _goes_on_as_before(found, earlier, rows.column(place, first, now))):
        return None  # It may be the first morning.
    if not (is_step := found.size > 0 and not crept):
        lead = first = max(now - rows.capacity // 2, rows.oldest_kept)
    values, expected = rows.column(place, lead, now), learnt.expectation.for_rows(lead, now, place)
    moves = (values - (level if is_step else expected[days.MIDDLE]))[first - lead :]
    if found.test == "swing":
        mean, spread = mean_and_deviation(moves[-BRIEF_ROWS:])
        if abs(mean) > 2 * spread:
            return None  # The level has moved, which the other tests tell.
    if found.test == "swing" or (is_step and _is_jitter(moves, found.size, deviation)):
        side = 0
    moves, goes_on = side * moves if side else np.abs(moves), found.test == "gross" or not side
    size = found.size if is_step else median(moves[-CONFIRMING_ROWS:])
    if not size > 0:
        return None
    noise = deviation if is_step else math.inf
    start, stop, region = _changed_rows(moves, size, noise, goes_on or not is_step)
    start, stop = start + first - lead, stop + first - lead
    changed, (low, centre, high, daily) = values[start:stop], expected[:, stop - 1].tolist()
    before, latest = centre, changed[-(BRIEF_ROWS if is_step else CONFIRMING_ROWS) :]
    after = mean_and_deviation(latest)[0]
    if is_step:
        before = median(values[max(start - max(stop - start, BRIEF_ROWS), 0) : start])
        daily = float(expected[days.DAILY, max(start - 1, 0)])
    was, moved = (before, after) if side else (deviation, mean_and_deviation(changed)[1])
    size = (moved - was) * (side or 1)
    was_outside = found.test == "excess" or max(before - high, low - before) > size * LEAST_PART
    if not size > found.size * bool(side) * is_step / 2:
        return None  # After a pulse, the long means echo it although the rows are ordinary.
    if side and was_outside and low <= after <= high:
        return None
    feature = learnt.expectation.feature(place, was, moved, "level" if side else "spread")
    if not is_step:
        deviation = max(track.noise, (high - low) / constants.RANGE_DEVIATIONS)
    excursion = _excursion(learnt, found, feature, lead + start, size)
    excursion.region, excursion.deviation = (first + region[0], first + region[1]), deviation
    excursion.before, excursion.centre_before, excursion.after = before, daily, after
    if not side:
        excursion.swing = mean_and_deviation(np.abs(np.diff(changed)))[0]
        excursion.rise = excursion.fall = 2 * size
    else:
        excursion.rise, excursion.fall = (size, 0.0) if side > 0 else (0.0, size)
        excursion.step = side * size * is_step
        if 2 * side * (after - centre) < size and not math.isnan(daily):
            excursion.before = daily  # It was further from the centre before.
    return excursion


def _goes_on_as_before(found: Detection, earlier: Floats, later: Floats) -> bool:
    """Whether the slope of the earlier rows accounts for most of the move."""
    half, moved = len(earlier) // 2, found.side * (median(later[-BRIEF_ROWS:]) - median(earlier))
    slope = found.side * (median(earlier[half:]) - median(earlier[:half])) / half
    foreseen = constants.GROWTH * slope * (half + len(later) - BRIEF_ROWS / 2)
    return found.test in ("shift", "scan") and len(earlier) > BRIEF_ROWS and foreseen > moved > 0


def _frozen(learnt: Calibrator, found: Detection) -> Excursion:
    track = learnt.tracks[found.place]
    start = max(learnt.rows.count - track.run, 0)
    # A feature that stays at zero has stopped counting, which is more than being stuck.
    aspect: Aspect = "frozen" if track.value or not track.centre else "level"
    usual = track.value if math.isnan(track.centre) else track.centre
    feature = learnt.expectation.feature(found.place, usual, track.value, aspect)
    size = max(abs(track.value - usual), track.noise)
    return replace(_excursion(learnt, found, feature, start, size), before=track.value)


def _missing(learnt: Calibrator, found: Detection) -> Excursion | None:
    measures, rows, place, side = learnt.memory.measures, learnt.rows, found.place, found.side
    around = (measures.state.slot - 1 - SEARCH_SLOTS * np.arange(2, -1, -1)) % days.SLOTS
    known = learnt.expectation.calendar.usual_day()[around, :, place]
    first, usual, last = known[:, days.REACHED + (side > 0)].tolist()
    highest, lowest = measures.latest_slots[:, :, place].max(axis=0).tolist()
    reached = lowest if side > 0 else highest
    size, off = usual - reached, abs(highest - lowest - known[::2, days.CENTRE].sum())
    # A job stands out from the hours around it, and these are as usual.
    if not 2 * off < size < 2 * (usual - max(first, last)):
        return None
    feature = replace(learnt.expectation.feature(place, -side * usual, -side * reached), usual=None)
    back = round((SEARCH_SLOTS + 1 / 2) * constants.SLOT_SECONDS / rows.pace)
    excursion = _excursion(learnt, found, feature, max(rows.count - back, 0), size)
    excursion.region = max(rows.count - 2 * back, 0), rows.count - 1
    return replace(excursion, before=-side * (usual + reached) / 2, step=side * size)


def _excursion(
    learnt: Calibrator, found: Detection, feature: Feature, start: int, size: float
) -> Excursion:
    scale = learnt.memory.measures.shifts.table[SCALE + (found.side < 0), 1, found.place]
    scale = float(scale or learnt.tracks[found.place].gross_limit / 2 or math.inf)
    when = start, (start, start), learnt.rows.time(start), learnt.rows.moment(start)
    noise, features = learnt.tracks[found.place].noise, (feature,)
    return Excursion(feature.name, found.test, found.score, features, *when, size, noise, scale)


def _is_jitter(moves: Floats, size: float, deviation: float) -> bool:
    """Whether these moves from a level go far both ways, and back again."""
    sizes = np.abs(moves)
    least = max(size, np.fmax.reduce(sizes, initial=0)) * LEAST_PART
    signs = moves[sizes > max(least, constants.OUTLIER_DEVIATIONS * deviation)] > 0
    return int(np.count_nonzero(signs[1:] != signs[:-1])) >= 2


def _changed_rows(
    moves: Floats, size: float, deviation: float, goes_on: bool
) -> tuple[int, int, tuple[int, int]]:
    """The stretch that moved by about `size`: its start, its stop, and the plausible starts."""
    half = min(size / 2, max(constants.OUTLIER_DEVIATIONS * deviation, size / CLEAR_FACTOR))
    totals, steps = np.zeros(len(moves) + 1), np.minimum(np.maximum(moves / half - 1, -1), 1)
    zero_filled(steps).cumsum(out=totals[1:])
    stop = len(moves) if goes_on else max(int((totals - np.minimum.accumulate(totals)).argmax()), 1)
    above = totals[:stop] - totals[:stop].min()
    # A row adds about twice this much to the log-likelihood of a start.
    evidence = (half / deviation) ** 2 if 0 < deviation < math.inf else constants.REGION_DROP
    plausible = (above * (2 * evidence) <= constants.REGION_DROP).nonzero()[0]
    return stop - 1 - int(above[::-1].argmin()), stop, (int(plausible[0]), int(plausible[-1]))
