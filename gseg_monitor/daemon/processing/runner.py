"""The thread that keeps one monitor running, and keeps its failures from the others."""

import logging
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

import numpy as np

from gseg_monitor.daemon.configuration.sections import MonitorOptions
from gseg_monitor.daemon.processing.health_log import HealthLog
from gseg_monitor.daemon.processing.partition import Partition
from gseg_monitor.daemon.processing.pipeline import Pipeline, Services
from gseg_monitor.daemon.processing.source_types import build_source, describe_source, silent_after
from gseg_monitor.daemon.processing.stream import Stream
from gseg_monitor.daemon.processing.streams import Streams
from gseg_monitor.daemon.silence.watch import SilenceWatch
from gseg_monitor.daemon.state.database import WriteFailed
from gseg_monitor.daemon.status import Counts, MonitorStatus, StreamStatus
from gseg_monitor.errors import InputError
from gseg_monitor.monitor.settings import Settings
from gseg_monitor.network.backoff import Backoff
from gseg_monitor.sources.source import Health
from gseg_monitor.tables.table import Key, Table

_LONGEST_BACKOFF = 60.0
_STUCK_AFTER = 900.0

_log = logging.getLogger(__name__)


class Runner:
    def __init__(
        self,
        options: MonitorOptions,
        services: Services,
        counts: Counts,
        on_end: Callable[[], None],
    ) -> None:
        self.options = options
        self.counts = counts
        self.failure: Exception | None = None
        self.finished = False
        self._started_at = time.monotonic()
        self._services = services
        self._on_end = on_end
        self._pipeline: Pipeline | None = None
        self._source_error: str | None = None
        self._health_log = HealthLog(options.name)
        self._silence = SilenceWatch(options, services, counts)
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._run, name=f"monitor {options.name}")
        self._thread.start()

    def stop(self) -> None:
        """Ask for a last checkpoint and the end, without waiting for them."""
        self._stopping.set()
        if (pipeline := self._pipeline) and pipeline.opened and not self.finished:
            pipeline.source.wake()

    def join(self) -> None:
        self._thread.join()

    @property
    def stuck(self) -> bool:
        pipeline = None if self.finished else self._pipeline
        return pipeline is not None and time.monotonic() - pipeline.active_at > _STUCK_AFTER

    @property
    def write_problem(self) -> str | None:
        return self._pipeline.write_problem if self._pipeline else None

    @property
    def health(self) -> Health:
        if self._source_error is not None:
            return Health(self._source_error)
        pipeline = self._pipeline
        return pipeline.source.health if pipeline and pipeline.opened else Health()

    def status(self) -> MonitorStatus:
        partitions = list(self._pipeline.partitions.values()) if self._pipeline else []
        opened = self._pipeline is not None and self._pipeline.opened
        return MonitorStatus(
            name=self.options.name,
            source=describe_source(self.options),
            health=self.health,
            ended=self.finished and self.failure is None,
            failure=None if self.failure is None else _wording(self.failure),
            counts=self.counts.copy(),
            streams=[each for part in partitions for each in self._stream_statuses(part)],
            starting=not (opened or self.finished),
            stuck=self.stuck,
            is_standby=self._pipeline is not None and self._pipeline.is_standby,
            running_for=time.monotonic() - self._started_at,
            silent_after=silent_after(self.options),
        )

    def _stream_statuses(self, partition: Partition) -> list[StreamStatus]:
        patience = silent_after(self.options)
        if partition.clock is None or self.health.problem:
            return partition.streams.statuses(time.time() - patience)
        # A key whose series has ended, such as a pod that was replaced, has no incident any more.
        return [
            replace(each, detector=each.detector._replace(open_incident=None, open_incidents=0))
            if each.state == "silent" and each.key is not None
            else each
            for each in partition.streams.statuses(partition.clock - patience)
        ]

    def streams_of(self, key: Key) -> list[Stream]:
        """One for each partition that holds the key."""
        partitions = list(self._pipeline.partitions.values()) if self._pipeline else []
        return [stream for part in partitions if (stream := part.streams.live.get(key))]

    def _run(self) -> None:
        try:
            _load_kernels(self.options.detector)
            backoff = Backoff(_LONGEST_BACKOFF)
            while not self._stopping.is_set() and not self._read_source():
                self._silence.observe(None, (), self._source_error)
                backoff.fail(time.monotonic())
                self._stopping.wait(backoff.until - time.monotonic())
        except Exception as error:
            self.failure = error
            if not isinstance(error, InputError | WriteFailed):
                _log.exception(f"monitor {self.options.name}: an unexpected error")
        finally:
            self.finished = True
            self._on_end()

    def _read_source(self) -> bool:
        """False if the source broke, and a new one should be tried."""
        source = build_source(self.options)
        pipeline = Pipeline(self.options, source, self._services, self.counts, self._stopping)
        self._pipeline = pipeline
        try:
            pipeline.open()
            error = self._pump(pipeline)
            # Not reached after a fault in mid-batch: the last checkpoint must stand then.
            pipeline.finish()
        finally:
            pipeline.close()
        if isinstance(error, InputError):
            raise error
        if error is not None:
            self._source_error = _wording(error)
            _log.error(f"monitor {self.options.name}: opening the source again", exc_info=error)
        elif source.ended:
            _log.info(f"monitor {self.options.name}: the source has ended")
        return error is None

    def _pump(self, pipeline: Pipeline) -> Exception | None:
        """Until the source ends or raises, or a stop is asked for."""
        self._silence.observe(pipeline, (), self.health.problem)
        while not pipeline.done:
            try:
                items = pipeline.poll()
            except Exception as error:
                return error
            self._source_error = None
            self._health_log.update(pipeline.source.health)
            pipeline.handle(items)
            self._silence.observe(pipeline, items, self.health.problem)
        return None


def _load_kernels(settings: Settings) -> None:
    """Rehearse a change, so that neither the first rows nor the first alert wait for numba."""
    rows = settings.window * 3 // 2
    values = np.random.default_rng(0).normal(size=(rows, 2))
    values[settings.window :] += 10
    table = Table(("x", "y"), values, times=np.arange(float(rows)))
    with suppress(InputError):  # Some metrics take no numbers.
        Streams("rehearsal", settings).update([(None, table)])


def _wording(error: Exception) -> str:
    if isinstance(error, InputError | WriteFailed):
        return str(error)
    return f"unexpected {type(error).__name__}; the log has the details"
