"""The fits of thin groups of measurements or counts, which take the other groups for a prior."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from macrorep.errors import InputError
from macrorep.group_names import GroupName
from macrorep.sims.inputs.families.derived.modified import Shifted, Truncated
from macrorep.sims.inputs.families.distribution import Distribution
from macrorep.sims.inputs.families.parametric.counts import Bernoulli
from macrorep.sims.inputs.fit.all_families import add_default_tail, ranked_fit
from macrorep.sims.inputs.fit.candidates.borrowed import Borrowed
from macrorep.sims.inputs.fit.candidates.routes import Routes
from macrorep.sims.inputs.fit.data import Data
from macrorep.sims.inputs.fit.one_family import Fitter, truncated
from macrorep.sims.inputs.fit.result import InputFit
from macrorep.sims.inputs.inference.groups.hierarchy import GroupTable, Hierarchy
from macrorep.sims.inputs.inference.groups.route_table import RouteTable
from macrorep.sims.inputs.inference.groups.tables import bounded_count, group_tables
from macrorep.sims.inputs.inference.priors import CannotFitError
from macrorep.sims.inputs.observations import Observations
from macrorep.sims.streams.coordinates import address, generator
from macrorep.steps import step

#: So many counts without a zero show that they start at one.
_COUNTS_FROM_ONE = 100
#: Borrowed parameters follow a group's own values less closely, so their p-values are lower.
_ADEQUACY = 0.05
#: A group whose own values reject what it borrowed is fitted alone, if it has so many.
_FEWEST_ALONE = 10


@dataclass(frozen=True, kw_only=True)
class _PooledFamily:
    fitted: Distribution
    simulated: Distribution
    hierarchy: Hierarchy
    tables: Mapping[GroupName, GroupTable]


class Pool:
    """Every family, fitted to all of an input's groups at once."""

    def __init__(
        self, groups: Mapping[GroupName, Observations], fitter: Fitter, families: Sequence[str]
    ) -> None:
        """`fitter` has all the groups' values together."""
        assert fitter.data is not None
        self._fitter, self._pooled, self._options = fitter, fitter.data, fitter.options
        if self._counts_from_one():
            self._options = self._options.model_copy(update={"shift": 1.0})
        if self._options.adequacy is None:
            self._options = self._options.model_copy(update={"adequacy": _ADEQUACY})
        self._data = {name: Data(each, self._options) for name, each in groups.items()}
        for data in self._data.values():
            # A few values cannot show what kind they are.
            data.kind, data.zero_mass = self._pooled.kind, self._pooled.zero_mass
        self._families, self._set_aside = [], {}
        for name in families:
            try:
                with step(f"Fitting {name} to the groups of {fitter.place}"):
                    self._families.append(self._fit_family(fitter.family(name)))
            except CannotFitError as reason:
                self._set_aside[name] = str(reason)
        if not self._families:
            reasons = " ".join(f"{name}: {reason}." for name, reason in self._set_aside.items())
            raise InputError(f"{fitter.place}: no family can be fitted to its groups. {reasons}")
        self._zeros = None
        if self._pooled.zero_mass and not all(each.fitted.discrete for each in self._families):
            counts = [data.zero_counts()[::-1] for data in self._data.values()]
            self._zeros = RouteTable(np.array(counts, dtype=float), generator(fitter.key, "zeros"))

    def _counts_from_one(self) -> bool:
        """A stay of no days must not come to a thin group if no group has ever had one."""
        data, options = self._pooled, self._options
        by_default = options.families is None and options.shift is None
        return (
            by_default and data.kind == "counts" and data.least >= 1 and data.n >= _COUNTS_FROM_ONE
        )

    def _fit_family(self, family: Distribution) -> _PooledFamily:
        options, shift = self._options, self._options.shift or 0.0
        if family.discrete and not (self._pooled.whole and float(shift).is_integer()):
            raise CannotFitError("it yields whole numbers, and the data are not all whole")
        family = truncated(family, options)
        simulated = Shifted(family, shift) if shift else family
        if self._pooled.is_cut_at_zero and simulated.support[0] < 0:
            simulated = Truncated(simulated, 0, math.inf)
        samples = [data.sample(discrete=family.discrete) for data in self._data.values()]
        tables, rough = group_tables(family, samples)
        return _PooledFamily(
            fitted=family,
            simulated=simulated,
            hierarchy=Hierarchy(tables, rough, generator(self._fitter.key, family.name)),
            tables=dict(zip(self._data, tables, strict=True)),
        )

    def fits(self, thin: Iterable[GroupName]) -> dict[str, InputFit]:
        """It leaves out a group that is better fitted alone."""
        found = {name: self._fit(name) for name in thin}
        return {name: fit for name, fit in found.items() if fit is not None}

    def _fit(self, name: GroupName) -> InputFit | None:
        data, key = self._data[name], address(self._fitter.key, name)
        candidates = [self._candidate(name, family, key) for family in self._families]
        fit = ranked_fit(candidates, self._set_aside, name=name, data=data, options=self._options)
        own = bounded_count(data.sample(discrete=False))
        if own >= _FEWEST_ALONE and np.ptp(data.low) and fit.all_fail(fit.kept):
            return None
        assert isinstance(fit.best, Borrowed)
        fit.worth = data.n * fit.best.gain
        # The group's own tail has its usual share of the part that is the group's own.
        add_default_tail(fit, key, share=data.n / fit.worth)
        if not self._options.tail:
            fit.without_tail = None
        return fit

    def _candidate(self, name: GroupName, family: _PooledFamily, key: int) -> Borrowed:
        data, zeros = self._data[name], None
        if self._zeros is not None and not family.fitted.discrete:
            counts = np.array(data.zero_counts()[::-1], dtype=float)
            zeros = Routes(Bernoulli(), counts, np.ones(2, dtype=bool), self._zeros)
        candidate = Borrowed(
            fitted=family.fitted,
            simulated=family.simulated,
            hierarchy=family.hierarchy,
            table=family.tables[name],
            data=data.sample(discrete=family.fitted.discrete),
            zeros=zeros,
            key=key,
        )
        candidate.place = f"inputs.{name}"
        return candidate
