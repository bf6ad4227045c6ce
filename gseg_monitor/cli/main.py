"""The entry point. It turns every way a command can end into a message and an exit status."""

import gc
import io
import os
import signal
import sys
from collections.abc import Sequence
from importlib import import_module

from gseg_monitor.cli.arguments import parse
from gseg_monitor.cli.terminal import note
from gseg_monitor.errors import InputError

_OBJECTS_BETWEEN_COLLECTIONS = 50_000


def main() -> int:
    # Python would act on Ctrl-C only once a long kernel has returned, and then with a traceback.
    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, signal.SIG_DFL)
    # Loading numba makes many objects that live for ever. Searching them for garbage, again and
    # again and once more at exit, would be a third of a short run. The daemon is in no hurry.
    if sys.argv[1:2] != ["run"]:
        gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    status = run_command(sys.argv[1:])
    gc.freeze()
    return status


def run_command(words: Sequence[str]) -> int:
    try:
        arguments = parse(words)
        if isinstance(sys.stdout, io.TextIOWrapper):
            encoding = "utf-8" if getattr(arguments, "json", False) else sys.stdout.encoding
            sys.stdout.reconfigure(encoding=encoding, errors="backslashreplace")
        # Imported late, so that `--help` and `check` do not wait for numba.
        return int(import_module(f"{__package__}.{arguments.command}").command(arguments))
    except InputError as error:
        for line in str(error).split("\n"):
            note(f"error: {line}")
        return 2
    except BrokenPipeError:
        _discard_output()  # The reader has all it wanted, as with `| head`.
        return 0
    except MemoryError:
        note("error: out of memory")
        return 1
    except OSError as error:
        note(f"error: {error}")
        _discard_output()
        return 1


def _discard_output() -> None:
    """Else Python tries again to flush both at exit, and complains."""
    nowhere = os.open(os.devnull, os.O_WRONLY)
    for stream in (sys.stdout, sys.stderr):
        os.dup2(nowhere, stream.fileno())
