"""Sets each test's threshold from the scores of the stream's own blocks, at the dial's rate."""

import math

import numpy as np

from gseg_monitor.common.arrays import Floats
from gseg_monitor.monitor import constants
from gseg_monitor.monitor.calibration.blocks import BlockSample
from gseg_monitor.monitor.calibration.scales import shift_scales
from gseg_monitor.monitor.constants import BLOCK_ROWS
from gseg_monitor.monitor.detectors import shift
from gseg_monitor.monitor.detectors.measuring import (
    END_ROW,
    SCAN_SCORE,
    SHIFT_SCORE,
    WEIGHT,
    Measures,
)
from gseg_monitor.monitor.detectors.scan.detector import Detector
from gseg_monitor.monitor.detectors.tracks import EXCESS, LASTING, LONGEST_RUN, REPEATS, SWING
from gseg_monitor.monitor.inputs.statistics import quantiles, zero_filled

_ANCHOR_ROWS = 2 * BLOCK_ROWS
"""The false-alarm interval at which thresholds come down to the level of ordinary blocks."""
_RESOLUTION, _SMALLEST_UNIT = 1e-6, 1e-30
"""As a share of the level, and outright. Single precision holds nothing finer."""


def strictness(false_alarm_rows: float) -> float:
    """Scores have about an exponential tail, so thresholds grow with this logarithm."""
    eagerness = min(false_alarm_rows / constants.EAGER_BELOW_ROWS, 1) ** constants.EAGERNESS
    return math.log1p(false_alarm_rows / _ANCHOR_ROWS) * float(eagerness)


def log_rate(ratio: float, false_alarm_rows: float) -> float:
    """The log of how often, per row, a score reaches `ratio` times its threshold."""
    return -math.log(_ANCHOR_ROWS) - ratio * math.log1p(false_alarm_rows / _ANCHOR_ROWS)


def calibrate_shifts(measures: Measures, sample: BlockSample, false_alarm_rows: float) -> None:
    table, facts, tracks = measures.shifts.table, sample.facts, measures.tracks
    present = sample.peaks[:, LONGEST_RUN] > 0
    repeating = sample.peaks[:, REPEATS] >= constants.SPARSE_SHARE * BLOCK_ROWS
    known = present.sum(axis=0) >= constants.FEWEST_BLOCKS
    tracks["sparse"] = np.where(
        known, 2 * repeating.sum(axis=0) > present.sum(axis=0), tracks["sparse"]
    )
    scales, indices = shift_scales(sample, tracks["sparse"])
    features = max(int(scales.any(axis=(0, 1)).sum()), 1)
    alone = constants.ALONE_FLOOR * strictness(false_alarm_rows * features)
    table[shift.SCALE : shift.LATEST] = np.concatenate(
        [scales, indices, scales * np.exp(alone * indices)]
    )
    scored = facts[facts[:, SHIFT_SCORE] >= 0]
    # Thinning keeps the notable blocks, so each counts for as many as it stands for.
    scores = np.repeat(scored[:, SHIFT_SCORE], _counts(scored[:, WEIGHT]))
    prior = constants.PRIOR_ANCHOR * features ** (1 / constants.NORM)
    [anchor] = _anchors(scores[np.newaxis], constants.SHIFT_SHARE, prior)
    slope = constants.SHIFT_FLOOR + constants.SHIFT_SLOPE * anchor
    measures.state.shift_threshold = slope * strictness(false_alarm_rows)


