"""The daemon's main thread: signals in, an exit status out."""

import gc
import logging
import signal
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from queue import Empty, SimpleQueue
from typing import TYPE_CHECKING

from gseg_monitor.errors import InputError

if TYPE_CHECKING:
    from gseg_monitor.daemon.supervisor import Supervisor

_Wakeups = SimpleQueue[signal.Signals | None]
_SIGNALS = (signal.SIGTERM, signal.SIGINT, signal.SIGHUP)
_COLLECTOR_THRESHOLDS = (50_000, 10, 200)
"""A full garbage collection walks every stream, which stops a daemon with 10,000 of them for over
a second. With Python's own thresholds, the objects of a few large batches are enough to start one.
"""

_log = logging.getLogger(__name__)


def run(config_path: Path) -> int:
    """Run until a stop signal, or until every source has ended and its events are delivered."""
    with _queued_signals() as wakeups:
        # Imported only now: loading takes a second, in which a signal must not kill the process.
        from gseg_monitor.compiled.decorators import report_compiling
        from gseg_monitor.daemon.configuration.loading import load_config
        from gseg_monitor.daemon.logs import configure_logging
        from gseg_monitor.daemon.supervisor import Supervisor

        gc.set_threshold(*_COLLECTOR_THRESHOLDS)
        config = load_config(config_path)
        configure_logging(config.log_level, config.log_format)
        with (
            report_compiling(_log.info),
            closing(Supervisor(config, on_end=lambda: wakeups.put(None))) as supervisor,
        ):
            reported = _serve(supervisor, wakeups, config_path)
        _log.info("stopped")
    failures = [failure for failure in supervisor.failures if failure not in reported]
    if not failures:
        return 0
    return 2 if all(isinstance(failure, InputError) for failure in failures) else 1


def _serve(supervisor: "Supervisor", wakeups: _Wakeups, config_path: Path) -> list[Exception]:
    """Return the failures that came before a stop signal. They do not make the stop unclean."""
    while not (supervisor.finished and supervisor.deliver(0.2)):
        supervisor.do_what_is_due()
        with suppress(Empty):
            wakeup = wakeups.get(timeout=0 if supervisor.finished else 1)
            if wakeup == signal.SIGHUP:
                supervisor.reload(config_path)
            elif wakeup is not None:
                _log.info(f"stopping on {wakeup.name}")
                return supervisor.failures
    return []


@contextmanager
def _queued_signals() -> Iterator[_Wakeups]:
    wakeups: _Wakeups = SimpleQueue()
    before = {
        number: signal.signal(number, lambda number, _: wakeups.put(signal.Signals(number)))
        for number in _SIGNALS
    }
    try:
        yield wakeups
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
