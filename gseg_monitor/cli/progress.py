"""What a command says on standard error while it works."""

import logging
import sys
import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import cache

from gseg_monitor.cli.terminal import note
from gseg_monitor.compiled import on_first_compile

Advance = Callable[[int, int | None], None]
"""Told how much is done, and of how much if that is known."""

_PATIENCE_SECONDS = 0.3
_COMPILING = "Compiling for this machine, which takes a while. Later runs start at once."


@contextmanager
def commentary() -> Iterator[None]:
    """Say when kernels are being compiled, and turn the library's warnings into plain lines."""
    log, handler = logging.getLogger("gseg_monitor"), _Notes(logging.WARNING)
    log.addHandler(handler)
    try:
        with warnings.catch_warnings(), on_first_compile(lambda: note(_COMPILING)):
            warnings.showwarning = lambda message, *_, **__: note(f"warning: {message}")
            yield
    finally:
        log.removeHandler(handler)


@contextmanager
def progress_bar(title: str) -> Iterator[Advance]:
    """The bar shows only on a terminal, and only once the work has taken a noticeable time."""
    due = time.monotonic() + _PATIENCE_SECONDS
    with ExitStack() as stack:
        bar = cache(lambda: _show_bar(title, stack))

        def advance(done: int, total: int | None) -> None:
            if sys.stderr.isatty() and time.monotonic() > due:
                bar()(done, total)

        yield advance


def _show_bar(title: str, stack: ExitStack) -> Advance:
    from rich.console import Console
    from rich.progress import Progress

    console = Console(stderr=True, soft_wrap=True)
    bar = Progress(console=console, transient=True, redirect_stdout=sys.stdout.isatty())
    task = bar.add_task(title, total=None)
    stack.enter_context(bar)
    console.show_cursor()  # Ctrl-C ends the process at once, and would leave it hidden.
    return lambda done, total: bar.update(task, completed=done, total=total)


class _Notes(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        for line in f"{record.levelname.lower()}: {self.format(record)}".split("\n"):
            note(line)
