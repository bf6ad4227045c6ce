"""How every hot loop is compiled."""

from collections.abc import Callable
from contextlib import AbstractContextManager
from itertools import count
from typing import TypeVar, cast

from gseg_monitor.compiled.cache import KernelCache, can_save
from gseg_monitor.compiled.numba_internals import AnyFunction, compile_lazily, on_each_compile

_Function = TypeVar("_Function", bound=AnyFunction)

_FUNCTIONS_PER_REPORT = 40
_CACHED = "Later runs start at once."
_NOT_CACHED = (
    "No cache can be written, so every run will do this. "
    "Set NUMBA_CACHE_DIR to a writable folder with free space."
)


def kernel(function: _Function) -> _Function:
    """Compile on first use, cache on disk and release the GIL. Division follows NumPy's rules."""
    return _compile(function, counts_references=True)


def lean_kernel(function: _Function) -> _Function:
    """A kernel that neither allocates nor returns an array.

    It skips the atomic reference count of each array it is given, which can cost more than a
    short function's work.
    """
    return _compile(function, counts_references=False)


def _compile(function: _Function, **options: bool) -> _Function:
    return cast(_Function, compile_lazily(function, KernelCache(function), **options))


def report_compiling(say: Callable[[str], object]) -> AbstractContextManager[None]:
    """Within this block, tell the user when any thread starts to compile, and how it goes on."""
    started = count()

    def report() -> None:
        functions = next(started)
        if functions == 0:
            outlook = _CACHED if can_save() else _NOT_CACHED
            say(f"Compiling for this machine, which takes up to a minute. {outlook}")
        elif functions % _FUNCTIONS_PER_REPORT == 0:
            say(f"Compiling: {functions} functions so far.")

    return on_each_compile(report)
