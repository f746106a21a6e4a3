"""What a change does that its author may not have meant, judged once from some of the draws."""

from collections.abc import Iterator

import numpy as np

from macrorep.errors import InputError
from macrorep.messages import CodedWarning
from macrorep.sims.arrays import Floats
from macrorep.sims.inputs.families.distribution import Distribution
from macrorep.sims.inputs.families.family import Draws, Family
from macrorep.sims.inputs.families.tables.finite import Empirical, Finite
from macrorep.sims.inputs.families.tables.spliced import Spliced

from .dependent import RescaledDependent, marginal_draws
from .rescaled import Rescaled

#: A smaller chance of a negative sample than this does no harm.
_NEGLIGIBLE = 1e-6
_DRAWS_JUDGED = 32


def cautions(changed: Draws) -> Iterator[CodedWarning]:
    """Raises an InputError if values that were never negative now are."""
    for family, _, theta in changed.by_family():
        if isinstance(family, RescaledDependent):
            for column in family.rescalings:
                yield from cautions(marginal_draws(family, column, theta))
        elif isinstance(family, Rescaled):
            _refuse_negatives(family, theta[:_DRAWS_JUDGED])
            yield from _beyond_limits(family)
            yield from _fractions(family)


def _refuse_negatives(family: Rescaled, theta: Floats) -> None:
    rescaling = family.rescaling
    if rescaling.shift >= 0 or _chance_below(family.base, 0.0, theta) > 0:
        return
    chance = _chance_below(family.base, -rescaling.shift / rescaling.scale, theta)
    if chance > _NEGLIGIBLE:
        raise InputError(
            f"{family.place}: add = {rescaling.shift:g} would make {100 * chance:.2g}% of its "
            f"values negative (as {family.base.name}), and none is now. Shorten them with "
            "multiply, or pass a setting and let the model subtract it."
        )


def _chance_below(family: Family, value: float, theta: Floats) -> float:
    if isinstance(family, Finite):
        weights = family.sampler(theta).weights
        return float(weights[:, family.values < value].sum(axis=1).mean())
    if isinstance(family, Distribution):
        return float(family.cdf(np.nextafter(value, -np.inf), theta).mean())
    return 0.0


def _beyond_limits(family: Rescaled) -> Iterator[CodedWarning]:
    if not isinstance(family.base, Distribution):
        return
    low, high = family.base.support
    new_low, new_high = family.rescaling.of(np.array([low, high])).tolist()
    if new_high > high or (low != 0 and new_low < low):
        yield CodedWarning(
            "changed-beyond-limits",
            f"{family.place}: the input's limits move with its values, from [{low:g}, {high:g}] "
            f"to [{new_low:g}, {new_high:g}]. If they must hold, let the model apply them.",
        )


def _fractions(family: Rescaled) -> Iterator[CodedWarning]:
    """Data that happen to be whole, as times in seconds are, do not make an input a count."""
    is_count = family.base.discrete and not isinstance(family.base, Empirical | Spliced)
    if is_count and not family.discrete:
        yield CodedWarning(
            "changed-to-fractions",
            f"{family.place}: its values were whole numbers, and may now be fractions. That suits "
            "durations. For counts of arrivals, multiply_rate keeps them whole.",
        )
