"""Reads what the compiled loop has marked, as typed detections."""

from dataclasses import dataclass, field
from typing import Literal, cast

import numpy as np

from gseg_monitor.common.arrays import Floats
from gseg_monitor.monitor import constants
from gseg_monitor.monitor.calibration.thresholds import log_rate
from gseg_monitor.monitor.constants import GROSS_ROWS, GROWTH, NORM, REACHES, SPANS
from gseg_monitor.monitor.detectors import block, level, shift
from gseg_monitor.monitor.detectors.measuring import Measures

Test = Literal["shift", "gross", "swing", "excess", "lasting", "missing", "flatline", "scan"]
_HIGHEST_RATIO = 1_000
"""Any change in a constant is endlessly far beyond its limit."""
_PEAKS = {"swing": block.SWING, "excess": block.EXCESS, "lasting": block.LASTING}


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
    peaks: dict[int, float] = field(default_factory=dict)
    """By peak, what a block must have reached to be a precedent."""
    part: float = 0.0
    """What a shift adds to the power sum behind its score."""
    is_joint: bool = False
    """Whether it is significant only together with others."""


def take_detections(measures: Measures, false_alarm_rows: float) -> list[Detection]:
    """Those that await a decision, the strongest shifts first. They are then dealt with."""
    found, ratios = _shifts(measures, false_alarm_rows), measures.ratios.found
    for test, place in np.argwhere(ratios).tolist():
        found.append(_of_one(measures, test, place, false_alarm_rows))
    measures.state.pending, measures.shifts.table[shift.PEAK], ratios[:] = False, 0, 0
    return found


def allow_shifts(measures: Measures, place: int, sizes: Floats) -> None:
    """Until each span has passed over the newest row, shifts up to these sizes are its echoes."""
    measures.shifts.table[shift.HANDLED, :, place] = sizes
    measures.tracks[place].handled_at = measures.state.rows - 1


def _shifts(measures: Measures, false_alarm_rows: float) -> list[Detection]:
    state, table, found = measures.state, measures.shifts.table, list[Detection]()
    largest, layers = table[shift.PEAK], table[: shift.LATEST]
    scales, indices, limits = np.where(largest < 0, layers[1::2], layers[::2])
    scores = np.where(scales > 0, np.fmax(np.log(np.abs(largest) / scales) / indices, 0), 0)
    own, alone = scores.max(axis=0), ((scores > 0) & (scores >= limits)).any(axis=0)
    joint, threshold = float((own**NORM).sum() ** (1 / NORM)), state.shift_threshold
    if joint < threshold and not alone.any():
        return found
    for place in np.argsort(-own, kind="stable")[: np.count_nonzero(own)].tolist():
        moves, spans = largest[:, place].tolist(), scores[:, place].tolist()
        in_force = np.array(REACHES) > state.rows - measures.tracks[place].handled_at
        allowed = table[shift.HANDLED, :, place] * in_force
        allow_shifts(measures, place, np.maximum(GROWTH * max(map(abs, moves)), allowed))
        span = spans.index(best := max(spans))
        is_part = joint >= threshold and len(found) < constants.MOST_JOINT_FEATURES
        if alone[place] or (is_part and best >= constants.LEAST_PART * own.max()):
            value, limit = joint, threshold
            if joint < threshold:
                value, limit = best, min(float(limits[span, place]), best)
            score = Score(value, limit, log_rate(value / limit, false_alarm_rows))
            peaks = {
                2 * each + (move < 0): max(abs(move) / GROWTH, scales[each, place])
                for each, move in enumerate(moves)
                if 2 * spans[each] >= best
            }
            rows, side = SPANS[span] + SPANS[span] // 2 + state.wait_rows + 1, moves[span] > 0
            what = 2 * side - 1, score, abs(moves[span]), rows, peaks
            found.append(Detection("shift", place, *what, best**NORM, not alone[place]))
    return found


def _of_one(measures: Measures, test: int, place: int, false_alarm_rows: float) -> Detection:
    name, signed = cast(Test, level.TESTS[test]), float(measures.ratios.found[test, place])
    limit, side = float(measures.tracks[f"{name}_limit"][place]), 1 if signed > 0 else -1
    size, ratio = abs(signed) * limit, min(abs(signed), _HIGHEST_RATIO)
    peaks = {_PEAKS[name]: size / GROWTH} if name in _PEAKS else {}
    if name == "gross":
        newest = (measures.state.rows - 1 - np.arange(GROSS_ROWS)) % shift.KEPT
        held = (side * measures.shifts.values[newest, place]).min()
        peaks[block.HIGHEST if side > 0 else block.LOWEST] = held - (size - size / GROWTH) / 2
    in_units = name in ("gross", "swing")
    score = Score(*((ratio, 1.0) if in_units else (size, limit)), log_rate(ratio, false_alarm_rows))
    return Detection(name, place, side, score, size * in_units, 2 * shift.KEPT, peaks)
