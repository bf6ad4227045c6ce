"""One stream: its latest rows and, once there are enough of them, their analysis.

Until then the stream holds nothing else, so that a key with few rows takes little memory.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from gseg_monitor.annotations.annotation import Annotation
from gseg_monitor.common.arrays import Floats
from gseg_monitor.errors import InputError
from gseg_monitor.monitor.analysis import Analysis
from gseg_monitor.monitor.constants import BLOCK_ROWS, FEWEST_ROWS
from gseg_monitor.monitor.events import Event
from gseg_monitor.monitor.incidents.announcing import Announcer
from gseg_monitor.monitor.inputs.features import Features
from gseg_monitor.monitor.inputs.ring import append_rows
from gseg_monitor.monitor.inputs.rows import RecentRows
from gseg_monitor.monitor.inputs.width import RowWidth
from gseg_monitor.monitor.policy.knowledge import Knowledge
from gseg_monitor.monitor.settings import Settings
from gseg_monitor.tables.table import Key, Table


def for_kernels(values: Floats) -> Floats:
    """Any other kind of array would have the loop compiled again. `np.require` is much slower."""
    usable = values.flags.carray and values.dtype == float
    return values if usable else np.array(values, float, order="C")


class Stages:
    def __init__(self, settings: Settings, counters: Sequence[str], name: str, key: Key) -> None:
        self.settings, self.counters, self.name, self.key = settings, counters, name, key
        self.rows = RecentRows(Features(counters), (), settings.metric, settings.window)
        self.width, self.knowledge, self.budget_sharers = RowWidth(), Knowledge(), 1
        self.analysis: Analysis | None = None

    def expect_objects(self, kinds: Sequence[str]) -> None:
        """The first row says which kinds a stream has."""
        rows, settings = self.rows, self.settings
        if not rows.count:
            self.rows = RecentRows(rows.features, kinds, settings.metric, settings.window)
        for kind in set(kinds).difference(each.kind for each in self.rows.objects):
            raise InputError(f"row {rows.count} has {kind}, but the first row had none")

    def new_analysis(self) -> Analysis:
        self.rows.reserve(math.inf)
        announcer = Announcer(self.rows, self.name, self.key)
        analysis = Analysis(self.settings, announcer, self.knowledge)
        analysis.detector.budget_sharers = self.budget_sharers
        return analysis

    def note_news(self, annotation: Annotation) -> None:
        """It has been given or withdrawn."""
        knowledge, rows = self.knowledge, self.rows
        if knowledge.concerns(annotation):
            start, lately = annotation.start or 0, rows.count - 1 - BLOCK_ROWS // 2
            learnt_until = rows.moment(lately) if self.analysis else -math.inf
            is_recent = annotation.kind == "deploy" and start > learnt_until
            is_ahead = annotation.kind == "planned" and start >= rows.moment_of_next()
            knowledge.is_news = True
            knowledge.is_about_the_past |= not (is_recent or is_ahead)
        if self.analysis:
            self.analysis.steer()

    def note_version(self, version: str, time: float) -> None:
        """It shows in the next row, which has this time or NaN."""
        known = math.isfinite(time)
        self.knowledge.note_version(version, float(time) if known else self.rows.moment_of_next())

    def share_budget(self, streams: int) -> None:
        self.budget_sharers = streams
        if analysis := self.analysis:
            analysis.detector.budget_sharers = streams
            analysis.recalibrate()

    def take(
        self,
        table: Table,
        objects: Sequence[Sequence[Any]],
        times: Floats,
        outputs: Floats,
        events: list[Event],
    ) -> int:
        """Take rows until they end or a feature is retired, and return how many were taken."""
        rows, done = self.rows, 0
        for values in rows.features.pieces(table):
            self._lay_out()
            for part in values[:, np.newaxis] if objects else (values,):
                if objects:
                    part = rows.add_objects([kind[done] for kind in objects], part[0])[np.newaxis]
                done += self._advance(for_kernels(part), times[done:], outputs[done:], events)
                if not rows.is_laid_out:
                    self._lay_out()
                    return done
        return done

    def _lay_out(self) -> None:
        """Follow any features that have come or gone."""
        if self.rows.is_laid_out:
            return
        places = self.rows.lay_out()
        if self.analysis:
            self.analysis.rearrange(places)

    def _advance(self, values: Floats, times: Floats, outputs: Floats, events: list[Event]) -> int:
        if self.analysis:
            return self.analysis.advance(values, times, outputs, events)
        rows = self.rows
        done = min(len(values), max(FEWEST_ROWS - rows.count, 0))
        rows.reserve(rows.count + done)
        append_rows(rows.ring, values[:done], times[:done])
        outputs[:done] = np.nan
        if rows.count >= FEWEST_ROWS:
            self._end_warm_up()
        if done < len(values):
            done += self._advance(values[done:], times[done:], outputs[done:], events)
        return done

    def _end_warm_up(self) -> None:
        for name in ("false_alarm_every", "min_duration"):
            length = getattr(self.settings, name)
            if isinstance(length, str) and not self.rows.ring.clock.started:
                raise InputError(
                    f"{name} is a duration ({length}), but the rows carry no times; give the "
                    "times, or a number of rows"
                )
        analysis = self.new_analysis()
        analysis.recall()
        self.analysis = analysis
