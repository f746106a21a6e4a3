"""The joint posterior of groups whose locations and spreads are draws from common distributions.

Each group's likelihood is a table over cells of location and spread. Given the common
distributions, its prior is a probability for each cell, so the group integrates out as a sum.
Importance sampling then finds the common distributions' own parameters.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from macrorep.sims.arrays import Floats, Ints
from macrorep.sims.inputs.families.arrays import EDGE
from macrorep.sims.inputs.inference.priors import CannotFitError
from macrorep.sims.inputs.inference.solvers.proposal import StudentT
from macrorep.sims.inputs.inference.solvers.sampling import pick_cells

from .odd_groups import PARTS

#: The scale of the half-normal prior on how much the groups' log spreads differ.
_SPREADS_DIFFER = 0.3
_POINTS_TO_ADAPT, _MOST_ROUNDS, _POINTS = 200, 12, 600
#: Adapting stops once the effective sample size is this share of the points.
_GOOD_ENOUGH = 0.25


@dataclass(frozen=True)
class Kernel:
    """A standard distribution whose cdf and quantiles are quick to compute."""

    cdf: Callable[[Floats], Floats]
    quantile: Callable[[Floats], Floats]


#: With two degrees of freedom. A group may lie very far from the others.
STUDENT = Kernel(
    cdf=lambda z: 0.5 + z / (2 * np.sqrt(2 + z * z)),
    quantile=lambda p: (2 * p - 1) / np.sqrt(2 * p * (1 - p)),
)
#: Its tails are light enough for a group of one value, whose spread is all prior.
LOGISTIC = Kernel(cdf=special.expit, quantile=special.logit)


@dataclass(frozen=True)
class Axis:
    """One group's cells along its location or its spread.

    In the part of its prior where the group is an odd one, the scale is widened by `apart`.
    """

    edges: Floats
    apart: float
    #: A location's prior is Student's t, and a spread's logistic. The outer cells of a spread stand
    #: for all beyond them. Those of a location must not: under censoring the likelihood stays level
    #: there, and with the flat prior on the centre there would be no posterior.
    is_location: bool

    @property
    def middles(self) -> Floats:
        return (self.edges[1:] + self.edges[:-1]) / 2

    @property
    def _kernel(self) -> Kernel:
        return STUDENT if self.is_location else LOGISTIC

    def _scales(self, scale: Floats) -> Floats:
        return np.column_stack([scale, np.hypot(scale, self.apart)])

    def _cdf(self, centre: Floats, scale: Floats) -> Floats:
        """As (point, part, edge)."""
        offsets = self.edges - centre[:, None, None]
        found = self._kernel.cdf(offsets / self._scales(scale)[..., None])
        if not self.is_location:
            found[..., 0], found[..., -1] = 0, 1
        return found

    def prior(self, centre: Floats, scale: Floats, parts: Floats = PARTS) -> Floats:
        """The probability of each cell, as (point, cell)."""
        cdf = self._cdf(centre, scale)
        return np.maximum(np.diff(parts[..., :1] * cdf[:, 0] + parts[..., 1:] * cdf[:, 1]), 1e-150)

    def draw(
        self, centre: Floats, scale: Floats, likelihood: Floats, u: Floats
    ) -> tuple[Floats, Ints]:
        """Posterior quantiles and their cells. Within a cell, the posterior follows the prior.

        `likelihood` is (draw, part, cell), and is multiplied by the weight of each part.
        """
        rows = np.arange(len(u))
        cdf = self._cdf(centre, scale)
        masses = np.maximum(np.diff(cdf), 1e-150) * likelihood
        masses = masses.transpose(0, 2, 1).reshape(len(u), -1)
        chosen, rest = pick_cells(masses, u)
        cell, part = np.divmod(chosen, 2)
        below, above = cdf[rows, part, cell], cdf[rows, part, cell + 1]
        levels = (below + (1 - rest) * (above - below)).clip(1e-300, 1 - EDGE)
        values = centre + self._scales(scale)[rows, part] * self._kernel.quantile(levels)
        return values.clip(self.edges[cell], self.edges[cell + 1]), cell


@dataclass(frozen=True)
class GroupTable:
    """One group's likelihood. A family of one parameter has a single cell of spread."""

    location: Axis
    spread: Axis
    #: As (location, spread), divided by its largest value, whose logarithm is `log_peak`.
    likelihood: Floats
    log_peak: float

    def log_marginal(self, common: Floats) -> Floats:
        locations = self.location.prior(common[:, 0], common[:, 1])
        spreads = self.spread.prior(common[:, 2], common[:, 3])
        sums: Floats = ((locations @ self.likelihood) * spreads).sum(axis=1)
        return np.log(sums) + self.log_peak

    def draw(self, common: Floats, parts: Floats, u: Floats) -> Floats:
        """Locations and spreads as (2, draw), given the weights of the priors' parts."""
        prior = self.spread.prior(common[:, 2], common[:, 3], parts)
        # Unlike a matrix product, this gives a row the same digits however many rows there are.
        by_location = np.einsum("db,ab->da", prior, self.likelihood)
        weighted = parts[:, :, None] * by_location[:, None, :]
        locations, cell = self.location.draw(common[:, 0], common[:, 1], weighted, u[0])
        weighted = parts[:, :, None] * self.likelihood[cell, None, :]
        spreads, _ = self.spread.draw(common[:, 2], common[:, 3], weighted, u[1])
        return np.array([locations, spreads])