def calibrate_levels(
    measures: Measures, sample: BlockSample, known_rows: Floats, false_alarm_rows: float
) -> None:
    """Each feature has its own limits, and an equal share of the false alarms."""
    tracks, peaks = measures.tracks, sample.peaks
    known = ~np.isnan(tracks["centre"])
    finest = _RESOLUTION * np.fmax(np.abs(tracks["highest"]), np.abs(tracks["lowest"]))
    finest = np.fmax(finest, _SMALLEST_UNIT)
    young = constants.YOUNG_ROWS / np.maximum(known_rows, 1)
    youth = 1 + np.minimum(young, young**2)
    width = (tracks["highest"] - tracks["lowest"]) * youth
    gross = constants.GROSS_WIDTHS * width + constants.GROSS_NOISE * tracks["noise"]
    gross += (tracks["high"] - tracks["low"]) * constants.FEWEST_ROWS / np.maximum(known_rows, 1)
    tracks["gross_limit"] = gross = np.where(known, np.fmax(gross, finest), 0)
    widest = np.fmax.reduce(peaks[:, SWING], axis=0, initial=0)
    swing = (
        np.fmax(widest, constants.GROSS_NOISE * tracks["noise"])
        * constants.GROSS_SWING
        * np.sqrt(youth)
    )
    tracks["burst"] = burst = peaks[:, :2].max(axis=(0, 1), initial=0)
    tracks["swing_limit"] = np.fmax(np.fmax(swing, gross), burst)

    scale = measures.shifts.table[shift.SCALE : shift.SCALE + 2, 1].max(axis=0)
    unit = np.where(tracks["sparse"], scale, tracks["noise"])
    tracks["least_unit"] = np.where(unit > 0, np.fmax(unit, finest), 0)
    factor = strictness(false_alarm_rows * max(int(np.count_nonzero(unit)), 1)) * (unit > 0)
    excess, lasting = (
        constants.HOUR_SLOPE
        * _anchors(peaks[:, kind].T, constants.HOUR_SHARE, constants.PRIOR_ANCHOR)
        for kind in (EXCESS, LASTING)
    )
    tracks["excess_limit"] = (constants.EXCESS_FLOOR + excess) * factor
    tracks["lasting_limit"] = (constants.LASTING_FLOOR + lasting) * factor
    tracks["missing_limit"] = constants.MISSING_FLOOR * factor

    runs = np.sort(peaks[:, LONGEST_RUN], axis=0)[-2:].min(axis=0, initial=np.inf)
    limits = (runs + constants.RUN_ALLOWANCE) * constants.RUN_FACTOR * strictness(false_alarm_rows)
    can_freeze = ~tracks["sparse"] & (runs > 0) & (len(peaks) >= constants.FEWEST_BLOCKS)
    tracks["run_limit"] = np.where(can_freeze, limits, 0)


def calibrate_scan(detector: Detector, facts: Floats) -> None:
    """Raise the thresholds by as much as the stream's past scores exceed those of noise."""
    state, persistence = detector.state, detector.persistence
    scored = (facts[:, END_ROW] - BLOCK_ROWS >= state.scores_from) & (facts[:, SCAN_SCORE] >= 0)
    scores, margin = facts[scored, SCAN_SCORE][-constants.SCAN_BLOCKS :], 1.0
    is_known, is_plain = len(scores) >= constants.PRIOR_BLOCKS, not detector.settings.routine
    if is_known and not is_plain:
        by_chance = detector.schedule.score_every(BLOCK_ROWS / constants.SCAN_SHARE)
        reached = np.sort(scores)[-1 - int(constants.SCAN_SHARE * len(scores))]
        excess = reached - by_chance - constants.SCAN_ALLOWANCE / math.sqrt(len(scores))
        margin += constants.SCAN_SLOPE * max(float(excess), 0) / by_chance
        if persistence > constants.INDEPENDENT_BELOW or detector.rows.has_dates:
            margin *= constants.FORECAST_MARGIN
    state.judges = is_known or is_plain or persistence <= constants.DEPENDENT_ABOVE
    detector.set_margin(margin)


def _counts(weights: Floats) -> np.ndarray:
    """Whole numbers in about these proportions, which are few however large the weights are."""
    return np.ceil(weights / max(weights.sum() / constants.EAGER_BELOW_ROWS, 1)).astype(int)


def _anchors(scores: np.ndarray, share: float, prior: float) -> Floats:
    """What this share of each series' blocks reach, raised toward `prior` while they are few."""
    anchors, count = zero_filled(quantiles(scores, (1 - share,))[0]), (scores >= 0).sum(axis=1)
    weight = constants.PRIOR_BLOCKS / (constants.PRIOR_BLOCKS + count)
    raised: Floats = anchors + np.maximum(prior - anchors, 0) * weight
    return raised
