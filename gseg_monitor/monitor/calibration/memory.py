"""Keeps what the tests have measured, block by block, and forgets the oldest."""

import math

import numpy as np

from gseg_monitor.common.arrays import Flags, Floats, Ints
from gseg_monitor.monitor import constants
from gseg_monitor.monitor.calibration import blocks
from gseg_monitor.monitor.calibration.blocks import BLANK_PEAKS, PAGE_BLOCKS, BlockSample
from gseg_monitor.monitor.detectors import block, shift
from gseg_monitor.monitor.detectors.level import SEARCH_SLOTS, TALLY_ROWS, TESTS, Ratios
from gseg_monitor.monitor.detectors.measuring import Measures, MeasureState
from gseg_monitor.monitor.detectors.tracks import FeatureTrack
from gseg_monitor.monitor.inputs.layout import rearranged
from gseg_monitor.monitor.inputs.rows import RecentRows
from gseg_monitor.monitor.settings import DEFAULT_MEMORY_ROWS, FEWEST_MEMORY_ROWS, Settings


class BlockMemory:
    def __init__(self, settings: Settings, rows: RecentRows) -> None:
        self._settings, self._rows = settings, rows
        self.state = MeasureState.create(slot=-1, shift_threshold=math.inf)
        self.measures = Measures(
            self.state,
            FeatureTrack.array(0),
            shift.empty_shifts(),
            Ratios(*np.zeros((2, len(TESTS), 0))),
            # One more than a page, for the row that fills the page.
            np.zeros((PAGE_BLOCKS + 1, block.PEAKS, 0), np.float32),
            np.full((PAGE_BLOCKS + 1, block.FACTS), np.nan),
            np.zeros((TALLY_ROWS + 1, 0)),
            np.zeros((2 * SEARCH_SLOTS + 1, 2, 0)),
        )
        self.pages: list[blocks.MemoryPage] = []

    @property
    def reach_rows(self) -> float:
        """How many rows the memory spans when it is full."""
        settings, pace = self._settings, self._rows.pace
        if isinstance(settings.memory, int):
            return settings.memory
        counts_time = pace and (self._rows.dated or settings.memory is not None)
        return (settings.memory_seconds or 0) / pace if counts_time else DEFAULT_MEMORY_ROWS

    def learnt(self) -> tuple[int, float | None, float]:
        """The rows that are remembered, the seconds that they cover, and the share of `memory`."""
        reach, pace = self.reach_rows, self._rows.pace
        rows = min(self.state.rows, int(reach))
        return rows, rows * pace if self._rows.has_dates else None, rows / max(int(reach), 1)

    def sample(self) -> BlockSample:
        """A copy of the complete blocks within reach."""
        done = self.state.block
        newest = BlockSample(self.measures.peaks[:done], self.measures.facts[:done])
        sample = blocks.gathered(self.pages, self._rows.names, newest)
        kept = self._within_reach(sample.facts)
        kept[-FEWEST_MEMORY_ROWS // constants.BLOCK_ROWS :] = True
        return sample if kept.all() else BlockSample(sample.peaks[kept], sample.facts[kept])

    def note_incident(self) -> None:
        self.measures.facts[self.state.block, block.INCIDENT] = 1

    def stop_judging(self) -> None:
        """Turn every test but the scan off. They go on measuring."""
        self.state.shift_threshold, self.measures.shifts.table[: shift.LATEST] = math.inf, 0
        for name in FeatureTrack.field_types:
            if name.endswith("_limit"):
                self.measures.tracks[name] = 0

    def seal_if_full(self) -> None:
        if self.state.block < PAGE_BLOCKS:
            return
        peaks, facts = self.measures.peaks, self.measures.facts
        full = peaks[:PAGE_BLOCKS].copy(), facts[:PAGE_BLOCKS].copy()
        kept = [old for old in self.pages if self._within_reach(old.facts).any()]
        self.pages = blocks.with_page(kept, blocks.MemoryPage(self._rows.names, *full))
        peaks[0], facts[0], self.state.block = peaks[-1], facts[-1], 0
        peaks[1:], facts[1:] = BLANK_PEAKS, np.nan

    def bridge_gap(self) -> None:
        """Forget the rows before a gap, unless the level after it is beyond all that is known."""
        tracks, shifts, rows = self.measures.tracks, self.measures.shifts, self._rows
        known = rows.values(rows.oldest_kept, rows.count - 1)
        known = np.vstack([known, tracks["lowest"], tracks["highest"]])
        low, high = np.fmin.reduce(known, axis=0), np.fmax.reduce(known, axis=0)
        newest = rows.values(rows.count - 1, rows.count)[0]
        margin = (high - low) / constants.CLEAR_FACTOR
        beyond = (newest < low - margin) | (newest > high + margin)
        level = np.nan_to_num(np.where(beyond, np.clip(newest, low, high), newest))
        shifts.values[:], shifts.sums[:] = level, level * shift.KEPT
        # One row is level enough for the shortest span, which then sees a step in the next rows.
        usable = np.where(beyond, constants.REACHES[2], constants.REACHES[0])
        tracks["usable_rows"] = usable * ~np.isnan(newest)

    def rearrange(self, places: Ints) -> None:
        """Follow the features to their new places. Pages name their own, and so stay the same."""
        old = self.measures
        tracks = rearranged(old.tracks, places)
        for name in ("centre", "low", "high", "lowest", "highest"):
            tracks[name] = rearranged(old.tracks[name], places, np.nan)
        self.measures = old._replace(
            tracks=tracks,
            shifts=shift.Shifts(*(rearranged(array, places) for array in old.shifts)),
            ratios=Ratios(*(rearranged(array, places) for array in old.ratios)),
            peaks=rearranged(old.peaks, places, BLANK_PEAKS),
            tally=rearranged(old.tally, places),
            latest_slots=rearranged(old.latest_slots, places, np.nan),
        )

    def _within_reach(self, facts: Floats) -> Flags:
        seconds = self._settings.memory_seconds
        if seconds and self.state.has_calendar:
            return facts[:, block.END_AGE] > self._rows.ring.clock.age - seconds
        return facts[:, block.END_ROW] > self._rows.count - self.reach_rows
