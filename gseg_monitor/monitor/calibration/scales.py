"""Turns the remembered blocks into each feature's shift scales.

Quantiles that incidents do not reach anchor everything. A tail that was fitted to the very highest
peaks would be fitted to the incidents themselves, and would hide the next.
"""

import math

import numpy as np

from gseg_monitor.common.arrays import Flags, Floats, Ints, Singles
from gseg_monitor.monitor import constants
from gseg_monitor.monitor.calibration.blocks import BlockSample
from gseg_monitor.monitor.constants import BLOCK_ROWS, COMMON_SHARE, RARE_SHARE
from gseg_monitor.monitor.detectors.block import INCIDENT, LONGEST_RUN, SHIFT_PEAKS, WEIGHT


def shift_scales(sample: BlockSample, sparse: Flags) -> tuple[Floats, Floats]:
    """The scales and the tail indices, by direction, span and feature. Zero is no scale."""
    peaks, weights, spans = sample.peaks, sample.facts[:, WEIGHT], len(constants.SPANS)
    shifts = peaks[:, :SHIFT_PEAKS].reshape(len(peaks), spans, 2, len(sparse))
    # An incident also shows in the blocks on either side of those in which it is marked.
    marked = np.convolve(sample.facts[:, INCIDENT] == 1, [True, True, True])[1:-1]
    shifts = _without_worst(shifts.transpose(2, 1, -1, 0).copy(), run_numbers(marked))
    # The rare moves of a sparse feature are all that it has, and incidents are many among them.
    common, rare = _reached(shifts, weights, COMMON_SHARE * (1 + sparse[:, np.newaxis]), RARE_SHARE)
    common = np.maximum(common, constants.LEAST_PART * common.max(axis=0))
    ratio = np.maximum(np.divide(rare, common, out=np.ones_like(rare), where=common > 0), 1)
    indices = np.log(ratio) / math.log(COMMON_SHARE / RARE_SHARE)
    indices = np.clip(indices, constants.LIGHTEST_TAIL, constants.HEAVIEST_TAIL)
    scales = common * np.sqrt(ratio)
    scales[:, -1] *= constants.LONG_SPAN_MARGIN
    by_span = constants.INDEPENDENT_SHARES, constants.REACHES, constants.SHORT_PAST_MARGINS
    shares, reaches, margins = np.array(by_span)[:, :, np.newaxis]
    blocks = weights @ (peaks[:, LONGEST_RUN] > 0)
    least = shares * scales[:, :1].mean(axis=0)
    scales = np.maximum(scales, least * ((blocks < constants.SETTLED_BLOCKS) & ~sparse))
    # The first block lacks the long spans, and holds the others only in part.
    seen = blocks - reaches / BLOCK_ROWS
    scales *= (1 + margins / np.maximum(seen, 1)) * (seen > 1)
    return scales, np.where(sparse, constants.HEAVIEST_TAIL, indices)


def run_numbers(marked: Flags) -> Ints:
    """For each block, the number of its run of marked ones, from 1 on; zero outside any."""
    numbers, run, start, last = np.zeros(len(marked), int), 0, 0, -2
    for place in np.flatnonzero(marked).tolist():
        if place > last + 1 or place - start >= constants.LONGEST_INCIDENT_BLOCKS:
            run, start = run + 1, place
        numbers[place], last = run, place
    return numbers


def _without_worst(peaks: Singles, incidents: Ints) -> Singles:
    """In each series of blocks, zero the incident with the highest peak, so that it hides no other.

    A second and a third go too if they are far above all the rest.
    """
    stages = [peaks]
    for _ in range(constants.FEWEST_PRECEDENTS - 1):
        worst = incidents[stages[-1].argmax(axis=-1, keepdims=True)]
        rest = stages[-1] * ((incidents != worst) | (worst == 0))
        is_enough = (rest > 0).sum(axis=-1, keepdims=True) >= constants.FEWEST_BLOCKS
        stages.append(np.where(is_enough, rest, stages[-1]))
    second, others = (each.max(axis=-1, keepdims=True) for each in (stages[1], stages[-1]))
    return np.where(second / constants.CLEAR_FACTOR > others, stages[-1], stages[1])


def _reached(peaks: Singles, weights: Floats, *shares: Floats | float) -> list[Floats]:
    """In each series, the peaks that these shares of the blocks reach, among those that moved."""
    ordered = -np.sort(-peaks).astype(float)
    by_rank = weights[np.argsort(-peaks)] if weights.max() > 1 else 1
    above = (by_rank * (ordered > 0)).cumsum(axis=-1)
    return [(ordered * (above > share * above[..., -1:])).max(axis=-1) for share in shares]
