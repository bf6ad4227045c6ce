"""Starts, reloads and stops the daemon's parts."""

import logging
import time
from collections.abc import Callable
from contextlib import ExitStack, closing
from pathlib import Path

from gseg_monitor import __version__
from gseg_monitor.daemon.configuration.contexts import contexts_of
from gseg_monitor.daemon.configuration.loading import load_config
from gseg_monitor.daemon.configuration.sections import Config, MonitorOptions
from gseg_monitor.daemon.logs import configure_logging
from gseg_monitor.daemon.processing.pipeline import Services
from gseg_monitor.daemon.processing.restoring import restore_unchanged
from gseg_monitor.daemon.processing.runner import Runner
from gseg_monitor.daemon.processing.streams import monitor_keywords
from gseg_monitor.daemon.state.database import WriteFailed
from gseg_monitor.daemon.state.store import Store
from gseg_monitor.daemon.status import Counts
from gseg_monitor.daemon.web.server import Server
from gseg_monitor.daemon.web.view import LiveView
from gseg_monitor.errors import InputError
from gseg_monitor.monitor.monitor import Monitor
from gseg_monitor.monitor.snapshots import SettingsChanged
from gseg_monitor.sinks.delivery.dispatcher import Dispatcher

_PRUNE_EVERY = 60.0
_LAST_DELIVERIES = 2.0
_REVIEWS_SHARE = 0.01
"""Of a core. Looking for problems visits every stream."""

_log = logging.getLogger(__name__)


class Supervisor:
    """The main thread makes every call. `on_end` is called, by another, when a monitor ends."""

    def __init__(self, config: Config, on_end: Callable[[], None]) -> None:
        self._on_end = on_end
        self._prune_at = self._review_at = 0.0
        with ExitStack() as parts:
            store = parts.enter_context(closing(Store(config.state_dir)))
            dispatcher = parts.enter_context(closing(Dispatcher(store.outbox)))
            self._services = Services(config, store, dispatcher)
            self._view = LiveView(self._services)
            self._server: Server | None = None
            if config.listen is not None:
                self._server = Server(
                    config.listen, self._view, config.max_metric_keys, config.web, config.status_url
                )
                parts.callback(self._server.close)
            where = f"; status at {config.web.scheme}://{config.listen}" if config.listen else ""
            _log.info(f"gseg-monitor {__version__} keeps its state in {config.state_dir}{where}")
            parts.callback(self._stop_monitors)
            self._apply(config)
            self._parts = parts.pop_all()

    @property
    def finished(self) -> bool:
        return all(runner.finished for runner in self._view.runners)

    @property
    def failures(self) -> list[Exception]:
        return [runner.failure for runner in self._view.runners if runner.failure]

    def deliver(self, timeout: float) -> bool:
        """Whether every sink has either got its events or keeps failing."""
        return self._services.dispatcher.drain(timeout)

    def reload(self, path: Path) -> None:
        try:
            config = load_config(path)
            _check_reloadable(self._services.config, config)
            if self._server is not None:
                self._server.protect(config.web, config.status_url)
        except InputError as error:
            self._view.refuse_reload(str(error))
            self._review_problems()
            return
        configure_logging(config.log_level, config.log_format)
        self._services.annotations.reload(config)
        self._apply(config)
        self._view.reload_refusal, self._view.reloaded_at = None, time.time()
        _log.info(f"reloaded {path}")

    def do_what_is_due(self) -> None:
        """Call it about once a second."""
        if time.monotonic() >= self._review_at:
            self._review_problems()
        self._prune_when_due()

    def _review_problems(self) -> None:
        started = time.thread_time()
        self._view.status()  # It logs them.
        self._review_at = time.monotonic() + (time.thread_time() - started) / _REVIEWS_SHARE

    def _prune_when_due(self) -> None:
        config = self._services.config
        if time.monotonic() < self._prune_at:
            return
        self._prune_at = time.monotonic() + min(_PRUNE_EVERY, config.retention)
        try:
            before = time.time() - config.retention
            if forgotten := self._services.store.prune(before, config.max_events):
                _log.info(f"forgot {forgotten:,} evicted streams that are past retention")
        except WriteFailed as error:
            _log.error(f"old events stay for now: {error}")

    def close(self) -> None:
        with self._parts:
            self._view.stopping = True
            self._stop_monitors()
            self.deliver(_LAST_DELIVERIES)
            self._prune_at = 0.0
            self._prune_when_due()
            self._review_problems()
            for sink, (count, _) in self._services.store.outbox.backlog().items():
                _log.warning(f"sink {sink}: {count:,} events wait for the next start")

    def _apply(self, config: Config) -> None:
        """A monitor that changed or failed starts again from its checkpoint. Others run on."""
        before = {runner.options.name: runner for runner in self._view.runners}
        outdated = [
            runner
            for runner in before.values()
            if runner.options not in config.monitors or runner.failure
        ]
        _stop(outdated)
        self._services.config = config
        self._services.dispatcher.configure(config.sinks, config.status_url, contexts_of(config))

        def runner_of(options: MonitorOptions) -> Runner:
            runner = before.get(options.name)
            if runner and runner not in outdated:
                return runner
            counts = runner.counts if runner else Counts()
            return Runner(options, self._services, counts, self._on_end)

        self._view.runners = [runner_of(options) for options in config.monitors]
        self._report_orphans()

    def _report_orphans(self) -> None:
        store, config = self._services.store, self._services.config
        for name in sorted(store.monitors() - {monitor.name for monitor in config.monitors}):
            _log.info(f"monitor {name} is no longer configured; its state is kept")
        named = {annotation.monitor for annotation in config.file_annotations if annotation.monitor}
        for name in sorted(named - {monitor.name for monitor in config.monitors}):
            _log.warning(f"annotations in {config.annotations} name {name!r}, which is no monitor")
        sinks = {sink.name for sink in self._services.dispatcher.health()}
        for name, (count, _) in store.outbox.backlog().items():
            if name not in sinks:
                _log.warning(
                    f"sink {name} is no longer configured; {count:,} events wait for it, "
                    f"and go to any sink that is given this name"
                )

    def _stop_monitors(self) -> None:
        _stop(list(self._view.runners))


def _stop(runners: list[Runner]) -> None:
    for runner in runners:
        runner.stop()
    for runner in runners:
        runner.join()


def _check_reloadable(old: Config, new: Config) -> None:
    for setting in ("state_dir", "listen", "max_metric_keys"):
        if getattr(old, setting) != getattr(new, setting):
            raise InputError(f"a change of {setting} needs a restart")
    running = {monitor.name: monitor for monitor in old.monitors}
    for monitor in new.monitors:
        if monitor.name in running and monitor.on_settings_change == "refuse":
            _check_state_fits(running[monitor.name], monitor)


def _check_state_fits(*old_and_new: MonitorOptions) -> None:
    old, new = (monitor_keywords(m.name, m.detector, m.columns.counters) for m in old_and_new)
    try:
        restore_unchanged(Monitor(**old).snapshot(), new)
    except SettingsChanged as error:
        raise InputError(
            f"monitor {new['name']}: {error}, and on_settings_change is refuse"
        ) from error
