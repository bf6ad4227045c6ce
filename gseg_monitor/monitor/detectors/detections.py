"""Reads what the compiled loop has marked, as typed detections."""

import math
from dataclasses import dataclass, field
from typing import Literal, cast

import numpy as np

from gseg_monitor.common.arrays import Floats
from gseg_monitor.monitor import constants
from gseg_monitor.monitor.calibration.thresholds import log_rate
from gseg_monitor.monitor.constants import GROSS_ROWS, NORM, REACHES, SPANS
from gseg_monitor.monitor.detectors import shift
from gseg_monitor.monitor.detectors.measuring import Measures
from gseg_monitor.monitor.detectors.tracks import EXCESS, HIGHEST, LASTING, LOWEST, SWING, TESTS

Test = Literal["shift", "gross", "swing", "excess", "lasting", "missing", "flatline", "scan"]
_HIGHEST_RATIO = 1_000
"""Any change in a constant is endlessly far beyond its limit."""


@dataclass(frozen=True, slots=True)
class Score:
    """The evidence that an event gives."""

    value: float
    threshold: float
    log_rate: float
    """The log of how often, per row, the unchanged stream scores so high."""


@dataclass(frozen=True, slots=True)
class Detection:
    """One test's finding in one feature."""

    test: Test
    place: int
    side: int
    score: Score
    size: float = 0.0
    rows: int = 0
    """How far and within how many rows the level moved, if the test measures that."""
    strength: float = math.inf
    """For a shift, this feature's own score."""
    is_joint: bool = False
    """Whether it is significant only together with others."""
    peaks: dict[int, float] = field(default_factory=dict)
    """By peak, what a block must have reached to be a precedent."""


def take_detections(measures: Measures, false_alarm_rows: float) -> list[Detection]:
    """Those that await a decision, the strongest shifts first. They are then dealt with."""
    table = measures.shifts.table
    latest, peak = table[shift.LATEST], table[shift.PEAK]
    largest = np.where(np.abs(latest) > np.abs(peak), latest, peak)
    scores = shift_scores(table, largest)
    found = _shifts(measures, largest, scores, false_alarm_rows)
    if found:
        for place in np.flatnonzero(scores.any(axis=0)).tolist():
            allow_shifts(measures, place, constants.GROWTH * np.abs(largest[:, place]).max())
    for test, place in np.argwhere(measures.ratios.found).tolist():
        found.append(_of_one_feature(measures, test, place, false_alarm_rows))
    measures.state.pending, table[shift.PEAK], measures.ratios.found[:] = False, 0, 0
    return found


def allow_shifts(
    measures: Measures, place: int, sizes: Floats | float, *, exactly: bool = False
) -> None:
    """Shifts up to these sizes are echoes of a change that has been dealt with.

    That holds until each span has passed over it.
    """
    track, handled = measures.tracks[place], measures.shifts.table[shift.HANDLED, :, place]
    in_force = np.array(REACHES) > (math.inf if exactly else measures.state.rows - track.handled_at)
    handled[:], track.handled_at = np.maximum(sizes, handled * in_force), measures.state.rows - 1


def by_side(table: Floats, layer: int, shifts: Floats) -> Floats:
    """The layer's cells for the direction of each of these shifts."""
    cells: Floats = np.where(shifts < 0, table[layer + 1], table[layer])
    return cells


def shift_scores(table: Floats, shifts: Floats) -> Floats:
    """By span and feature, as `shifts` are."""
    scales = by_side(table, shift.SCALE, shifts)
    scores: Floats = np.zeros_like(shifts)
    large = (np.abs(shifts) > scales) & (scales > 0)
    logs = np.log(np.abs(shifts[large])) - np.log(scales[large])
    scores[large] = logs / by_side(table, shift.TAIL_INDEX, shifts)[large]
    return scores


def _shifts(
    measures: Measures, largest: Floats, scores: Floats, false_alarm_rows: float
) -> list[Detection]:
    table, threshold, own = (
        measures.shifts.table,
        measures.state.shift_threshold,
        scores.max(axis=0),
    )
    joint = float((own**NORM).sum() ** (1 / NORM))
    scales, limits = (by_side(table, layer, largest) for layer in (shift.SCALE, shift.ALONE))
    alone = ((scores > 0) & (np.abs(largest) >= limits)).sum(axis=0) > 0
    named = alone | ((own >= constants.LEAST_PART * own.max(initial=0)) & (joint >= threshold))
    found: list[Detection] = []
    for place in sorted(np.flatnonzero(named).tolist(), key=lambda place: -own[place]):
        if len(found) >= constants.MOST_JOINT_FEATURES and not alone[place]:
            continue
        span, moves = int(scores[:, place].argmax()), largest[:, place].tolist()
        value, limit = joint, threshold
        if joint < threshold:
            alone_scores = shift_scores(table, np.copysign(limits, largest))
            value, limit = float(own[place]), min(alone_scores[span, place], own[place]) or 1.0
        peaks = {
            2 * each + (move < 0): max(abs(move) / constants.GROWTH, scales[each, place])
            for each, move in enumerate(moves)
            if 2 * scores[each, place] >= own[place]
        }
        found.append(
            Detection(
                "shift",
                place,
                1 if moves[span] > 0 else -1,
                Score(float(value), float(limit), log_rate(value / limit, false_alarm_rows)),
                abs(moves[span]),
                SPANS[span] + SPANS[span] // 2 + measures.state.wait_rows + 1,
                float(own[place]),
                not alone[place],
                peaks,
            )
        )
    return found


def _of_one_feature(
    measures: Measures, test: int, place: int, false_alarm_rows: float
) -> Detection:
    name, track = cast(Test, TESTS[test]), measures.tracks[place]
    signed = float(measures.ratios.found[test, place])
    ratio, side = abs(signed), 1 if signed > 0 else -1
    limit = {
        "gross": track.gross_limit,
        "swing": track.swing_limit,
        "excess": track.excess_limit,
        "lasting": track.lasting_limit,
        "missing": track.missing_limit,
        "flatline": track.run_limit,
    }[name]
    size, like, peaks = ratio * limit, ratio * limit / constants.GROWTH, {}
    if name == "gross":
        level = measures.shifts.values[
            (measures.state.rows - 1 - np.arange(GROSS_ROWS)) % shift.KEPT, place
        ]
        held = (side * level).min()
        peaks[HIGHEST if side > 0 else LOWEST] = held - (size - like) / 2
    elif name in ("swing", "excess", "lasting"):
        peaks[{"swing": SWING, "excess": EXCESS, "lasting": LASTING}[name]] = like
    in_units = name in ("gross", "swing")
    ratio = min(ratio, _HIGHEST_RATIO)
    score = Score(*((ratio, 1.0) if in_units else (size, limit)), log_rate(ratio, false_alarm_rows))
    return Detection(name, place, side, score, size * in_units, 2 * shift.KEPT, peaks=peaks)
