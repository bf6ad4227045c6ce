"""Turns the remembered blocks into each feature's shift scales.

Quantiles that incidents do not reach anchor everything. A tail that was fitted to the very highest
peaks would be fitted to the incidents themselves, and would hide the next.
"""

import math

import numpy as np

from gseg_monitor.common.arrays import Flags, Floats, Ints, ShortInts, Singles
from gseg_monitor.compiled.decorators import kernel
from gseg_monitor.monitor import constants
from gseg_monitor.monitor.calibration.blocks import BlockSample
from gseg_monitor.monitor.constants import BLOCK_ROWS, FAR_ABOVE, FEWEST_BLOCKS, FEWEST_PRECEDENTS
from gseg_monitor.monitor.detectors.measuring import INCIDENT, WEIGHT
from gseg_monitor.monitor.detectors.tracks import LONGEST_RUN, SHIFT_PEAKS

_WEIGHT_BITS = 32


def shift_scales(sample: BlockSample, sparse: Flags) -> tuple[Floats, Floats]:
    """The scales and the tail indices, by direction, span and feature. Zero is no scale."""
    peaks, width = sample.peaks, len(sparse)
    blocks = sample.facts[:, WEIGHT] @ (peaks[:, LONGEST_RUN] > 0)
    shifts = peaks[:, :SHIFT_PEAKS].reshape(len(peaks), SHIFT_PEAKS // 2, 2, width).swapaxes(1, 2)
    # The rare moves of a sparse feature are all that it has, and incidents are many among them.
    common, rare = _reached(shifts, sample.facts, constants.COMMON_SHARE * (1 + sparse))
    common = np.maximum(common, constants.OTHER_DIRECTION * common.max(axis=0))
    ratio = np.maximum(np.divide(rare, common, out=np.ones_like(rare), where=common > 0), 1)
    indices = np.log(ratio) / math.log(constants.COMMON_SHARE / constants.RARE_SHARE)
    indices = np.clip(indices, constants.LIGHTEST_TAIL, constants.HEAVIEST_TAIL)
    scales = common * np.sqrt(ratio)
    scales[:, -1] *= constants.LONG_SPAN_MARGIN
    least = np.array(constants.INDEPENDENT_SHARES)[:, np.newaxis] * scales[:, :1].mean(axis=0)
    young = (blocks < constants.SETTLED_BLOCKS) & ~sparse
    scales = np.where(young, np.maximum(scales, least), scales)
    # The first block lacks the long spans, and holds the others only in part.
    seen = blocks - np.array(constants.REACHES)[:, np.newaxis] / BLOCK_ROWS
    margins = np.array(constants.SHORT_PAST_MARGINS)[:, np.newaxis] / np.maximum(seen, 1)
    return scales * (1 + margins) * (seen > 1), np.where(sparse, constants.HEAVIEST_TAIL, indices)


def run_numbers(marked: Flags) -> Ints:
    """For each block, the number of its run of marked ones, from 1 on; zero outside any."""
    places = np.arange(len(marked))
    since_start = places - np.maximum.accumulate(np.where(marked, -1, places)) - 1
    begins = marked & (since_start % constants.LONGEST_INCIDENT_BLOCKS == 0)
    numbers: Ints = np.cumsum(begins) * marked
    return numbers


def _reached(peaks: Singles, facts: Floats, common: Floats) -> Floats:
    """The peaks that a `common` and a rare share of the blocks reach, among those that moved."""
    series = np.array(peaks.reshape(len(peaks), -1).T, order="C")
    # An incident also shows in the blocks on either side of those in which it is marked.
    marked = np.pad(facts[:, INCIDENT] == 1, 1)
    _drop_worst_incidents(series, run_numbers(marked[:-2] | marked[1:-1] | marked[2:]))
    # The bits of positive floats order as integers, so a plain sort takes the weights along.
    weights = facts[:, WEIGHT].astype(np.int64)
    ordered = series.view(np.int32).astype(np.int64) << _WEIGHT_BITS | weights
    ordered.sort()
    shares = np.broadcast_to(common, peaks.shape[1:]).flatten()
    found = _upper_quantiles(ordered, shares, constants.RARE_SHARE)
    return found.view(np.float32).astype(float).reshape(2, *peaks.shape[1:])


@kernel
def _drop_worst_incidents(peaks: Singles, incidents: Ints) -> None:
    """In each series, zero the incident with the highest peak, so that it hides no other.

    A second and a third go too if they are far above all the rest.
    """
    highest, moved = np.zeros(incidents.max() + 1), np.zeros(incidents.max() + 1, np.int64)
    for series in peaks:
        highest[:], moved[:] = 0, 0
        for block, incident in enumerate(incidents):
            highest[incident] = max(highest[incident], series[block])
            moved[incident] += series[block] > 0
        first, second_highest = 0, 0.0
        for _ in range(FEWEST_PRECEDENTS - 1):
            worst = int(highest.argmax())
            if not worst or moved.sum() - moved[worst] < FEWEST_BLOCKS:
                break
            highest[worst], moved[worst] = -1, 0
            if not first:
                first, second_highest = worst, highest.max()
        far_above = second_highest > FAR_ABOVE * highest.max()
        for block, incident in enumerate(incidents):
            if highest[incident] < 0 and (far_above or incident == first):
                series[block] = 0


@kernel
def _upper_quantiles(ordered: Ints, common: Floats, rare: float) -> ShortInts:
    found, mask = np.zeros((2, len(ordered)), np.int32), (1 << _WEIGHT_BITS) - 1
    for series in range(len(ordered)):
        cells, total = ordered[series], 0
        for cell in cells:
            total += cell & mask if cell >> _WEIGHT_BITS else 0
        for which, share in enumerate((common[series], rare)):
            place, above = len(cells), 0
            while place and above <= share * total:
                place -= 1
                above += cells[place] & mask
            found[which, series] = cells[place] >> _WEIGHT_BITS
    return found