@dataclass(frozen=True, kw_only=True)
class Rough:
    """First estimates, which place the search and give the priors their units."""

    #: Each group's location and spread.
    locations: Floats
    spreads: Floats
    #: The standard deviation of one observation, on the scale of the locations.
    unit: float
    #: The centre of the vague prior on the common spread. None for a family of one parameter.
    usual_spread: float | None
    #: The flat prior on the locations' centre has the height 1 / size. It is 1 for a log mean, and
    #: about the mean for a plain one, so that the evidence compares alike in any unit.
    size: float


class Hierarchy:
    """The posterior of what groups share: the centre and scale of locations, then of spreads."""

    def __init__(self, tables: Sequence[GroupTable], rough: Rough, rng: np.random.Generator):
        self._tables, self._rough = tables, rough
        proposal = self._first_proposal()
        for _ in range(_MOST_ROUNDS):
            points, log_weights = self._sample(proposal, _POINTS_TO_ADAPT, rng)
            proposal = _refitted(points, log_weights)
            if _effective_share(log_weights) > _GOOD_ENOUGH:
                break
        points, log_weights = self._sample(proposal, _POINTS, rng)
        self.log_evidence = float(special.logsumexp(log_weights, b=1 / _POINTS))
        self.log_evidence -= math.log(rough.size)
        self.log_evidence_error = math.sqrt(max(0, 1 / _effective_share(log_weights) - 1) / _POINTS)
        common = self._common(points)
        order = np.argsort(common[:, 0])
        self._points, self._totals = common[order], np.cumsum(special.softmax(log_weights)[order])

    def at(self, u: Floats) -> Floats:
        """Posterior draws, as (draw, 4), in rising order of the locations' centre."""
        return np.asarray(self._points[np.searchsorted(self._totals, u * self._totals[-1])])

    def _first_proposal(self) -> StudentT:
        rough, error = self._rough, 1 / math.sqrt(len(self._tables))
        scale = max(float(np.std(rough.locations)), rough.unit / 3) / 2
        centre, sds = [0.0, math.log(scale)], [2 * error, 1.0]
        if rough.usual_spread is not None:
            centre += [float(np.median(rough.spreads)), math.log(_SPREADS_DIFFER / 3)]
            sds += [0.1 + 0.5 * error, 1.0]
        return StudentT(np.array(centre), np.diag(np.square(sds)))

    def _stretch(self, scale: Floats) -> Floats:
        """The more the groups differ, the less is known of their centre. Sampling follows that."""
        return np.asarray(np.hypot(scale, self._rough.unit / 3))

    def _common(self, points: Floats) -> Floats:
        common = np.tile([0.0, 1.0, 0.0, 1.0], (len(points), 1))
        common[:, : points.shape[1]] = points
        common[:, 1::2] = np.exp(common[:, 1::2].clip(-300, 300))
        common[:, 0] = np.median(self._rough.locations) + points[:, 0] * self._stretch(common[:, 1])
        return common

    def _log_prior(self, common: Floats) -> Floats:
        """Flat in the centre of the locations, and half-Cauchy in their scale."""
        rough, (_, scale, spread, spread_scale) = self._rough, common.T
        ratio = scale / rough.unit
        found = np.log(self._stretch(scale) * 2 / math.pi * ratio / (1 + ratio**2))
        if rough.usual_spread is not None:
            ratio = spread_scale / _SPREADS_DIFFER
            found += np.log(math.sqrt(2 / math.pi) * ratio) - ratio**2 / 2
            found -= np.log(math.pi * (1 + (spread - rough.usual_spread) ** 2))
        return np.asarray(found)

    def _sample(
        self, proposal: StudentT, size: int, rng: np.random.Generator
    ) -> tuple[Floats, Floats]:
        points = proposal.draw(size, rng)
        with np.errstate(all="ignore"):
            common = self._common(points)
            log_weights = self._log_prior(common) - proposal.log_density(points)
            log_weights += sum(table.log_marginal(common) for table in self._tables)
        if not np.isfinite(log_weights).any():
            raise CannotFitError("no one set of its parameters suits all the groups")
        return points, np.where(np.isfinite(log_weights), log_weights, -np.inf)


def _effective_share(log_weights: Floats) -> float:
    return float(1 / np.sum(special.softmax(log_weights) ** 2) / len(log_weights))


def _refitted(points: Floats, log_weights: Floats) -> StudentT:
    """Weights that fall on a few points are flattened first, or the proposal would collapse."""
    for _ in range(60):
        if _effective_share(log_weights) > _GOOD_ENOUGH / 2:
            break
        log_weights = 0.7 * log_weights
    weights = special.softmax(log_weights)
    return StudentT(weights @ points, np.cov(points.T, aweights=weights, ddof=0))
