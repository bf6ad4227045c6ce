"""Owns one stream's window, and does the work on it that is too rare to need compiling."""

import math

import numpy as np

from gseg_monitor.common.arrays import Floats, Ints
from gseg_monitor.graphs.pairing import key_pairings
from gseg_monitor.graphs.sliding_links import add_edges, empty_links
from gseg_monitor.graphs.sliding_neighbours import Neighbours, empty_neighbours
from gseg_monitor.graphs.sliding_trees import empty_trees
from gseg_monitor.graphs.ties import PRIORITY_BITS, pair_priorities
from gseg_monitor.monitor import constants
from gseg_monitor.monitor.detectors.scan import forecast, sliding
from gseg_monitor.monitor.detectors.scan.scanning import empty_scanner
from gseg_monitor.monitor.detectors.scan.space import all_distances, empty_space
from gseg_monitor.monitor.detectors.scan.thresholds import Schedule
from gseg_monitor.monitor.expectation.calendar import Calendar
from gseg_monitor.monitor.inputs.layout import rearranged
from gseg_monitor.monitor.inputs.rows import RecentRows
from gseg_monitor.monitor.settings import MAX_FALSE_ALARM_EVERY, MIN_FALSE_ALARM_EVERY, Settings

NEVER = 2**62
"""A row that no stream reaches."""


