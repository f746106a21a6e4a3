"""Every method, with all that the rest of macrorep needs to know of it.

The study's tables are checked against this, and the planners import those tables. So it imports
nothing from the pipeline, and names each planner without importing it.
"""

from dataclasses import dataclass
from importlib import import_module
from typing import Any, Literal

from macrorep.analysis.stats.strata import Role


@dataclass(frozen=True)
class Traits:
    #: The name of a file in this folder, and of the planner in that file.
    planner: str
    #: What its main draws are. Its intervals and all its analyses follow from this.
    role: Role
    #: The keys of `[design]` that it heeds, beyond those that every method does.
    keys: tuple[str, ...] = ()
    #: When it also runs `draws_at_fit` draws at the best fit. `check` counts those.
    at_fit: Literal["always", "if naive", "never"] = "never"
    #: Whether `select` can stand in for its planner.
    selects: bool = False

    def __call__(self, *arguments: Any, **options: Any) -> Any:
        """Start its planner."""
        module = import_module(f".{self.planner}", __package__)
        return getattr(module, self.planner)(*arguments, **options)


#: The keys that `bayes.py` reads to draw from a posterior, and those that `sizing.py` reads.
SAMPLING = ("allocation", "sampling", "stratify", "batch_size")
SIZING = ("max_replications", "precision", "max_draws")

METHODS = {
    "bayes": Traits("bayes", "posterior", (*SAMPLING, *SIZING), at_fit="if naive", selects=True),
    "bootstrap": Traits("bootstrap", "resample", ("resampling", *SIZING), at_fit="always"),
    "delta": Traits("delta", "delta"),
    "plugin": Traits("plugin", "point", selects=True),
}

#: Under `collect`, this method runs the first round, since a collection plan needs its draws.
FIRST_ROUND_METHOD = "bayes"


def method_roles() -> dict[str, Role]:
    """What a store records of the methods, so that analysis needs no registry."""
    return {name: traits.role for name, traits in METHODS.items()}
