"""A fitted shift that has sunk onto tied smallest values, where a density can be infinite."""

import numpy as np

from macrorep.sims.inputs.families.distribution import Role, ignore_float_errors
from macrorep.sims.inputs.families.parametric.from_scipy import ScipyFamily
from macrorep.sims.inputs.fit.candidates.parametric import Fitted
from macrorep.sims.inputs.inference.priors import CannotFitError

#: The density times the gap to the next value stands for a probability. This much is absurd.
_ABSURD = 100.0


@ignore_float_errors
def refuse_collapse(candidate: Fitted, shift: float) -> None:
    """`shift` is the known one, which was taken off the data."""
    family, values = candidate.problem.family, candidate.problem.sample.values
    has_free_end = Role.SHIFT in family.roles or isinstance(family, ScipyFamily)
    if not has_free_end or family.discrete or not len(values):
        return
    least = values.min()
    ties = np.count_nonzero(values == least)
    if not 1 < ties < len(values):
        return
    gap = values[values > least].min() - least
    heights = family.log_density(least, candidate.cloud(256))
    if np.mean(heights > np.log(_ABSURD / gap)) > 0.05:
        step = np.diff(np.unique(values)).min()
        raise CannotFitError(
            f"its shift collapses onto the smallest value, {least + shift:g}, which comes "
            f"{ties:,} times; set resolution = {step:.4g} if the data were rounded, or name the "
            "plain family with a known shift"
        )
