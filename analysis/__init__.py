"""Reductions of stored runs. They take a store's tree, and need neither model nor data files."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from .errors import AnalysisError

if TYPE_CHECKING:
    from .collection import plan as plan
    from .experiment_summary import ExperimentSummary as ExperimentSummary
    from .macroreplications import outcomes as outcomes
    from .reductions import allocations as allocations
    from .reductions import collected as collected
    from .reductions import differences as differences
    from .reductions import family_probabilities as family_probabilities
    from .reductions import performance as performance
    from .risk import assess_risk as assess_risk
    from .selection import compare as compare
    from .summaries import summarise as summarise
    from .summary import Summary as Summary
    from .tidy import rows as rows

# Loaded on first use, so that a worker or `--help` does not import xarray.
_MODULES = {
    "ExperimentSummary": ".experiment_summary",
    "Summary": ".summary",
    "allocations": ".reductions",
    "assess_risk": ".risk",
    "collected": ".reductions",
    "compare": ".selection",
    "differences": ".reductions",
    "family_probabilities": ".reductions",
    "outcomes": ".macroreplications",
    "performance": ".reductions",
    "plan": ".collection",
    "rows": ".tidy",
    "summarise": ".summaries",
}
__all__ = ["AnalysisError", *_MODULES]


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(_MODULES[name], __name__), name)
