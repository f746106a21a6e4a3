"""Finite mixtures."""

from collections.abc import Callable, Iterator, Sequence
from functools import reduce
from itertools import product
from typing import Any

import numpy as np

from macrorep.sims.arrays import Floats
from macrorep.sims.inputs.families.arrays import EDGE
from macrorep.sims.inputs.families.distribution import (
    Distribution,
    Flags,
    Role,
    ignore_float_errors,
    weighted,
)
from macrorep.sims.inputs.families.parametric.counts import bisect_counts
from macrorep.sims.inputs.sample import Sample
from macrorep.sims.streams.recipes import Recipe


class Mixture(Distribution):
    """`theta` is one split for each component but the last, then each component's parameters.

    A split is the component's share of what the earlier ones leave, so any values in (0, 1) are
    valid, and the first is simply the first weight.
    """

    allows_flat_priors = False
    spiky = True

    def __init__(self, components: Sequence[Distribution]) -> None:
        self.components = tuple(components)
        self.splits = len(components) - 1
        self.name = "+".join(part.name for part in components)
        names = ["weight_1", *(f"split_{i}" for i in range(2, len(components)))][: self.splits]
        roles = [Role.PROBABILITY] * self.splits
        self.slices = []
        for number, part in enumerate(components, 1):
            self.slices.append(slice(len(names), len(names) + len(part.roles)))
            names += [f"{name}_{number}" for name in part.parameter_names]
            roles += part.roles
        self.parameter_names, self.roles = tuple(names), tuple(roles)
        self.discrete = all(part.discrete for part in components)
        self.constrained = any(part.constrained for part in components)
        lows, highs = zip(*(part.support for part in components), strict=True)
        self.support = (min(lows), max(highs))

    def pack(self, weights: Floats, parts: Sequence[Floats]) -> Floats:
        """One `theta`, from the weights and each component's parameters."""
        left = np.cumsum(weights[::-1])[::-1]
        splits = np.divide(weights, left, out=np.zeros(len(left)), where=left > 0)
        return np.concatenate([splits[:-1], *parts])

    def parts(self, theta: Floats) -> Iterator[tuple[Floats, Distribution, Floats]]:
        """Each component's weight, family and parameters."""
        left = np.ones(theta.shape[:-1])
        for index, (family, columns) in enumerate(zip(self.components, self.slices, strict=True)):
            split = theta[..., index] if index < self.splits else 1.0
            yield left * split, family, theta[..., columns]
            left = left * (1 - split)

    def _blend(self, theta: Floats, term: Callable[[Distribution, Floats], Floats]) -> Floats:
        return np.asarray(sum(w * term(family, own) for w, family, own in self.parts(theta)))

    def describe(self, theta: Floats) -> dict[str, Any]:
        parts = list(self.parts(theta))
        return {
            "weights": [float(weight) for weight, _, _ in parts],
            "components": [{"family": part.name} | part.describe(own) for _, part, own in parts],
        }

    def columns(self, theta: Floats) -> dict[str, Floats]:
        weights = {f"weight_{i}": part[0] for i, part in enumerate(self.parts(theta), 1)}
        return weights | dict(list(super().columns(theta).items())[self.splits :])

    def mean(self, theta: Floats) -> Floats:
        return np.asarray(sum(weighted(w, part.mean(own)) for w, part, own in self.parts(theta)))

    @ignore_float_errors
    def sd(self, theta: Floats) -> Floats:
        mean = self.mean(theta)
        variance = sum(
            weighted(weight, part.sd(own) ** 2 + (part.mean(own) - mean) ** 2)
            for weight, part, own in self.parts(theta)
        )
        return np.where(np.isfinite(mean), np.sqrt(variance), np.inf)

    @ignore_float_errors
    def moments_between(self, low: float, high: float, theta: Floats) -> tuple[Floats, Floats]:
        pieces = []
        for weight, family, own in self.parts(theta):
            mass = weight * family.probability_between(np.asarray(low), np.asarray(high), own)
            moments = family.moments_between(low, high, own)
            pieces.append([mass, *(np.where(mass > 0, moment, 0) for moment in moments)])
        masses, means, variances = np.moveaxis(np.array(pieces), 1, 0)
        shares = masses / masses.sum(axis=0)
        mean = (shares * means).sum(axis=0)
        return mean, (shares * (variances + (means - mean) ** 2)).sum(axis=0)

    @ignore_float_errors
    def log_density(self, x: Floats, theta: Floats) -> Floats:
        terms = (np.log(w) + family.log_density(x, own) for w, family, own in self.parts(theta))
        return reduce(_log_sum, terms)

    def cdf(self, x: Floats, theta: Floats) -> Floats:
        return self._blend(theta, lambda family, own: family.cdf(x, own))

    def survival(self, x: Floats, theta: Floats) -> Floats:
        return self._blend(theta, lambda family, own: family.survival(x, own))

    def quantile(self, u: Floats, theta: Floats) -> Floats:
        """By bisection between the components' own quantiles."""
        ends = np.array([family.quantile(u, own) for _, family, own in self.parts(theta)])
        low, high = ends.min(axis=0), ends.max(axis=0)
        if self.discrete:
            return bisect_counts(self, u, theta, low - 1, high)
        for _ in range(60):
            middle = (low + high) / 2
            reached = self.cdf(middle, theta) >= u
            low, high = np.where(reached, low, middle), np.where(reached, middle, high)
        return np.asarray(high)

    @ignore_float_errors
    def from_uniform(self, u: Floats, theta: Floats) -> Floats:
        """The uniform number picks the component, and what is left of it picks the value."""
        result = np.zeros(np.broadcast_shapes(np.shape(u), theta.shape[:-1]))
        start = np.zeros(theta.shape[:-1])
        for weight, family, own in self.parts(theta):
            within = np.clip(np.nan_to_num((u - start) / weight), 2.0**-60, 1 - EDGE)
            result = np.where((u >= start) & (weight > 0), family.from_uniform(within, own), result)
            start = start + weight
        return result

    def sampler(self, theta: Floats) -> Recipe | None:
        found = []
        for weight, family, own in self.parts(theta):
            recipe = family.sampler(own)
            if recipe is None or np.isfinite([recipe.low, recipe.high]).any():
                return None
            found.append((weight, recipe))
        return Recipe(
            codes=np.concatenate([recipe.codes for _, recipe in found]),
            weights=np.hstack([weight[:, None] * recipe.weights for weight, recipe in found]),
            parameters=np.hstack([recipe.parameters for _, recipe in found]),
            shift=np.hstack([recipe.shift for _, recipe in found]),
        )

    def valid(self, theta: Floats) -> Flags:
        if not self.constrained:
            return super().valid(theta)
        return np.asarray(np.all([f.valid(own) for _, f, own in self.parts(theta)], axis=0))

    def guess(self, sample: Sample) -> Floats:
        weights = np.full(len(self.components), 1 / len(self.components))
        return self.pack(weights, [family.guess(sample) for family in self.components])

    def divisions(self, sample: Sample) -> Iterator[Floats]:
        """Guesses from giving each component a stretch of the sorted data, in either order."""
        order = np.argsort(sample.values)
        count = len(self.components)
        values, weights = sample.values[order], sample.weights[order]
        # Dividing by rank finds large groups; dividing by value finds small, distant ones.
        ranks = (np.cumsum(weights) - weights / 2) / sample.n
        spans = (values - values[0]) / (np.ptp(values) or 1)
        for places, power in product((ranks, spans), (0.1, 0.3, 0.9, 2.5)):
            stretch = np.minimum(places ** (1 / power) * count, count - 1).astype(int)
            for owners in (stretch, count - 1 - stretch):
                groups = [Sample(values[owners == i], weights[owners == i]) for i in range(count)]
                if all(len(group.values) > 1 for group in groups):
                    pairs = zip(self.components, groups, strict=True)
                    shares = np.array([group.n / sample.n for group in groups])
                    yield self.pack(shares, [family.guess(group) for family, group in pairs])


def _log_sum(first: Floats, second: Floats) -> Floats:
    """`numpy.logaddexp`, which is several times slower because it is not vectorised."""
    apart = np.fmax(-np.abs(first - second), -40)
    return np.asarray(np.maximum(first, second) + np.log(1 + np.exp(apart)))
