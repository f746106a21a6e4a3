"""How one input's distribution moves when its factors do."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np
from scipy import optimize, special

from macrorep.analysis.stats.strata import Floats
from macrorep.errors import InputError
from macrorep.sims.inputs import Candidate
from macrorep.sims.inputs.families.arrivals.busy_days import VARIATION
from macrorep.sims.inputs.families.family import Family
from macrorep.sims.inputs.families.tables.finite import Empirical
from macrorep.sims.inputs.fit.candidates.busy_days import BusyRates
from macrorep.sims.inputs.fit.candidates.finite import Categories, Resampled
from macrorep.sims.inputs.fit.candidates.rates import Rates
from macrorep.sims.inputs.fit.candidates.routes import Routes

#: Parameters with a stronger posterior correlation should not be varied one by one.
CORRELATED = 0.5
#: The factor that moves all the rates of arrivals together.
MEAN_RATE = "mean_rate"


@dataclass(frozen=True)
class Axes:
    """One input's factors. A normal score of z puts a factor at its posterior quantile Phi(z)."""

    family: Family
    parameters: tuple[str, ...]
    #: From (point, parameter) scores to the family's parameters.
    place: Callable[[Floats], Floats]
    #: For each parameter, the others that move with it.
    carries: dict[str, list[str]] = field(default_factory=dict)
    #: The strongest correlation that the axes ignore.
    ignored: float = 0.0
    #: The share of the scores asked for that is used.
    reach: float = 1.0

    def at(self, scores: Floats) -> Floats:
        return self.place(self.reach * scores)

    def valid_at(self, scores: Floats) -> "Axes":
        """Narrowed, if need be, until parameters that bound one another no longer cross."""
        for reach in np.arange(10, 1, -1) / 10:
            try:
                self.place(reach * scores)
            except InputError:
                continue
            return replace(self, reach=float(reach))
        return self

    def alone(self, parameter: str, scores: Floats) -> Floats:
        """A parameter's values when only its own factor leaves the centre."""
        distinct, position = np.unique(scores, return_inverse=True)
        z = np.zeros((len(distinct), len(self.parameters)))
        z[:, self.parameters.index(parameter)] = distinct
        if parameter == MEAN_RATE and parameter not in self.family.parameter_names:
            return np.asarray(1 / self.family.mean(self.at(z))[position])
        return np.asarray(self.at(z)[position, self.family.parameter_names.index(parameter)])


def axes_of(candidate: Candidate, kind: str) -> Axes:
    """`kind` is the key `axes`."""
    if isinstance(candidate, Resampled):
        return _tilted(candidate)
    if isinstance(candidate, Routes) and candidate.categorical:
        return _possible_routes(candidate, kind)
    if isinstance(candidate, Categories) and kind != "parameters":
        return _splits(candidate)
    family, names = candidate.family, candidate.free_parameters
    correlation = _correlation(candidate)
    strongest = float(np.abs(correlation - np.eye(len(names))).max())
    if kind == "parameters" or (kind == "auto" and strongest <= CORRELATED):
        return Axes(family, names, candidate.at_scores, ignored=strongest)
    # A normal copula: each axis is a parameter given the earlier ones, and the later ones follow.
    root = np.linalg.cholesky(correlation)
    carries = {
        name: [names[later] for later in range(own + 1, len(names)) if root[later, own]]
        for own, name in enumerate(names)
    }
    return Axes(family, names, lambda z: candidate.at_scores(z @ root.T), carries)


def overall_axes(candidate: Rates | BusyRates) -> Axes:
    """For arrivals with many periods: their mean rate, and how much days vary."""
    family, cloud = candidate.family, candidate.cloud()
    others = [name for name in candidate.free_parameters if name in VARIATION]
    columns = [family.parameter_names.index(name) for name in others]
    multiples = family.mean(candidate.point) / family.mean(cloud)

    def place(z: Floats) -> Floats:
        theta, levels = np.tile(candidate.point, (len(z), 1)), special.ndtr(z.T)
        for column, own in zip(columns, levels[1:], strict=True):
            theta[:, column] = np.quantile(cloud[:, column], own, method="hazen")
        factors = np.quantile(multiples, levels[0], method="hazen")
        return np.array(list(map(family.with_rate_multiplied, theta, factors)))

    return Axes(family, (MEAN_RATE, *others), place)


def _correlation(candidate: Candidate) -> Floats:
    """Of the free parameters' normal scores, with those that are next to nothing set to 0."""
    names = candidate.family.parameter_names
    cloud = candidate.cloud()[:, [names.index(name) for name in candidate.free_parameters]]
    scores = special.ndtri((cloud.argsort(axis=0).argsort(axis=0) + 0.5) / len(cloud))
    found: Floats = np.atleast_2d(np.corrcoef(scores.T))
    tidy = np.where(np.abs(found) < 0.02, 0.0, found)
    return tidy if np.linalg.eigvalsh(tidy)[0] > 1e-3 else found + 1e-10 * np.eye(len(found))


def _splits(candidate: Categories) -> Axes:
    """Each category's share of what the earlier ones leave. These are exactly independent."""
    names = candidate.family.parameter_names
    carries = {name: list(names[own + 1 :]) for own, name in enumerate(names[:-1])}
    return Axes(
        candidate.family, names[:-1], lambda z: candidate.transform(special.ndtr(z)), carries
    )


def _possible_routes(row: Routes, kind: str) -> Axes:
    """A row of a routing table moves only the routes that it can take."""
    if not row.free_parameters:
        return Axes(row.family, (), lambda z: np.tile(row.point, (len(z), 1)))
    own = axes_of(row.nearest, kind)
    return replace(own, family=row.family, place=lambda z: row.expanded(own.place(z)))


class Tilted(Empirical):
    """The data, weighted exponentially towards their large values or their small ones."""

    parameter_names = ("tilt", "mean", "sd")

    def weights(self, row: Floats) -> Floats:
        logs = row[0] * (self.values - self.values[-1 if row[0] > 0 else 0])
        weights: Floats = self.masses.estimate(self.masses.counts) * np.exp(logs)
        return weights / float(weights.sum())


def _tilted(candidate: Resampled) -> Axes:
    """An empirical input's one factor is its mean. Tilting moves that with the least change."""
    family = Tilted(candidate.family.masses, candidate.family.labels)
    means, sd = candidate.cloud()[:, 1], float(candidate.point[2])
    if family.labels or not sd > 0:
        return Axes(candidate.family, (), lambda z: np.tile(candidate.point, (len(z), 1)))

    def tilt_for(mean: float) -> float:
        def gap(tilt: float) -> float:
            return float(family.weights(np.array([tilt / sd])) @ family.values) - mean

        return float(optimize.brentq(gap, -1e4, 1e4)) / sd

    def place(z: Floats) -> Floats:
        levels, position = np.unique(special.ndtr(z[:, 0]), return_inverse=True)
        tilts = [tilt_for(mean) for mean in np.quantile(means, levels, method="hazen")]
        return family.from_seeds(np.array(tilts))[position]

    return Axes(family, ("mean",), place)
