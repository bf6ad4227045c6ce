"""What the stream learns from the incidents that a person has confirmed."""

import numpy as np

from gseg_monitor.common.arrays import Flags, Floats
from gseg_monitor.monitor import constants
from gseg_monitor.monitor.calibration.memory import BlockMemory
from gseg_monitor.monitor.constants import BLOCK_ROWS
from gseg_monitor.monitor.detectors import shift
from gseg_monitor.monitor.detectors.block import END_TIME, SHIFT_PEAKS
from gseg_monitor.monitor.policy.knowledge import Knowledge


def overlapping(starts: Floats, ends: Floats, spans: Floats) -> Flags:
    """By span, and by stretch from `starts` to `ends`."""
    return np.asarray((spans[:, :1] <= ends) & (starts <= spans[:, 1:]))


def learn_from_real(memory: BlockMemory, knowledge: Knowledge, step: float) -> Floats:
    """Lower the limits, so that the like of each confirmed incident alerts.

    Returns, by direction and feature, the smallest shift that is like one. Zero if none is.
    """
    measures, spans = memory.measures, knowledge.real_spans()
    table, width = measures.shifts.table, len(measures.tracks)
    smallest = np.full((2, width), np.inf)
    if len(spans):
        sample = memory.sample()
        peaks = np.concatenate([sample.peaks, measures.peaks[np.newaxis, measures.state.block]])
        shifts = peaks[:, :SHIFT_PEAKS].reshape(len(peaks), -1, 2, width).swapaxes(1, 2)
        ends = np.append(sample.facts[:, END_TIME], np.inf)
        starts = np.append(ends[:-1] - BLOCK_ROWS * step, ends[:-1].max(initial=-np.inf))
        scales, indices, limits = table[: shift.LATEST].reshape(-1, 2, *table.shape[1:])
        alerted = np.array([(each.start, each.end) for each in knowledge.incidents.values()])
        missed = ~overlapping(spans[:, 0], spans[:, 1], alerted.reshape(-1, 2)).any(axis=0)
        for blocks in overlapping(starts, ends, spans):
            sizes = shifts[blocks].max(axis=0, initial=0)
            scores = np.where(scales > 0, np.log(sizes / scales) / indices, 0)
            if width and scores.max() >= constants.LEAST_REAL_SCORE:
                side, _, place = cell = np.unravel_index(scores.argmax(), scores.shape)
                like = scores[cell] + np.log(constants.LIKE_REAL) / indices[cell]
                like = max(like, constants.LEAST_REAL_SCORE)
                limits[cell] = min(limits[cell], like)
                size = scales[cell] * np.exp(like * indices[cell])
                smallest[side, place] = min(smallest[side, place], size)
        # A useless alert takes one step back, but never makes the stream less alert than at first.
        useless = sum(each.incident in knowledge.incidents for each in knowledge.of_kind("useless"))
        steps = max(missed.sum() - useless, 0)
        factor = max(constants.MISSED_FACTOR**steps, constants.MOST_MISSED_FACTOR)
        measures.state.shift_threshold *= factor
    return np.where(np.isinf(smallest), 0, smallest)