class Detector:
    def __init__(self, settings: Settings, rows: RecentRows, calendar: Calendar) -> None:
        self.settings, self.rows, self.calendar = settings, rows, calendar
        self.budget_sharers = 1
        """How many streams share one false-alarm interval."""
        self.schedule = Schedule(settings.graph, settings.window, settings.chosen_hop)
        chosen = {"k": settings.chosen_k, "hop": settings.chosen_hop, "seed": settings.seed}
        self.state = sliding.WindowState.create(start=NEVER, margin=1, **chosen)
        self.state.change_threshold = self.state.interval_threshold = math.nan
        self.window = sliding.Window(
            self.state,
            forecast.Forecast(np.zeros((forecast.TERMS, 0)), np.zeros((forecast.MEMORY_ROWS, 0))),
            empty_space(settings.window, 0, settings.metric, rows.object_distances),
            empty_links(settings.window),
            empty_scanner(settings.window),
        )
        self.neighbours: Neighbours | None = None
        self.trees: sliding.Trees | None = None
        self._clear_graph()

    @property
    def has_begun(self) -> bool:
        """Whether a window's worth of rows has come."""
        return self.state.start != NEVER

    @property
    def oldest(self) -> int:
        """The first row in the window."""
        return max(self.state.start, self.rows.count - self.settings.window)

    @property
    def inverse_scales(self) -> Floats:
        """One over the standard deviation of each feature's residuals; zero if it is not in use."""
        return np.asarray(self.window.forecast.terms[forecast.INVERSE_SCALE])

    @property
    def persistence(self) -> float:
        """How closely the smoothest feature follows its own past, from 0 to about 1."""
        terms = self.window.forecast.terms
        return float((terms[forecast.LAG_1] + terms[forecast.LAG_2]).max(initial=0))

    @property
    def false_alarm_rows(self) -> float:
        """The user's false-alarm interval. Until times advance, a duration is the default."""
        rows = self.rows.rows_in(self.settings.false_alarm_every, constants.FALSE_ALARM_ROWS)
        return min(max(rows * self.budget_sharers, MIN_FALSE_ALARM_EVERY), MAX_FALSE_ALARM_EVERY)

    def end_warm_up(self) -> None:
        """Admit the rows so far to the window. A first fit has to follow."""
        self.state.start, self.state.intervals_at = self.rows.oldest_kept, self.rows.count

    def set_thresholds(self) -> None:
        """Those that give the user's false-alarm interval, however many rows are tied."""
        state, now, window = self.state, self.rows.count, self.settings.window
        slots, tied = np.arange(max(self.oldest, now - constants.BLOCK_ROWS), now) % window, 0.0
        if len(slots) > 1 and self.settings.graph == "knn":
            equal = (all_distances(self.window.space, slots) == 0).sum(axis=1) - 1
            # How far the neighbours are a random choice. Rounded, so that it seldom changes.
            tied = round(1 - np.minimum(state.k * len(slots) / (equal * window), 1).mean(), 1)
        rows = self.false_alarm_rows * math.exp(constants.TIE_EFFECT * tied)
        change, interval = self.schedule.thresholds(rows)
        state.change_threshold, state.limits_valid = state.margin * change, False
        state.interval_threshold = state.margin * interval

    def set_margin(self, margin: float) -> None:
        state = self.state
        if margin != state.margin:
            state.change_threshold *= margin / state.margin
            state.interval_threshold *= margin / state.margin
            state.margin, state.limits_valid = margin, False

    def without_hours(self, start: int, least_noise: Floats) -> Floats:
        """The rows from `start` on, less the daily cycles of the features that have one."""
        values, now = self.rows.values(start, self.rows.count), self.rows.count
        if not least_noise.any():
            return values
        adjusted, times = np.empty_like(values), self.rows.times(start, now)
        forecast.remove_hours(self.calendar.days, least_noise, values, times, adjusted)
        return adjusted

    def relink(self, start: int = 0, *, new_residuals: bool) -> None:
        """Build the graph again, without the rows before `start`."""
        if start > self.oldest:
            self.state.start, self.state.skews_valid = start, False
        self._clear_graph()
        rows, window, oldest = self.rows, self.window, self.oldest
        values = np.empty((max(rows.count - oldest, 0), 0))
        if new_residuals:
            first = max(oldest - 2, rows.oldest_kept)
            values = self.without_hours(first, window.forecast.terms[forecast.LEAST_NOISE])
            forecast.start_from(window.forecast, values[[0, max(oldest - first - 1, 0)]])
            values = values[oldest - first :]
        sliding.refill(window, self.neighbours, self.trees, rows.ring.values, values, rows.count)

    def _clear_graph(self) -> None:
        settings = self.settings
        self.window = self.window._replace(links=empty_links(settings.window))
        if settings.graph == "knn":
            self.neighbours = empty_neighbours(settings.window, self.state.seed)
        elif settings.graph == "mst":
            self.trees = sliding.Trees(
                empty_trees(settings.window, settings.chosen_k),
                np.zeros((settings.window, settings.window), np.int64),
                np.zeros((settings.chosen_k * settings.window + 1, 2), np.int32),
            )

    def rearrange(self, places: Ints) -> None:
        """Follow the features to their new places. New ones are not in use until the next fit."""
        old, settings, objects = self.window, self.settings, self.rows.object_distances
        space = empty_space(settings.window, len(places), settings.metric, objects)
        space.points[:] = rearranged(old.space.points.T, places).T
        moved = forecast.Forecast(*(rearranged(array, places) for array in old.forecast))
        self.window = old._replace(forecast=moved, space=space)

    def pair_rows(self) -> None:
        """Build the `mdp` graph, which cannot be updated row by row."""
        rows: Ints = np.arange(self.oldest, self.rows.count)
        slots = rows % self.settings.window
        distances = all_distances(self.window.space, slots)
        if self.settings.metric not in ("manhattan", "hamming", "cosine"):
            distances = np.sqrt(distances)
        first, second = np.repeat(rows, len(rows)), np.tile(rows, len(rows))
        ties = pair_priorities(self.state.seed, first, second).reshape(distances.shape)
        layers = min(self.settings.chosen_k, len(rows) // sliding.ROWS_PER_LINK)
        keys = distances.view(np.int32).astype(np.int64) << PRIORITY_BITS | ties
        pairs, links = key_pairings(keys, layers), empty_links(self.settings.window)
        links.rows[slots] = rows
        add_edges(links, slots[pairs].astype(np.int32), 1)
        self.window = self.window._replace(links=links)
