"""What drives a simulation: field data, families, priors and posteriors.

Each name is imported when it is first used, so that importing the package costs nothing.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .candidates.candidate import Candidate as Candidate
    from .candidates.finite import empirical_candidate as empirical_candidate
    from .distribution import Distribution as Distribution
    from .distribution import Role as Role
    from .families.registry import register_family as register_family
    from .families.registry import registered_families as registered_families
    from .family import Draws as Draws
    from .family import Family as Family
    from .fitting import fit_input as fit_input
    from .generation import generate as generate
    from .known import is_random as is_random
    from .known import known_distribution as known_distribution
    from .observations import Observations as Observations
    from .options import FitOptions as FitOptions
    from .reading import DataSource as DataSource
    from .reading import column_numbers as column_numbers
    from .reading import numeric_columns as numeric_columns
    from .reading import read_observations as read_observations
    from .reading import read_table as read_table
    from .reading import read_text as read_text
    from .result import InputFit as InputFit
    from .sample import Sample as Sample

_NAMES = {
    "candidates.candidate": "Candidate",
    "candidates.finite": "empirical_candidate",
    "distribution": "Distribution Role",
    "families.registry": "register_family registered_families",
    "family": "Draws Family",
    "fitting": "fit_input",
    "generation": "generate",
    "known": "is_random known_distribution",
    "observations": "Observations",
    "options": "FitOptions",
    "reading": "DataSource column_numbers numeric_columns read_observations read_table read_text",
    "result": "InputFit",
    "sample": "Sample",
}
_MODULES = {name: module for module, names in _NAMES.items() for name in names.split()}


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f".{_MODULES[name]}", __name__), name)


def __dir__() -> list[str]:
    return sorted(_MODULES)
