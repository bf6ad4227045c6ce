import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import numba
import numpy as np
import pytest

import gseg_monitor
from gseg_monitor.compiled.decorators import report_compiling
from gseg_monitor.compiled.numba_internals import compile_lazily
from gseg_monitor.compiled.records import KernelRecord

PROGRAM = """
from gseg_monitor.compiled.decorators import report_compiling
from gseg_monitor.outer import outer
with report_compiling(lambda text: print("uncached" if "every run" in text else "compiling")):
    print(outer(1))
"""
OUTER = """
from gseg_monitor.compiled.decorators import kernel
from gseg_monitor.inner import inner
@kernel
def outer(x):
    return inner(x)
"""
FULL_DISK = """
import resource
resource.setrlimit(resource.RLIMIT_FSIZE, (2_000, 2_000))
"""
INNER = """
from gseg_monitor.compiled.decorators import lean_kernel
@lean_kernel
def inner(x):
    return x + {}
"""


@pytest.fixture
def package(tmp_path):
    """An installation of its own, with two kernels."""
    package = tmp_path / "gseg_monitor"
    source = Path(gseg_monitor.__file__).parent
    shutil.copytree(source / "compiled", package / "compiled")
    shutil.copy(source / "__init__.py", package)
    (package / "outer.py").write_text(OUTER)
    (package / "inner.py").write_text(INNER.format(1))
    return package


def run(package, program=PROGRAM):
    environment = {k: v for k, v in os.environ.items() if not k.startswith("NUMBA_")}
    environment["XDG_CACHE_HOME"] = str(package.parent / "user")
    command = [sys.executable, "-B", "-c", program]
    return subprocess.check_output(command, cwd=package.parent, env=environment, text=True).split()


def test_a_stale_or_damaged_cache_is_made_anew(package):
    assert run(package) == ["compiling", "2"]
    (package / "inner.py").write_text(INNER.format(2))
    assert run(package) == ["compiling", "3"]
    for file in package.glob("__pycache__/*.nb?"):
        file.write_bytes(file.read_bytes()[:40])
    assert run(package) == ["compiling", "3"]
    assert run(package) == ["3"]


def test_a_failed_write_does_not_bring_back_the_old_kernel(package):
    assert run(package) == ["compiling", "2"]
    (package / "inner.py").write_text(INNER.format(2))
    assert run(package, FULL_DISK + PROGRAM) == ["uncached", "3"]
    assert not list(package.parent.rglob("*.tmp"))
    assert run(package) == ["compiling", "3"]


def test_a_kernel_that_others_call_can_be_called_from_python(package):
    """Also when its cached form has no entry from Python, and is already loaded."""
    program = PROGRAM + "from gseg_monitor.inner import inner; print(inner(1), inner(x=0.5))"
    assert run(package, program) == ["compiling", "2", "2", "1.5"]
    assert run(package, program) == ["2", "2", "1.5"]


def test_an_unwritable_installation_uses_the_users_cache_or_none(package):
    # Files in the folders' places stop even root, whom permissions would not.
    (package / "__pycache__").touch()
    (package.parent / "user").touch()
    assert run(package) == ["uncached", "2"]
    (package.parent / "user").unlink()
    assert run(package) == ["compiling", "2"]
    assert run(package) == ["2"]


class MemoryStore(dict):
    def load(self, variant):
        return iter([self[variant]] if variant in self else [])

    def save(self, variant, code):
        self[variant] = code


def first(values):
    return values[0]


def compiled(function, store=None, counts_references=True):
    store = MemoryStore() if store is None else store
    return compile_lazily(function, store, counts_references=counts_references)


def test_numba_saves_and_loads_each_variant_through_our_store():
    store = MemoryStore()
    for hits in (0, 2):
        kernel = compiled(first, store)
        assert (kernel(np.array([3])), kernel(np.array([0.5]))) == (3, 0.5)
        assert (len(store), kernel.stats.cache_hits.total()) == (2, hits)


def test_numba_can_leave_out_reference_counts():
    with pytest.raises(numba.core.errors.NumbaError, match="NRT"):
        compiled(lambda: np.empty(1)[0], counts_references=False)()


def test_only_the_outer_form_has_an_entry_from_python():
    kernel = compiled(first)
    for form in (kernel, kernel.inner):
        form.compile((numba.float64[::1],))
        [code] = form.inspect_llvm().values()
        assert ("PyArg_UnpackTuple" in code) == (form is kernel)
        assert "cfunc." not in code


def test_an_inner_kernel_is_compiled_once_for_all_constants_and_then_loaded():
    def caller_of(inner):
        return compiled(lambda x: inner(x, 1) + inner(x, 2) + inner(x, y=3))

    store = MemoryStore()
    for hits in (0, 1):
        kernel = compiled(lambda x, y: x * y, store)
        assert caller_of(kernel)(10) == 60
        inner = kernel.inner
        assert (len(store), inner.stats.cache_hits.total()) == (1, hits)
        [result] = inner.overloads.values()
        assert not result.library.get_pointer_to_function(result.fndesc.mangled_name)


def test_a_long_compilation_reports_its_progress(monkeypatch):
    monkeypatch.setattr("gseg_monitor.compiled.decorators._FUNCTIONS_PER_REPORT", 2)
    lines = []
    with report_compiling(lines.append):
        for _ in range(3):
            compiled(lambda: 1)()
    assert lines[1:] == ["Compiling: 2 functions so far."]


def test_only_the_adapter_uses_numbas_private_parts():
    private = re.compile(
        r"numba\.\w+.* import|numba\.(core|_[a-z])|from numba import|_nrt|_wrapper\b"
    )
    sources = Path(gseg_monitor.__file__).parent.rglob("*.py")
    users = [path.name for path in sources if private.search(path.read_text(encoding="utf-8"))]
    assert users == ["numba_internals.py"]


class Tally(KernelRecord):
    full: bool
    count: int
    total: float


def test_a_kernel_changes_a_record_in_place():
    def add(tally, value):
        tally.count += 1
        tally.total += value
        tally.full = tally.count == 2

    tally = Tally.create(count=1)
    compiled(add)(tally, 0.5)
    assert repr((tally.full, tally.count, tally.total)) == "(True, 2, 0.5)"
