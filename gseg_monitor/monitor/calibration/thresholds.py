"""Sets each test's threshold from the stream's blocks, for a false-alarm `interval` in rows."""

import math

import numpy as np

from gseg_monitor.common.arrays import SMALLEST_SINGLE, Floats
from gseg_monitor.monitor import constants
from gseg_monitor.monitor.calibration.blocks import BlockSample
from gseg_monitor.monitor.calibration.scales import shift_scales
from gseg_monitor.monitor.constants import BLOCK_ROWS
from gseg_monitor.monitor.detectors import block, shift
from gseg_monitor.monitor.detectors.measuring import Measures
from gseg_monitor.monitor.detectors.scan.detector import Detector
from gseg_monitor.monitor.inputs.statistics import quantiles, zero_filled

_ANCHOR_ROWS = 2 * BLOCK_ROWS
"""The false-alarm interval at which thresholds come down to the level of ordinary blocks."""
_RESOLUTION = 1e-6
"""As a share of the level. Single precision holds nothing finer."""


def strictness(interval: float) -> float:
    """Scores have about an exponential tail, so thresholds grow with this logarithm."""
    eagerness = min(interval / constants.FALSE_ALARM_ROWS, 1) ** constants.EAGERNESS
    return math.log1p(interval / _ANCHOR_ROWS) * float(eagerness)


def log_rate(ratio: float, interval: float) -> float:
    """The log of how often, per row, a score reaches `ratio` times its threshold."""
    return -math.log(_ANCHOR_ROWS) - ratio * math.log1p(interval / _ANCHOR_ROWS)


def calibrate_shifts(measures: Measures, sample: BlockSample, interval: float) -> None:
    table, facts, tracks = measures.shifts.table, sample.facts, measures.tracks
    present = sample.peaks[:, block.LONGEST_RUN] > 0
    repeating = sample.peaks[:, block.REPEATS] >= constants.SPARSE_SHARE * BLOCK_ROWS
    known = present.sum(axis=0) >= constants.FEWEST_BLOCKS
    np.copyto(tracks["sparse"], 2 * repeating.sum(axis=0) > present.sum(axis=0), where=known)
    scales, indices = shift_scales(sample, tracks["sparse"])
    features = max(int(scales.any(axis=(0, 1)).sum()), 1)
    table[shift.SCALE : shift.ALONE] = np.concatenate([scales, indices])
    alone = constants.ALONE_FLOOR * strictness(interval * features)
    # A single feature has no others whose restlessness could hide it.
    table[shift.ALONE : shift.LATEST] = alone if features > 1 else math.inf
    scored = facts[facts[:, block.SHIFT_SCORE] >= 0]
    # Thinning keeps the notable blocks, so each counts for as many as it stands for.
    weights = scored[:, block.WEIGHT]
    counts = np.ceil(BLOCK_ROWS * weights / weights.max(initial=BLOCK_ROWS)).astype(int)
    scores = np.repeat(scored[:, block.SHIFT_SCORE], counts)
    [anchor] = _anchors(scores[np.newaxis], constants.COMMON_SHARE, features)
    slope = constants.SHIFT_FLOOR + constants.SHIFT_SLOPE * anchor
    measures.state.shift_threshold = slope * strictness(interval)


def calibrate_levels(
    measures: Measures, sample: BlockSample, past: Floats, interval: float
) -> None:
    """Each feature has an equal share of the false alarms. `past` is the rows that it has had."""
    tracks, peaks = measures.tracks, sample.peaks
    known = ~np.isnan(tracks["centre"])
    finest = _RESOLUTION * np.fmax(np.abs(tracks["highest"]), np.abs(tracks["lowest"]))
    finest, young = np.fmax(finest, SMALLEST_SINGLE), constants.YOUNG_ROWS / np.fmax(past, 1)
    youth = 1 + np.minimum(young, young**2)
    width = (tracks["highest"] - tracks["lowest"]) * youth
    gross = constants.GROSS_WIDTHS * width + constants.CLEAR_NOISE * tracks["noise"]
    gross += (tracks["high"] - tracks["low"]) * constants.FEWEST_ROWS / np.maximum(past, 1)
    tracks["gross_limit"] = gross = np.where(known, np.fmax(gross, finest), 0)
    widest = np.fmax.reduce(peaks[:, block.SWING], axis=0, initial=0)
    swing = 2 * np.fmax(widest, constants.CLEAR_NOISE * tracks["noise"]) * np.sqrt(youth)
    tracks["burst"] = burst = peaks[:, :2].max(axis=(0, 1), initial=0)
    tracks["swing_limit"] = np.fmax(np.fmax(swing, gross), burst)

    scale = measures.shifts.table[shift.SCALE : shift.SCALE + 2, 1].max(axis=0)
    unit = np.where(tracks["sparse"], scale, tracks["noise"])
    tracks["least_unit"] = np.where(unit > 0, np.fmax(unit, finest), 0)
    factor = strictness(interval * max(int(np.count_nonzero(unit)), 1)) * (unit > 0)
    excess, lasting = (
        constants.HOUR_SLOPE * _anchors(peaks[:, kind].T, constants.HOUR_SHARE)
        for kind in (block.EXCESS, block.LASTING)
    )
    tracks["excess_limit"] = (constants.EXCESS_FLOOR + excess) * factor
    tracks["lasting_limit"] = (constants.LASTING_FLOOR + lasting) * factor
    tracks["missing_limit"] = constants.MISSING_FLOOR * factor

    runs = np.sort(peaks[:, block.LONGEST_RUN], axis=0)[-2:].min(axis=0, initial=np.inf)
    limits = (runs + constants.CONFIRMING_ROWS) * constants.RUN_FACTOR
    can_freeze = ~tracks["sparse"] & (runs > 0) & (len(peaks) >= constants.FEWEST_BLOCKS)
    tracks["flatline_limit"] = np.where(can_freeze, limits * strictness(interval), 0)


def calibrate_scan(detector: Detector, facts: Floats) -> None:
    """Raise the thresholds by as much as the stream's past scores exceed those of noise."""
    state, persistence = detector.state, detector.persistence
    scores = facts[:, block.SCAN_SCORE]
    scores, margin = scores[scores >= 0][-constants.SCAN_BLOCKS :], 1.0
    is_known, is_plain = len(scores) >= constants.PRIOR_BLOCKS, not detector.settings.routine
    if is_known and not is_plain:
        by_chance = detector.schedule.score_every(BLOCK_ROWS / constants.SCAN_SHARE)
        reached = np.sort(scores)[-1 - int(constants.SCAN_SHARE * len(scores))]
        excess = reached - by_chance - constants.CLEAR_NOISE / math.sqrt(len(scores))
        margin += constants.SCAN_SLOPE * max(float(excess), 0) / by_chance
        if persistence > constants.INDEPENDENT_BELOW or detector.rows.has_dates:
            margin *= constants.FORECAST_MARGIN
    state.judges = is_known or is_plain or persistence <= constants.DEPENDENT_ABOVE
    detector.set_margin(margin)


def _anchors(scores: np.ndarray, share: float, features: int = 1) -> Floats:
    """What this share of each series' blocks reach, raised toward a prior while they are few."""
    anchors, count = zero_filled(quantiles(scores, (1 - share,))[0]), (scores >= 0).sum(axis=1)
    weight = constants.PRIOR_BLOCKS / (constants.PRIOR_BLOCKS + count)
    prior = constants.PRIOR_ANCHOR * features ** (1 / constants.NORM)
    return np.asarray(anchors + np.maximum(prior - anchors, 0) * weight)
