"""Getting a Dask client, and checking the workers behind it."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from .errors import ClusterError

if TYPE_CHECKING:
    from .connection import capacity, connect
    from .versions import check_workers, require, software

__all__ = ["ClusterError", "capacity", "check_workers", "connect", "require", "software"]

_MODULES = {
    "capacity": ".connection",
    "check_workers": ".versions",
    "connect": ".connection",
    "require": ".versions",
    "software": ".versions",
}


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(_MODULES[name], __name__), name)
