"""Numba kernels that cost nothing until they are called.

Importing numba takes longer than `--help` may, so a kernel stays a plain function until its first call.
Kernels release the GIL and are run from ordinary threads, which compiles far faster than `parallel=True`.
"""

from __future__ import annotations

import contextlib
import functools
import os
import pickle
import sys
import threading
from collections.abc import Callable, Iterator
from pathlib import Path
from types import ModuleType
from typing import Any, TypeVar, cast

Function = TypeVar("Function", bound=Callable[..., Any])

# Everything but "no NaN" and "no infinity": limits may be infinite, and bad pixels are tested for.
_FAST_MATH = {"contract", "reassoc", "nsz", "arcp"}
_creation_lock = threading.RLock()
_compiling = threading.local()


@contextlib.contextmanager
def _one_process_at_a_time(cache_folder: str | None, module: str) -> Iterator[None]:
    """Numba numbers each kernel's cache files without a lock, so two first runs at once could mix them up."""
    if sys.platform == "win32" or cache_folder is None or getattr(_compiling, "locked", False):
        yield
        return
    import fcntl

    with contextlib.ExitStack() as held:
        # Some network file systems have no locks; compiling without one is better than failing.
        with contextlib.suppress(OSError):
            descriptor = os.open(Path(cache_folder, f"{module}.lock"), os.O_RDONLY | os.O_CREAT, 0o666)
            held.callback(os.close, descriptor)
            fcntl.flock(descriptor, fcntl.LOCK_EX)
        _compiling.locked = True
        held.callback(setattr, _compiling, "locked", False)
        yield


def _load_without_compiler(dispatcher: Any) -> None:
    """Before reading its cache, numba imports all that a compilation needs, SciPy included: half a second.

    Cached code needs only the allocator. A numba whose inside has changed keeps its own, slower way.
    """
    with contextlib.suppress(ImportError, AttributeError):
        from numba.core.runtime import rtsys

        load, start_allocator = dispatcher._cache._load_overload, rtsys.initialize

        def load_overload(signature: Any, context: Any) -> Any:
            start_allocator(context)
            try:
                return load(signature, context)
            except (OSError, EOFError, pickle.UnpicklingError):  # a damaged entry is compiled again
                with contextlib.suppress(OSError):
                    dispatcher._cache.flush()
                return None

        dispatcher._cache.load_overload = load_overload


def _ingredients(function: Callable[..., Any]) -> list[Any]:
    """The helpers and constants that are compiled into `function`, wherever they are defined."""
    found: list[Any] = []
    for name in function.__code__.co_names:
        value = function.__globals__.get(name)
        if isinstance(value, _Kernel):
            source = Path(value.function.__code__.co_filename).stat()
            found += [source.st_mtime, source.st_size, *_ingredients(value.function)]
        elif not (value is None or callable(value) or isinstance(value, ModuleType)):
            found.append(value.tobytes() if hasattr(value, "tobytes") else repr(value))
    return found


class _Kernel:
    on_compile: Callable[[], None] | None = None

    def __init__(self, function: Callable[..., Any], *, inlined: bool) -> None:
        functools.update_wrapper(self, function)
        self.function = function
        self._inlined = inlined
        self._dispatcher: Any = None

    @property
    def dispatcher(self) -> Any:
        if self._dispatcher is None:
            with _creation_lock:
                self._dispatcher = self._dispatcher or self._create()
        return self._dispatcher

    def _create(self) -> Any:
        import numba
        from numba.core.compiler_lock import global_compiler_lock

        settings = {"nogil": True, "fastmath": _FAST_MATH, "error_model": "numpy", "no_cfunc_wrapper": True}
        if self._inlined:
            return numba.njit(forceinline=True, no_cpython_wrapper=True, **settings)(self.function)
        try:
            dispatcher = numba.njit(cache=True, **settings)(self.function)
        except RuntimeError:  # neither the package folder nor the user's cache is writable
            dispatcher = numba.njit(**settings)(self.function)
        # Numba watches only the kernel's own file, so an update of another would leave stale code running.
        with contextlib.suppress(AttributeError, OSError):
            index = dispatcher._cache._cache_file
            index._source_stamp = (index._source_stamp, _ingredients(self.function))
        _load_without_compiler(dispatcher)
        load_or_compile, compile_anew = dispatcher.compile, dispatcher._compiler.compile

        def locked(signature: Any) -> Any:
            with global_compiler_lock, _one_process_at_a_time(dispatcher.stats.cache_path, self.function.__module__):
                try:
                    return load_or_compile(signature)
                except OSError:  # a full disk: the kernel is compiled, and only the cache is missing
                    return load_or_compile(signature)

        def announced(*arguments: Any) -> Any:
            if _Kernel.on_compile is not None:
                _Kernel.on_compile()
            return compile_anew(*arguments)

        dispatcher.compile, dispatcher._compiler.compile = locked, announced
        return dispatcher

    @property
    def _numba_type_(self) -> Any:
        """Lets one kernel call another."""
        return self.dispatcher._numba_type_

    def __call__(self, *arguments: Any) -> Any:
        return self.dispatcher(*arguments)


def kernel(function: Function) -> Function:
    """Compile `function` on its first call, and keep the result on disk."""
    return cast(Function, _Kernel(function, inlined=False))


def inlined(function: Function) -> Function:
    """A helper that only kernels call. It is compiled into them, so their loops still vectorise."""
    return cast(Function, _Kernel(function, inlined=True))


def announce_compilation(callback: Callable[[], None] | None) -> None:
    """Call `callback` whenever a kernel is not in the cache."""
    _Kernel.on_compile = callback
