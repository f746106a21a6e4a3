"""Pickling a callable so that it works where its script, notebook or folder is unknown."""

import functools
import io
import pickle
import sys
import threading
from collections.abc import Callable
from pathlib import Path
from typing import Any

import cloudpickle

from .fingerprint import SHARED, Fingerprint, is_cached_function

_registry_lock = threading.Lock()


def dump_callable(model: object, found: Fingerprint) -> bytes:
    file = io.BytesIO()
    with _registry_lock:
        names = found.by_value & sys.modules.keys()
        modules = [
            sys.modules[name] for name in names - cloudpickle.list_registry_pickle_by_value()
        ]
        for module in modules:
            cloudpickle.register_pickle_by_value(module)
        try:
            _Pickler(file, found).dump(model)
        finally:
            for module in modules:
                cloudpickle.unregister_pickle_by_value(module)
    return file.getvalue()


def load_callable(pickled: bytes, home: Path) -> Any:
    """Paths that were beside the script are now beside `home`."""

    class Unpickler(pickle.Unpickler):
        def persistent_load(self, key: tuple[str, str]) -> object:
            kind, name = key
            if kind == "shared":
                return SHARED[name]
            return str(home / name) if kind == "text" else home / name

    return Unpickler(io.BytesIO(pickled)).load()


class _Pickler(cloudpickle.Pickler):  # type: ignore[misc]
    def __init__(self, file: io.BytesIO, found: Fingerprint) -> None:
        super().__init__(file)
        self._found = found
        self._shared = {id(value): name for name, value in SHARED.items()}

    def persistent_id(self, value: object) -> tuple[str, str] | None:
        if id(value) in self._shared:
            return "shared", self._shared[id(value)]
        if id(value) in self._found.anchored:
            return "text" if isinstance(value, str) else "path", self._found.anchored[id(value)]
        return None

    def reducer_override(self, value: Any) -> Any:
        # cloudpickle saves these by name, even from a script.
        if is_cached_function(value) and value.__module__ in self._found.by_value:
            return _cached, (value.__wrapped__, value.cache_parameters())
        return super().reducer_override(value)


def _cached(function: Callable[..., object], parameters: dict[str, Any]) -> object:
    return functools.lru_cache(**parameters)(function)
