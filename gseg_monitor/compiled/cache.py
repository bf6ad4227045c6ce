"""Where compiled kernels are kept between runs.

Numba's own cache fails without a writable folder and on a damaged file. It can also run old code:
it overlooks a change to a kernel that is called from another file, and after a failed write its
index points to the previous version's file.

Here each variant of a kernel is one file, with no index. The file begins with a digest of the
source that it was compiled from and of its own content, so a stale or damaged one is never used.
"""

import hashlib
import os
import re
import sys
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path
from tempfile import TemporaryFile
from typing import Any
from uuid import uuid4

import numba

_PACKAGE = Path(__file__).parents[1]
_OWN_IMPORT = re.compile(r"^from gseg_monitor([\w.]*) import (\([^)]*|.*)", re.MULTILINE)
_DIGEST_SIZE = hashlib.sha256().digest_size
_TRIAL_BYTES = 100_000


class KernelCache:
    """Reads from any folder that has the kernel, and writes to the first that allows it."""

    def __init__(self, function: Callable[..., Any]) -> None:
        source = Path(function.__code__.co_filename)
        self._home, self._name = source.parent, f"{source.stem}.{function.__name__}"
        # Taken now: the files may be upgraded before this process first calls the kernel.
        self._fingerprint = _fingerprint(source) if source.is_file() else None

    def load(self, variant: str) -> Iterator[bytes]:
        for path in self._paths(variant):
            try:
                content = path.read_bytes()
            except OSError:
                continue
            digest, code = content[:_DIGEST_SIZE], content[_DIGEST_SIZE:]
            if digest == self._digest(variant, code):
                yield code

    def save(self, variant: str, code: bytes) -> None:
        for path in self._paths(variant):
            with suppress(OSError):  # read-only or full
                _replace(path, self._digest(variant, code) + code)
                return

    def _paths(self, variant: str) -> Iterator[Path]:
        """They do not depend on the source, so an upgrade overwrites the old files."""
        if self._fingerprint:
            tag = hashlib.sha256(variant.encode()).hexdigest()[:16]
            for folder in _folders(self._home):
                yield folder / f"{self._name}-{tag}.{sys.implementation.cache_tag}.nbc"

    def _digest(self, variant: str, code: bytes) -> bytes:
        origin = repr((self._fingerprint, numba.__version__, self._name, variant))
        return hashlib.sha256(origin.encode() + code).digest()


def can_save() -> bool:
    """Whether some folder takes a file as large as a kernel's."""
    for folder in _folders(_PACKAGE):
        with suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
            with TemporaryFile(dir=folder) as trial:
                trial.write(bytes(_TRIAL_BYTES))
            return True
    return False


def _replace(path: Path, content: bytes) -> None:
    """In one step, since other processes may be reading or writing the same file."""
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_suffix(f".{uuid4().hex}.tmp")
    try:
        draft.write_bytes(content)
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def _folders(home: Path) -> Iterator[Path]:
    name = f"{home.name}-{hashlib.sha256(bytes(home)).hexdigest()[:16]}"
    yield Path(numba.config.CACHE_DIR, name) if numba.config.CACHE_DIR else home / "__pycache__"
    user_cache = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"))  # noqa: PTH111
    if user_cache.is_absolute():  # a service's user may have no home
        yield user_cache / "gseg-monitor" / name


@cache
def _fingerprint(source: Path) -> bytes:
    """A digest of a module and of all that it imports from this package."""
    text = source.read_bytes()
    digest = hashlib.sha256(text)
    for origin, names in _OWN_IMPORT.findall(text.decode()):
        path = _PACKAGE.joinpath(*origin.split("."))
        candidates = (
            [path / name for name in re.findall(r"\w+", names)] if path.is_dir() else [path]
        )
        for module in filter(Path.is_file, (file.with_suffix(".py") for file in candidates)):
            digest.update(_fingerprint(module))
    return digest.digest()
