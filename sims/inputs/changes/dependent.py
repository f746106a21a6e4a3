"""A row or a series whose marginals are rescaled. Its dependence stays as it was."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from macrorep.sims.arrays import Floats
from macrorep.sims.inputs.families.dependent.family import Dependent, of_column
from macrorep.sims.inputs.families.family import Draws, Family

from .rescaled import Rescaled, unchanged
from .restating import Rescaling


class RescaledDependent(Rescaled):
    """`rescalings` has one for each marginal. As in `base`, the mean and sd are the first's."""

    base: Dependent

    def __init__(self, base: Dependent, rescalings: Mapping[str, Rescaling], place: str) -> None:
        super().__init__(base, next(iter(rescalings.values())), place)
        self.name, self.rescalings = base.name, dict(rescalings)
        self.column_names = base.column_names

    def apply(self, samples: Floats, rows: NDArray[np.bool_]) -> None:
        for first, rescaling in enumerate(self.rescalings.values()):
            rescaling.apply(samples[:, first :: len(self.rescalings)], rows)

    def columns(self, theta: Floats) -> dict[str, Floats]:
        found = self.base.columns(theta)
        for column, rescaling in self.rescalings.items():
            mean, sd = of_column(column, "mean"), of_column(column, "sd")
            found[mean], found[sd] = rescaling.of(found[mean]), rescaling.scale * found[sd]
        return found

    def describe(self, theta: Floats) -> dict[str, Any]:
        return {name: float(value) for name, value in self.columns(theta).items()}


def as_dependent(family: Family) -> Dependent | None:
    """The row or the series before any rescaling; None for any other family."""
    base = unchanged(family)
    return base if isinstance(base, Dependent) else None


def rescaling_of(family: Family, column: str) -> Rescaling:
    return family.rescalings[column] if isinstance(family, RescaledDependent) else Rescaling()


def marginal_draws(family: Family, column: str, theta: Floats) -> Draws:
    """One marginal of a row or a series, rescaled if that is, before its scores are moved."""
    base = as_dependent(family)
    assert base is not None
    draws = base.marginals[column].draws(theta[:, base.stretches[column]])
    if not isinstance(family, RescaledDependent) or family.rescalings[column] == Rescaling():
        return draws
    families = [Rescaled(each, family.rescalings[column], family.place) for each in draws.families]
    return replace(draws, families=tuple(families))
