"""What a command says on standard error while it works."""

import logging
import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from threading import Timer

from gseg_monitor.cli.terminal import note
from gseg_monitor.compiled.decorators import report_compiling

AdvanceBar = Callable[[int, int | None], None]
"""Told how much is done, and of how much if that is known."""

_PATIENCE_SECONDS = 0.3


@contextmanager
def commentary() -> Iterator[None]:
    """Say when kernels are being compiled, and turn the library's warnings into plain lines."""
    log, handler = logging.getLogger("gseg_monitor"), _LogNotes(logging.WARNING)
    log.addHandler(handler)
    try:
        with warnings.catch_warnings(), report_compiling(note):
            warnings.showwarning = lambda message, *_, **__: note(f"warning: {message}")
            yield
    finally:
        log.removeHandler(handler)


@contextmanager
def progress_bar(title: str) -> Iterator[AdvanceBar]:
    """Shows only on a terminal, once the work has taken a while. It pulses until told a total."""
    if not sys.stderr.isatty():
        yield lambda done, total: None
        return
    from rich.console import Console
    from rich.markup import escape
    from rich.progress import Progress

    console = Console(stderr=True, soft_wrap=True)
    bar = Progress(console=console, transient=True, redirect_stdout=sys.stdout.isatty())
    task = bar.add_task(escape(title), total=None)

    def show() -> None:
        bar.start()
        console.show_cursor()  # Ctrl-C ends the process at once, and would leave it hidden.

    delay = Timer(_PATIENCE_SECONDS, show)
    delay.start()
    try:
        yield lambda done, total: bar.update(task, completed=done, total=total)
    finally:
        delay.cancel()
        delay.join()
        if bar.live.is_started:
            bar.stop()


class _LogNotes(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        for line in f"{record.levelname.lower()}: {self.format(record)}".split("\n"):
            note(line)


@contextmanager
def source_remarks(take: Callable[[str], None]) -> Iterator[None]:
    """Hand over what the sources log about how they read, and keep it from standard error."""
    log, handler = logging.getLogger("gseg_monitor.sources"), _Remarks(take)
    level = log.level
    log.setLevel(logging.INFO)
    log.addHandler(handler)
    log.propagate = False
    try:
        yield
    finally:
        log.propagate = True
        log.removeHandler(handler)
        log.setLevel(level)


class _Remarks(logging.Handler):
    def __init__(self, take: Callable[[str], None]) -> None:
        super().__init__()
        self._take = take

    def emit(self, record: logging.LogRecord) -> None:
        self._take(("warning: " if record.levelno > logging.INFO else "") + record.getMessage())
