"""One row of a routing table, which may borrow from the other rows."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray
from scipy import special

from macrorep.sims.arrays import Floats
from macrorep.sims.inputs.families.family import Family
from macrorep.sims.inputs.families.tables.finite import Categorical
from macrorep.sims.inputs.inference.groups.odd_groups import split_draws
from macrorep.sims.inputs.inference.groups.route_table import RouteTable, log_marginals
from macrorep.sims.inputs.inference.posteriors import NO_EVIDENCE
from macrorep.sims.inputs.inference.priors import lattice
from macrorep.sims.inputs.inference.solvers.sampling import dirichlet_draws

from .candidate import Candidate
from .finite import Categories


class Routes(Candidate):
    """Every row has all of the table's routes, but one that is not `possible` has no probability.

    The family is categorical, or else Bernoulli for a table of 0 and 1.
    """

    shared_dimension = 1
    evidence = NO_EVIDENCE

    def __init__(
        self, family: Family, counts: Floats, possible: NDArray[np.bool_], table: RouteTable | None
    ) -> None:
        """Without a `table`, the row has the default prior of a single input."""
        self.name, self.family = family.name, family
        self.counts, self.possible, self.table = counts, possible, table
        #: The table's draw, the part of the prior, and a split for each route but the last.
        self.dimension = 1 + int(possible.sum())
        self.categorical = isinstance(family, Categorical)
        u = lattice(512, 2).T
        posteriors = self._posteriors(u)
        totals = posteriors.sum(axis=1, keepdims=True)
        means = posteriors / totals
        mean = means.mean(axis=0)
        variance = (means.var(axis=0) + np.mean(means * (1 - means) / (totals + 1), axis=0)).sum()
        #: The size of a sample that would alone leave as much uncertainty.
        self.worth = max(float(mean @ (1 - mean) / variance) - 2, 0) if variance else counts.sum()
        own = counts[possible]
        #: The Dirichlet posterior of the possible routes that is nearest to this one.
        self.nearest = Categories(self._possible_family(), own, mean * (self.worth + 1) - own)
        self._mean = mean
        self.free_parameters = (
            self.nearest.free_parameters if self.categorical else family.parameter_names
        )

    def _possible_family(self) -> Categorical:
        family = self.family
        if not isinstance(family, Categorical):
            return Categorical(np.arange(2.0))
        labels = family.labels and tuple(np.array(family.labels, dtype=object)[self.possible])
        return Categorical(family.values[self.possible], labels)

    def _posteriors(self, u: Floats) -> Floats:
        """Dirichlet parameters of the possible routes, as (draw, route)."""
        own = self.counts[self.possible]
        if self.table is None:
            return np.tile(own + 1 / len(own), (u.shape[1], 1))
        parts, shared = split_draws(u[0])
        priors = self.table.priors(shared)
        logs = log_marginals(priors, self.counts) + special.xlogy(1, parts)
        part = (u[1] > special.softmax(logs, axis=1)[:, 0]).astype(np.int64)
        return np.asarray(own + priors[np.arange(len(part)), part][:, self.possible])

    def _transform(self, u: Floats) -> Floats:
        # The beta's quantiles cannot be computed for much smaller parameters.
        posteriors = np.maximum(self._posteriors(u), 1e-8)
        return self.expanded(dirichlet_draws(posteriors, u[2:].T))

    def expanded(self, probabilities: Floats) -> Floats:
        """The family's parameters, from the probabilities of the possible routes."""
        theta = np.zeros((len(probabilities), len(self.counts)))
        theta[:, self.possible] = probabilities
        return theta if self.categorical else theta[:, 1:]

    def _point(self) -> Floats:
        point = self.nearest.point if self.table is None else self._mean
        return np.asarray(self.expanded(point[None])[0])

    @property
    def point_method(self) -> str:
        return "maximum likelihood" if self.table is None else "posterior mean"

    def cloud(self, size: int = 4096) -> Floats:
        # A table has many rows, and each draw takes a quantile for each route.
        return super().cloud(min(size, 1000))

    def bootstrap(self, keys: Sequence[int]) -> Floats:
        return self.expanded(self.nearest.bootstrap(keys))

    def axes(self, z: Floats) -> Floats:
        return self.expanded(self.nearest.axes(z))

    def at_scores(self, z: Floats) -> Floats:
        if self.categorical:
            return self.expanded(self.nearest.at_scores(z))
        return super().at_scores(z)

    @property
    def proper_prior(self) -> bool:
        return True

    def log_prior(self, theta: Floats) -> Floats:
        raise self._refuse(
            "its groups share a prior, which no weights can change. Run a new study with priors."
        )
