"""One scenario's change to one input."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from macrorep.errors import InputError
from macrorep.group_names import GroupName
from macrorep.messages import suggest
from macrorep.sims.arrays import Floats
from macrorep.sims.inputs.families.arrivals.rates import ArrivalProcess
from macrorep.sims.inputs.families.dependent.family import ONLY
from macrorep.sims.inputs.families.dependent.marginal import SHIFT, SPREAD
from macrorep.sims.inputs.families.derived.mixture import Mixture
from macrorep.sims.inputs.families.distribution import Distribution, Role
from macrorep.sims.inputs.families.family import Draws, Family
from macrorep.sims.inputs.families.parametric.counts import Geometric, NegativeBinomial, Poisson
from macrorep.sims.inputs.families.parametric.line import Line

from .dependent import RescaledDependent, as_dependent, rescaling_of
from .rescaled import Rescaled, unchanged
from .restating import Rescaling


@dataclass(frozen=True, kw_only=True)
class InputChange:
    """Its steps are taken in the order of its fields."""

    #: Where the study states it, for messages.
    place: str
    #: One draw, in place of every draw of the input.
    fixed: Draws | None = None
    multiply_rate: float = 1.0
    multiply: float = 1.0
    add: float = 0.0
    #: Whether the study says that the input counts arrivals, and is not the gap between them.
    counts_arrivals: bool = False
    #: For an input of rows, the change to each column.
    columns: Mapping[str, "InputChange"] = field(default_factory=dict)

    def applied_to(self, draws: Draws) -> Draws:
        if self.fixed is not None:
            self._refuse_another_kind(draws.families[0], self.fixed.families[0])
            draws = self.fixed.take(np.zeros(len(draws), dtype=np.int64))
        families, theta = [], draws.theta.copy()
        for index, family in enumerate(draws.families):
            own = np.ix_(draws.which == index, np.arange(len(family.parameter_names)))
            self._check_columns(family)
            change = self._changed if as_dependent(family) is None else self._changed_marginals
            changed, theta[own] = change(family, theta[own])
            families.append(changed)
        return Draws(families=tuple(families), which=draws.which, theta=theta)

    def _changed(self, family: Family, theta: Floats) -> tuple[Family, Floats]:
        rescaling = Rescaling(scale=self.multiply, shift=self.add)
        if self.multiply_rate != 1:
            self._refuse_without_values(family)
            if isinstance(family, ArrivalProcess):
                theta = self._with_more_arrivals(family, theta)
            elif self.counts_arrivals:
                theta = self._with_larger_counts(family, theta)
            else:
                self._refuse_counts(family)
                rescaling = Rescaling(scale=1 / self.multiply_rate).then(rescaling)
        if rescaling == Rescaling():
            return family, theta
        self._refuse_without_values(family)
        if family.time_varying:
            raise self._error(
                "its rate varies with time, and multiplying or adding to its gaps would move the "
                "rush hours. Use multiply_rate: 1.2 gives 20% more arrivals at every hour."
            )
        return Rescaled(family, rescaling, self.place), theta

    def _changed_marginals(self, family: Family, theta: Floats) -> tuple[Family, Floats]:
        base = as_dependent(family)
        assert base is not None
        rescalings = {column: rescaling_of(family, column) for column in base.marginals}
        changes = self.columns if base.column_names else {ONLY: replace(self, fixed=None)}
        for column, change in changes.items():
            marginal, stretch = base.marginals[column], theta[:, base.stretches[column]]
            before = marginal.draws(stretch)
            after = change.applied_to(before)
            if isinstance(after.families[0], Rescaled):
                rescalings[column] = rescalings[column].then(after.families[0].rescaling)
            if not np.array_equal(after.theta, before.theta):
                counts = replace(before, theta=after.theta)
                stretch[:] = marginal.pack(counts, stretch[:, SHIFT], stretch[:, SPREAD])
        if all(each == Rescaling() for each in rescalings.values()):
            return base, theta
        return RescaledDependent(base, rescalings, self.place), theta

    def _check_columns(self, family: Family) -> None:
        names = family.column_names
        if names and (self.multiply_rate, self.multiply, self.add) != (1, 1, 0):
            raise self._error(
                f"its rows have the columns {', '.join(names)}. Name the one to change, as in "
                f"{{ {names[0]} = {{ multiply = 0.8 }} }}."
            )
        for column in self.columns:
            if column not in names:
                advice = f'For one group, write its name in quotes, as inputs."NAME[{column}]".'
                if names:
                    advice = suggest(column, names)
                raise self._error(f'it has no column "{column}". {advice}')

    def _with_more_arrivals(self, family: ArrivalProcess, theta: Floats) -> Floats:
        try:
            return family.with_rate_multiplied(theta, self.multiply_rate)
        except InputError as error:
            raise self._error(str(error)) from None

    def _with_larger_counts(self, family: Family, theta: Floats) -> Floats:
        """Each of these families is a Poisson count, whose rate may itself be random."""
        parts = family.components if isinstance(family, Mixture) else [family]
        if not all(isinstance(each, Poisson | Geometric | NegativeBinomial) for each in parts):
            raise self._error(
                f"it counts arrivals, but its {family.name} distribution has no rate to multiply. "
                "Use only poisson, geometric and negative_binomial, with no shift or limits."
            )
        assert isinstance(family, Distribution)
        means = [role is Role.SCALE for role in family.roles]
        return np.where(means, theta * self.multiply_rate, theta)

    def _refuse_counts(self, family: Family) -> None:
        """Gaps would have to shrink, and counts to grow."""
        base = unchanged(family)
        if isinstance(base, Distribution) and base.discrete:
            raise self._error(
                f"its values are whole numbers ({base.name}), which could be counts of arrivals "
                "or gaps between them. For counts, give the input families = "
                '["poisson", "negative_binomial"]. For gaps, use multiply = '
                f"{1 / self.multiply_rate:.6g}, or give data in whole units resolution = 1."
            )

    def _refuse_without_values(self, family: Family) -> None:
        if family.labels is not None:
            raise self._error(
                "its values are labels, so they cannot be multiplied or added to. Give other "
                'probabilities: fixed = { family = "categorical", values = [...], '
                "probabilities = [...] }."
            )
        if isinstance(family, Line):
            raise self._error("a line cannot be rescaled. Give the scenario its own, with fixed.")

    def _refuse_another_kind(self, before: Family, after: Family) -> None:
        if before.column_names != after.column_names:
            had, has = (", ".join(each.column_names) or "none" for each in (before, after))
            raise self._error(f"its columns are {had}, but those of fixed are {has}. Match them.")
        if (before.labels is None) != (after.labels is None):
            had, has = ("numbers", "labels") if before.labels is None else ("labels", "numbers")
            raise self._error(f"its values are {had}, but fixed gives {has}. Give {had}.")

    def _error(self, problem: str) -> InputError:
        return InputError(f"{self.place}: {problem}")


#: One scenario's, by the name of an input or of one of its groups.
Changes = Mapping[str, InputChange]


def changes_to(name: str, changes: Changes) -> Iterator[InputChange]:
    """A group gets the change to its whole input, and then its own."""
    keys = [name.input, name] if isinstance(name, GroupName) else [name]
    return (changes[key] for key in keys if key in changes)


def changed_inputs(inputs: Mapping[str, Draws], changes: Changes) -> dict[str, Draws]:
    """The inputs as one scenario's model gets them."""
    found = dict(inputs)
    for name in inputs:
        for change in changes_to(name, changes):
            found[name] = change.applied_to(found[name])
    return found
