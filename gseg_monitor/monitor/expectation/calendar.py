"""Opens and forgets days, and says which of them count for the day in question."""

import numpy as np

from gseg_monitor.common.arrays import Flags, Floats, Ints
from gseg_monitor.monitor import constants
from gseg_monitor.monitor.constants import DAY_SECONDS, SLOT_SECONDS, WEEK_DAYS, WORKING_DAYS
from gseg_monitor.monitor.expectation import days as tables
from gseg_monitor.monitor.expectation.days import CELLS, SLOTS, Days
from gseg_monitor.monitor.inputs.layout import rearranged
from gseg_monitor.monitor.inputs.statistics import medians, zero_filled

_EPOCH_WEEKDAY = 3
"""1 January 1970 was a Thursday."""
_MOST_DAYS = 400
"""Bounds the memory when timestamps jump from day to day, or `memory` is years."""


class Calendar:
    """The days in UTC, in the order in which they were opened. The last is today."""

    def __init__(self) -> None:
        self.numbers: Ints = np.empty(0, np.int64)
        """Of each day, since the epoch."""
        self.ages: Floats = np.empty(0)
        """The stream's age when each was opened."""
        self.stored_as: list[str | None] = []
        """Each one's name in snapshots, once it is over and has been in one."""
        self.today = 0
        self.days = self._table(np.empty((0, SLOTS, CELLS, 0), np.float32))

    def open_day(self, number: int, age: float, reach_seconds: float) -> None:
        """`choose_days` has to follow."""
        # Timestamps that went astray may come back to a day that has been closed.
        self.today, cells, is_today = number, self.days.cells, self.numbers == number
        kept = (self.ages > age - reach_seconds - DAY_SECONDS) & ~is_today
        kept = np.flatnonzero(kept)[1 - _MOST_DAYS :]
        blank = np.full((1, *cells.shape[1:]), np.nan, np.float32)
        today = cells[is_today][-1:] if is_today.any() else blank
        self.days = self._table(np.concatenate([cells[kept], today]))
        self.numbers, self.ages = np.r_[self.numbers[kept], number], np.r_[self.ages[kept], age]
        self.stored_as = [*(self.stored_as[place] for place in kept), None]

    def choose_days(self, usable: Flags, unlearnt: Floats) -> None:
        """`usable` is by day and feature. `unlearnt` has the start and end of each span to skip."""
        days = self.days
        days.usable[:], days.learnt[:], days.ready[:] = usable, True, False
        days.roles[:] = self._roles(self.today)
        starts = self.numbers[:, np.newaxis] * DAY_SECONDS + SLOT_SECONDS * np.arange(SLOTS)
        for start, end in unlearnt.tolist():
            days.learnt[(starts < end) & (starts + SLOT_SECONDS > start)] = False

    def view_for(self, number: int) -> Days:
        """What is usual on any day. It shares nothing that the stream's own rows will change."""
        days, blank = self.days, self._table(self.days.cells)
        return blank._replace(roles=self._roles(number), usable=days.usable, learnt=days.learnt)

    def usual_day(self) -> Floats:
        """By slot, layer and feature, today."""
        tables.fit_day(self.days)
        return self.days.usual

    def noise_of_cycles(self) -> Floats:
        """Each feature's mean noise if it has a daily cycle that is known all day, or zero."""
        days = self.days
        if len(days.cells) <= 2:
            return np.zeros(days.cells.shape[-1])
        tables.fit_day(days)
        centres, noise = days.usual[:, tables.CENTRE], days.usual[:, tables.NOISE].mean(axis=0)
        known = days.usual[:, tables.KNOWN_DAYS].min(axis=0) >= 2
        cyclic = known & (np.ptp(centres, axis=0) > constants.NOISE_MARGIN * noise)
        return np.where(cyclic, noise, 0)

    def usual_movement(self, slots: int) -> Floats:
        """How far each feature's level moves within so many slots, at most times."""
        recent = self.days.cells[self.days.roles[:, tables.RECENT], : SLOTS // slots * slots, :2]
        spans = recent.reshape(len(recent) * (SLOTS // slots), slots, *recent.shape[2:])
        return zero_filled(medians(np.fmax.reduce(spans, axis=1).sum(axis=1, dtype=float)))

    def rearrange(self, places: Ints) -> None:
        old = self.days
        self.days = self._table(rearranged(old.cells, places, np.nan))
        self.days.roles[:], self.days.learnt[:] = old.roles, old.learnt
        self.days.usable[:] = rearranged(old.usable, places, True)
        self.stored_as = [None] * len(self.numbers)

    def load(self, numbers: Ints, ages: Floats, cells: np.ndarray, today: int) -> None:
        self.numbers, self.ages, self.today, self.days = numbers, ages, today, self._table(cells)

    def _roles(self, number: int) -> Flags:
        """Working days and weekends are kept apart, once enough of the kind are known.

        A weekend's range covers working days too, since weekends are too few to give one.
        """
        roles = np.zeros((len(self.numbers), tables.ROLES), bool)
        others = (self.numbers != number) & (self.numbers != self.today)
        is_working = (np.append(self.numbers, number) + _EPOCH_WEEKDAY) % WEEK_DAYS < WORKING_DAYS
        alike = others & (is_working[:-1] == is_working[-1])
        alike = alike if np.count_nonzero(alike) >= constants.DAYS_TO_IGNORE_ONE else others
        nearest = np.lexsort((self.numbers, np.abs(self.numbers - number), ~alike))
        roles[nearest[: min(WEEK_DAYS, np.count_nonzero(alike))], tables.RECENT] = True
        roles[:, tables.SAME_WEEKDAY] = others & ((self.numbers - number) % WEEK_DAYS == 0)
        roles[:, tables.ALIKE] = alike if is_working[-1] else others
        return roles

    @staticmethod
    def _table(cells: np.ndarray) -> Days:
        count, width = len(cells), cells.shape[-1]
        return Days(
            cells,
            np.zeros((count, tables.ROLES), bool),
            np.ones((count, width), bool),
            np.ones((count, SLOTS), bool),
            np.empty((SLOTS if count else 0, tables.USUAL_LAYERS, width)),
            np.zeros(SLOTS, bool),
            np.empty((tables.SCRATCH_ROWS, width)),
        )
