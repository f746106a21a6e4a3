"""Numba's cache of machine code, made optional: one that cannot be used only costs time.

Numba itself raises when it finds no folder to write to, when a write fails, as on a full disk, and
when a file in the cache is damaged.
"""

import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any, TypeVar, cast

import numba
from numba.core import dispatcher
from numba.core.caching import FunctionCache, NullCache

Function = TypeVar("Function", bound=Callable[..., Any])


def cached_njit(function: Function, **options: Any) -> Function:
    """In place of `numba.njit(cache=True)`."""
    compiled: Any = numba.njit(**options)(function)
    compiled._cache = _cache_for(function)
    return cast(Function, compiled)


@contextmanager
def optional_caches() -> Iterator[None]:
    """The same for other people's functions that are given `cache=True` inside this block."""
    names = vars(dispatcher)
    usual, names["FunctionCache"] = names["FunctionCache"], _cache_for
    try:
        yield
    finally:
        names["FunctionCache"] = usual


def _cache_for(function: Callable[..., Any]) -> FunctionCache | NullCache:
    try:
        return _OptionalCache(function)  # type: ignore[no-untyped-call]
    except (RuntimeError, OSError):
        return NullCache()


class _OptionalCache(FunctionCache):
    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            return super().load_overload(sig, target_context)  # type: ignore[no-untyped-call]
        except Exception:  # Unpickling a damaged file can raise anything.
            self._forget()
            return None

    def save_overload(self, sig: Any, data: Any) -> None:
        try:
            super().save_overload(sig, data)  # type: ignore[no-untyped-call]
        except Exception:
            # The index is written first, and may now point to an older version's machine code.
            self._forget()

    def _forget(self) -> None:
        with suppress(OSError):
            os.remove(self._cache_file._index_path)
