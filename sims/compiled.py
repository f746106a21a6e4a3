"""How this package calls Numba: without the GIL, without fast-math, and once per machine."""

import hashlib
import sys
from collections.abc import Callable
from pathlib import Path
from types import ModuleType
from typing import Any, TypeVar, cast

import numba

from macrorep.numba_cache import cached_njit

Function = TypeVar("Function", bound=Callable[..., Any])

# Callers own every array, so reference counting is switched off. It would cost an atomic
# operation for each slice. Nothing is passed as a C function, and such wrappers slow compilation.
_OPTIONS: dict[str, Any] = {
    "nogil": True,
    "error_model": "numpy",
    "_nrt": False,
    "no_cfunc_wrapper": True,
}
_njit: Any = numba.njit


def helper(function: Function) -> Function:
    """Compile a function that only compiled code calls."""
    return cast(Function, _njit(no_cpython_wrapper=True, **_OPTIONS)(function))


def pasted(function: Function) -> Function:
    """A helper with one caller. Numba would compile all that it calls once more for its sake."""
    return cast(Function, _njit(inline="always", **_OPTIONS)(function))


def inlined(function: Function) -> Function:
    """Compile a function into its callers, so that their loops can use vector instructions."""
    return cast(Function, _njit(no_cpython_wrapper=True, forceinline=True, **_OPTIONS)(function))


def kernel(*helpers: ModuleType) -> Callable[[Function], Function]:
    """Compile a function that Python calls, and keep the machine code on disk.

    Numba notices a change only in the function's own file. It names the cache after the function,
    so a digest of the modules that hold its `helpers` is added to that name.
    """
    digest = hashlib.blake2b(digest_size=4)
    for module in (sys.modules[__name__], *helpers):
        digest.update(Path(str(module.__file__)).read_bytes())

    def compile_lazily(function: Function) -> Function:
        function.__qualname__ += f"_{digest.hexdigest()}"
        return cached_njit(function, **_OPTIONS)

    return compile_lazily
