"""Which scenario is best: comparing a study's scenarios, and spending runs to select one."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .comparison import Comparison as Comparison
    from .comparison import compare as compare
    from .outcome import Selection as Selection
    from .outcome import summarise_selection as summarise_selection

# Loaded on first use, so that planning a selection does not import xarray.
_MODULES = {
    "Comparison": ".comparison",
    "Selection": ".outcome",
    "compare": ".comparison",
    "summarise_selection": ".outcome",
}
__all__ = [*_MODULES]


def __getattr__(name: str) -> Any:
    if name in _MODULES:
        return getattr(import_module(_MODULES[name], __name__), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
