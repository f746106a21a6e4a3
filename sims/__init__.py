"""What is simulated: model protocols, random streams and built-in models."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from .errors import InputError

if TYPE_CHECKING:
    from .batches import BatchInput, BatchInputs, batch
    from .models import BUILT_IN, BUILT_IN_NAMES, built_in
    from .protocol import check_model, exact_response, simulate
    from .replication import Input, Inputs
    from .runs import Outcome, Runs

__all__ = [
    "BUILT_IN",
    "BUILT_IN_NAMES",
    "BatchInput",
    "BatchInputs",
    "Input",
    "InputError",
    "Inputs",
    "Outcome",
    "Runs",
    "batch",
    "built_in",
    "check_model",
    "exact_response",
    "simulate",
]

# Loaded on first use, because Numba is slow to import.
_MODULES = {
    "batches": ("BatchInput", "BatchInputs", "batch"),
    "models": ("BUILT_IN", "BUILT_IN_NAMES", "built_in"),
    "protocol": ("check_model", "exact_response", "simulate"),
    "replication": ("Input", "Inputs"),
    "runs": ("Outcome", "Runs"),
}


def __getattr__(name: str) -> Any:
    for module, names in _MODULES.items():
        if name in names:
            return getattr(import_module(f".{module}", __name__), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
