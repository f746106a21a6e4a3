"""A family fitted to a thin group, with the other groups for its prior."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from macrorep.messages import CodedWarning
from macrorep.sims.arrays import Floats
from macrorep.sims.inputs.families.derived.modified import WithZeros
from macrorep.sims.inputs.families.distribution import Distribution
from macrorep.sims.inputs.inference import adequacy
from macrorep.sims.inputs.inference.groups.hierarchy import GroupTable, Hierarchy
from macrorep.sims.inputs.inference.groups.odd_groups import split_draws
from macrorep.sims.inputs.inference.groups.tables import parameters_at
from macrorep.sims.inputs.inference.priors import lattice
from macrorep.sims.inputs.inference.problem import Evidence
from macrorep.sims.inputs.sample import Sample

from .candidate import Candidate
from .routes import Routes

#: With fewer values than this, the adequacy check says nothing.
_FEWEST_TO_CHECK = 5
#: A family with less probability than this hardly moves the end of an interval.
_LIKELY = 0.1


class Borrowed(Candidate):
    """Its evidence is that of all the groups together, so they weigh the families alike."""

    family: Distribution

    def __init__(
        self,
        *,
        fitted: Distribution,
        simulated: Distribution,
        hierarchy: Hierarchy,
        table: GroupTable,
        data: Sample,
        zeros: Routes | None,
        key: int,
    ) -> None:
        """`simulated` is `fitted` with any shift. `zeros` gives the chance of a zero."""
        self.name = fitted.name
        self.family = simulated if zeros is None else WithZeros(simulated)
        self.free_parameters = self.family.parameter_names
        self.evidence = Evidence(hierarchy.log_evidence, "importance", hierarchy.log_evidence_error)
        #: What the groups share, then the location and the spread; the same again for zeros.
        self.shared_dimension = 1 if zeros is None else 2
        self.dimension = 3 if zeros is None else 3 + zeros.dimension
        self._fitted, self._hierarchy, self._table = fitted, hierarchy, table
        self._data, self._zeros, self._key = data, zeros, key

    def _coordinates(self, u: Floats) -> Floats:
        parts, shared = split_draws(u[0])
        return self._table.draw(self._hierarchy.at(shared), parts, u[self.shared_dimension :])

    def _transform(self, u: Floats) -> Floats:
        theta = parameters_at(self.name, *self._coordinates(u))
        if self._zeros is None:
            return theta
        return np.hstack([theta, self._zeros.transform(u[[1, -2, -1]].T)])

    @cached_property
    def _some_coordinates(self) -> Floats:
        return self._coordinates(lattice(256, self.shared_dimension + 2).T)

    @cached_property
    def _centre(self) -> Floats:
        return parameters_at(self.name, *np.median(self._some_coordinates, axis=1))

    def _point(self) -> Floats:
        return self._centre if self._zeros is None else np.append(self._centre, self._zeros.point)

    @property
    def point_method(self) -> str:
        return "posterior median"

    @property
    def gain(self) -> float:
        """How many times smaller the variance of its location is for the others' locations."""
        u = lattice(256, 3).T
        parts, shared = split_draws(u[0])
        common = self._hierarchy.at(shared)
        vague = common.copy()
        vague[:, 1] = np.ptp(self._table.location.edges) + common[:, 1]
        alone, borrowing = (
            np.ptp(np.quantile(self._table.draw(each, parts, u[1:])[0], [0.05, 0.95]))
            for each in (vague, common)
        )
        return float((alone / borrowing) ** 2) if alone > borrowing > 0 else 1.0

    def cloud(self, size: int = 4096) -> Floats:
        # There may be many groups, and each draw takes a pass over a table.
        return super().cloud(min(size, 1000))

    def bootstrap(self, keys: Sequence[int]) -> Floats:
        raise self._refuse("a group that borrows has no refit of its own. Set borrow = false.")

    def axes(self, z: Floats) -> Floats:
        raise self._refuse("a group that borrows has no maximum of its own. Set borrow = false.")

    def log_prior(self, theta: Floats) -> Floats:
        raise self._refuse(
            "its groups share a prior, which no weights can change. Run a new study with priors."
        )

    def cautions(self) -> list[CodedWarning]:
        if self._data.is_exact or self.probability < _LIKELY:
            return []
        edges, locations = self._table.location.edges, self._some_coordinates[0]
        lower, upper = np.quantile(locations, [0.05, 0.95])
        if edges[-1] - upper > (upper - lower) / 4:
            return []
        message = (
            "so many values are censored that they hardly bound the mean from above, and the upper "
            "end of the interval rests on a limit that we set. Name a family, such as the "
            "exponential, or give priors."
        )
        return [CodedWarning("mean-not-bounded", message)]

    @cached_property
    def p_value(self) -> float | None:
        if self._data.n < _FEWEST_TO_CHECK:
            return None
        uniforms = adequacy.Uniforms(self._fitted, self._data, self._key)
        theta = parameters_at(self.name, *self._some_coordinates[:, 8::16])
        return uniforms.p_value(theta)
