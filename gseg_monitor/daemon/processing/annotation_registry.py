"""The daemon's annotations: those of its file, and those sent to it or to its Kafka groups.

They change only while the monitors that they concern rest at a checkpoint. Rows that are read again
after a crash therefore meet the same annotations as they did the first time.
"""

import math
import threading
import time
from collections.abc import Iterable, Mapping, Sequence
from contextlib import AbstractContextManager, ExitStack
from dataclasses import replace
from typing import Protocol

from gseg_monitor.annotations.annotation import Annotation
from gseg_monitor.annotations.fields import MAX_ANNOTATIONS
from gseg_monitor.daemon.configuration.sections import Config
from gseg_monitor.daemon.state.annotations import AnnotationEntry, StoredAnnotations
from gseg_monitor.errors import InputError
from gseg_monitor.monitor.settings import DEFAULT_MEMORY_SECONDS

_CHECKPOINT_WAIT = 10.0
"""A monitor that is busy for longer must not keep a deploy from being recorded."""
_SHARING_WAIT = 3.0
"""Nor must brokers that are down. The annotation is on disk, and goes to them later."""


class AnnotatedMonitor(Protocol):
    """A running monitor, as other threads may use it."""

    def at_checkpoint(self, timeout: float) -> AbstractContextManager[None]:
        """Store what it has read, and let it take no rows meanwhile."""

    def wait_until_shared(self, entry: AnnotationEntry, deadline: float) -> None: ...


class AnnotationRegistry:
    """Any thread may call it, unless it holds a monitor's lock. Changes may raise `WriteFailed`."""

    def __init__(self, stored: StoredAnnotations, config: Config) -> None:
        self.entries: Mapping[str, AnnotationEntry] = {
            entry.annotation.id: entry for entry in stored.entries()
        }
        """Replaced at each change, never altered."""
        self.monitors: dict[str, AnnotatedMonitor] = {}
        self._stored = stored
        self._lock = threading.Lock()
        self._configure(config)

    def all(self) -> Sequence[Annotation]:
        """The file's, then the others from the oldest. The same object until they change."""
        return self._all

    def is_from_file(self, annotation_id: str) -> bool:
        return annotation_id in self._from_file

    def add(self, annotation: Annotation) -> Annotation:
        """It is on disk on return. Adding it again does nothing."""
        with self._lock:
            if known := self._find(annotation.id):
                if known != annotation:
                    raise InputError(f"id {known.id!r} belongs to another annotation")
                return known
            entries = self.entries.values()
            if sum(not (e.withdrawn or self.has_expired(e)) for e in entries) >= MAX_ANNOTATIONS:
                raise InputError(f"there are {MAX_ANNOTATIONS:,} annotations; withdraw some first")
            if annotation.created is None:
                annotation = replace(annotation, created=round(time.time(), 3))
            entry = self._record(annotation, withdrawn=False)
        self._wait_until_shared(entry)
        return annotation

    def withdraw(self, annotation_id: str) -> bool:
        """False if there is no such annotation."""
        with self._lock:
            if self.is_from_file(annotation_id):
                raise InputError("it comes from the annotations file: remove it there, and reload")
            if not (known := self._find(annotation_id)):
                return False
            entry = self._record(known, withdrawn=True)
        self._wait_until_shared(entry)
        return True

    def merge(self, shared: Iterable[AnnotationEntry]) -> None:
        """Take what other daemons have been told."""
        with self._lock:
            news = [each for each in shared if each.replaces(self.entries.get(each.annotation.id))]
            if news := [each for each in news if not self.has_expired(each)]:
                self._change(news)

    def reload(self, config: Config) -> None:
        with self._lock:
            changed = set(config.file_annotations).symmetric_difference(self._from_file.values())
            with self._at_checkpoints(changed):
                self._configure(config)

    def has_expired(self, entry: AnnotationEntry) -> bool:
        """Verdicts stay. The rest go once they lie beyond every monitor's memory and retention."""
        cutoff, annotation = time.time() - self._kept_for, entry.annotation
        if entry.changed_at >= cutoff:
            return False
        if entry.withdrawn:
            return True
        is_past = (annotation.start or -math.inf) < cutoff and not annotation.span_after(cutoff)
        return annotation.kind in ("deploy", "planned") and is_past

    def _configure(self, config: Config) -> None:
        memories = (monitor.detector.memory_seconds or 0 for monitor in config.monitors)
        self._kept_for = max(config.retention, DEFAULT_MEMORY_SECONDS, *memories)
        self._from_file = {annotation.id: annotation for annotation in config.file_annotations}
        self._list()

    def _list(self) -> None:
        entries = sorted(self.entries.values(), key=lambda e: (e.changed_at, e.annotation.id))
        sent = (entry.annotation for entry in entries if not entry.withdrawn)
        self._all = (*self._from_file.values(), *(a for a in sent if a.id not in self._from_file))

    def _find(self, annotation_id: str) -> Annotation | None:
        entry = self.entries.get(annotation_id)
        sent = entry.annotation if entry and not entry.withdrawn else None
        return self._from_file.get(annotation_id, sent)

    def _record(self, annotation: Annotation, withdrawn: bool) -> AnnotationEntry:
        # The last change may come from a daemon whose clock runs ahead.
        last = self.entries.get(annotation.id)
        now = max(time.time(), math.nextafter(last.changed_at, math.inf) if last else 0)
        self._change([entry := AnnotationEntry(annotation, now, withdrawn)])
        return entry

    def _change(self, news: Sequence[AnnotationEntry]) -> None:
        kept = {name: entry for name, entry in self.entries.items() if not self.has_expired(entry)}
        with self._at_checkpoints([entry.annotation for entry in news]):
            self._stored.write(news, self.entries.keys() - kept.keys())
            self.entries = kept | {entry.annotation.id: entry for entry in news}
            self._list()

    def _at_checkpoints(self, changed: Iterable[Annotation]) -> ExitStack:
        deadline = time.monotonic() + _CHECKPOINT_WAIT
        with ExitStack() as resting:
            for monitor in self._concerned(changed):
                resting.enter_context(monitor.at_checkpoint(max(deadline - time.monotonic(), 0)))
            return resting.pop_all()

    def _wait_until_shared(self, entry: AnnotationEntry) -> None:
        deadline = time.monotonic() + _SHARING_WAIT
        for monitor in self._concerned([entry.annotation]):
            monitor.wait_until_shared(entry, deadline)

    def _concerned(self, annotations: Iterable[Annotation]) -> list[AnnotatedMonitor]:
        names = {annotation.monitor for annotation in annotations}
        return [each for name, each in list(self.monitors.items()) if names & {None, name}]
