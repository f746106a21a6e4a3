"""Reductions of stored runs. They take a store's tree, and need neither model nor data files."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from .errors import AnalysisError

if TYPE_CHECKING:
    from .experiment_summary import ExperimentSummary as ExperimentSummary
    from .reductions import allocations as allocations
    from .reductions import differences as differences
    from .reductions import family_probabilities as family_probabilities
    from .reductions import performance as performance
    from .macroreplications import outcomes as outcomes
    from .summaries import summarise as summarise
    from .summary import Summary as Summary

# Loaded on first use, so that a worker or `--help` does not import xarray.
_MODULES = {
    "ExperimentSummary": ".experiment_summary",
    "Summary": ".summary",
    "allocations": ".reductions",
    "differences": ".reductions",
    "family_probabilities": ".reductions",
    "outcomes": ".macroreplications",
    "performance": ".reductions",
    "summarise": ".summaries",
}
__all__ = ["AnalysisError", *_MODULES]


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(_MODULES[name], __name__), name)
