"""Every use of what Numba does not document. `tests/test_compiled.py` fails if any of it moves.

To raise the upper bound on Numba's version, run those tests with the new release.
"""

import pickle
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, Protocol

import numba
from numba.core import caching, codegen, compiler, event, registry, serialize
from numba.core.types.misc import unliteral

AnyFunction = Callable[..., Any]


class CodeStore(Protocol):
    """Keeps one function's machine code between runs. Neither method may raise."""

    def load(self, variant: str) -> Iterator[bytes]:
        """Every intact copy of this variant, best first."""

    def save(self, variant: str, code: bytes) -> None: ...


def compile_lazily(
    function: AnyFunction, store: CodeStore, *, counts_references: bool
) -> AnyFunction:
    """`function` as a kernel that releases the GIL and divides by NumPy's rules.

    It has two forms, each compiled when first needed: machine code for Python to call, and an
    inner form that other kernels link into their own code.
    """
    if numba.config.DISABLE_JIT:
        return function
    options = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
    if not counts_references:
        options["_nrt"] = False
    kernel = numba.njit(pipeline_class=_EntryCompiler, **options)(function)
    kernel.__class__, kernel._cache = _EntryDispatcher, _StoreAdapter(store, options)
    options = {**options, "no_cpython_wrapper": True}
    inner = kernel.inner = numba.njit(pipeline_class=_InnerCompiler, **options)(function)
    inner.__class__, inner._cache = _InnerDispatcher, _InnerStoreAdapter(store, options)
    return kernel  # type: ignore[no-any-return]


def compile_for(kernel: Any, *arguments: object, is_inner: bool = False) -> None:
    """Compile one of a kernel's two forms for such arguments, without calling it."""
    (kernel.inner if is_inner else kernel).compile(tuple(map(numba.typeof, arguments)))


class _EntryDispatcher(registry.CPUDispatcher):  # type: ignore[misc]
    @property
    def _numba_type_(self) -> Any:
        """What another kernel finds under this one's name."""
        return self.inner._numba_type_


class _EntryLibrary(codegen.JITCodeLibrary):  # type: ignore[misc]
    def _optimize_final_module(self) -> None:
        """Only the entry is called from outside, so LLVM may drop the others' unused arguments."""
        for function in self._final_module.functions:
            name = function.name
            if not function.is_declaration and name[:3] == "_ZN" and name[3:11] != "7cpython":
                function.linkage = "internal"
        super()._optimize_final_module()


class _EntryCompiler(compiler.Compiler):  # type: ignore[misc]
    def compile_extra(self, function: AnyFunction) -> Any:
        self.state.library = _EntryLibrary(self.state.targetctx.codegen(), function.__qualname__)
        self.state.library.enable_object_caching()
        return super().compile_extra(function)


class _InnerDispatcher(registry.CPUDispatcher):  # type: ignore[misc]
    def get_call_template(self, arguments: Any, keywords: Any) -> Any:
        """Numba would compile a kernel anew for each constant that another passes to it."""
        return super().get_call_template(
            tuple(map(unliteral, arguments)),
            {name: unliteral(kind) for name, kind in dict(keywords).items()},
        )

    def add_overload(self, compiled: Any) -> None:
        self.overloads[tuple(compiled.signature.args)] = compiled


class _InnerLibrary(codegen.JITCodeLibrary):  # type: ignore[misc]
    """Code that is only ever linked into a caller's, to be optimised and translated there.

    Numba would do both at each level of nested calls, each time for all the levels below.
    """

    def _optimize_final_module(self) -> None:
        """Left to the outermost caller."""

    def _finalize_final_module(self) -> None:
        self._finalize_dynamic_globals()
        self._finalized = True


class _InnerCompiler(compiler.Compiler):  # type: ignore[misc]
    def compile_extra(self, function: AnyFunction) -> Any:
        state = self.state
        state.flags.no_compile = True
        state.library = _InnerLibrary(state.targetctx.codegen(), function.__qualname__)
        compiled = super().compile_extra(function)._replace(entry_point=object())  # Only a key.
        state.targetctx.insert_user_function(compiled.entry_point, compiled.fndesc, [state.library])
        return compiled


class _StoreAdapter(caching.NullCache):  # type: ignore[misc]
    """A `CodeStore` in the shape of the cache that a dispatcher consults."""

    def __init__(self, store: CodeStore, options: dict[str, Any]) -> None:
        self._store, self._options = store, options

    def load_overload(self, signature: Any, context: Any) -> Any:
        context.refresh()
        for code in self._store.load(self._variant(signature, context.codegen())):
            try:
                return self._rebuild(context, *pickle.loads(code))
            except Exception:  # It refers to a class of some library that has since changed.
                continue
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        if not compiled.library.has_dynamic_globals:  # Those are addresses in this process.
            code = serialize.dumps(self._reduce(compiled))
            self._store.save(self._variant(signature, compiled.codegen), code)

    def _reduce(self, compiled: Any) -> Any:
        return compiled._reduce()

    def _rebuild(self, context: Any, *parts: Any) -> Any:
        return compiler.CompileResult._rebuild(context, *parts)

    def _variant(self, signature: Any, generator: Any) -> str:
        """What tells a function's compilations apart: argument types, options and processor."""
        return repr((signature, self._options, generator.magic_tuple()))


class _InnerStoreAdapter(_StoreAdapter):
    """Keeps LLVM's bitcode, for a caller that is yet to be compiled."""

    def _reduce(self, compiled: Any) -> Any:
        compiled.fndesc.typemap = compiled.fndesc.calltypes = None  # They may not be picklable.
        return compiled.library.serialize_using_bitcode(), compiled.fndesc, compiled.signature

    def _rebuild(self, context: Any, *parts: Any) -> Any:
        (name, _, bitcode), description, signature = parts
        library = _InnerLibrary(context.codegen(), name)
        library._final_module = codegen.ll.parse_bitcode(bitcode)
        library._finalize_final_module()
        return compiler.compile_result(
            library=library, fndesc=description, signature=signature, entry_point=object()
        )


@contextmanager
def on_each_compile(notify: Callable[[], object]) -> Iterator[None]:
    """Within this block, call `notify` whenever any thread starts to compile."""
    with event.install_listener("numba:compile", _CompileListener(notify)):
        yield


class _CompileListener(event.Listener):  # type: ignore[misc]
    def __init__(self, notify: Callable[[], object]) -> None:
        self._notify = notify

    def on_start(self, _event: object) -> None:
        self._notify()

    def on_end(self, _event: object) -> None:
        """Numba requires this method."""
