"""Each group's likelihood as a table over its location and its spread.

The location is the logarithm of the mean, and the spread that of the coefficient of variation. For
the normal they are the mean and the logarithm of the sd.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from macrorep.sims.arrays import Floats
from macrorep.sims.inputs.families.distribution import Distribution, log_likelihood
from macrorep.sims.inputs.inference.priors import CannotFitError
from macrorep.sims.inputs.sample import Sample

from .hierarchy import Axis, GroupTable, Rough

#: A group counts as at most so many values, since the others need to know it no better than that.
MOST_VALUES = 200
#: How far an odd group may lie from the others: in its own standard errors of location, and as the
#: logistic scale of its log spread.
_ERRORS_APART, _SPREADS_APART = 3.0, 0.2
#: Cell edges in standard errors. They are close together in the middle, and reach far.
_LOCATION_EDGES = np.sinh(np.linspace(-4.2, 4.2, 49))
_SPREAD_EDGES = np.sinh(np.linspace(-3.4, 3.4, 25))
#: No mean is this many times beyond all the groups' own, and no coefficient of variation is larger.
_FARTHEST = 30.0

_WEIBULL_SHAPES = np.geomspace(1e6, 0.1, 400)
_WEIBULL_SPREADS = 0.5 * np.log(
    np.expm1(
        special.gammaln(1 + 2 / _WEIBULL_SHAPES) - 2 * special.gammaln(1 + 1 / _WEIBULL_SHAPES)
    )
)


def _weibull(location: Floats, spread: Floats) -> list[Floats]:
    shape = np.exp(np.interp(spread, _WEIBULL_SPREADS, np.log(_WEIBULL_SHAPES)))
    return [shape, np.exp(location - special.gammaln(1 + 1 / shape))]


def _lognormal(location: Floats, spread: Floats) -> list[Floats]:
    variance = np.log1p(np.exp(2 * spread))
    return [location - variance / 2, np.sqrt(variance)]


#: The families that can borrow, each with its parameters at a location and a spread.
PARAMETERS: dict[str, Callable[[Floats, Floats], list[Floats]]] = {
    "exponential": lambda location, _: [np.exp(location)],
    "gamma": lambda location, spread: [np.exp(-2 * spread), np.exp(location + 2 * spread)],
    "weibull": _weibull,
    "lognormal": _lognormal,
    "normal": lambda location, spread: [location, np.exp(spread)],
    "poisson": lambda location, _: [np.exp(location)],
    "geometric": lambda location, _: [np.exp(location)],
    # Its spread is that of the Poisson's own mean.
    "negative_binomial": lambda location, spread: [np.exp(location), np.exp(-2 * spread)],
}


def parameters_at(name: str, location: Floats, spread: Floats) -> Floats:
    return np.stack(PARAMETERS[name](location, spread), axis=-1)


def bounded_count(sample: Sample) -> float:
    """How many of the values are not right-censored."""
    return sample.n - float(sample.repeats[np.isinf(sample.high)].sum())


@dataclass(frozen=True, kw_only=True)
class _Guess:
    """Where one group's likelihood lies, and how wide it is."""

    location: float
    #: The standard deviation of one observation, on the scale of the location.
    unit: float
    n: float


def group_tables(family: Distribution, samples: Sequence[Sample]) -> tuple[list[GroupTable], Rough]:
    """Raises `CannotFitError` where the family cannot have given some group's values."""
    guesses = _guesses(family, samples)
    locations = np.array([guess.location for guess in guesses])
    unit = float(np.median([guess.unit for guess in guesses]))
    on_logs = family.name != "normal"
    reach = math.log(_FARTHEST) if on_logs else _FARTHEST * max(each.unit for each in guesses)
    limits = locations.min() - reach, locations.max() + reach
    rough = Rough(
        locations=locations,
        spreads=np.array([_spread(family, guess) for guess in guesses]),
        unit=unit,
        usual_spread=(0.0 if on_logs else math.log(unit)) if len(family.roles) > 1 else None,
        size=1.0 if on_logs else math.hypot(float(np.median(locations)), unit),
    )
    tables = [_table(family, *pair, limits) for pair in zip(samples, guesses, strict=True)]
    return tables, rough


def _guesses(family: Distribution, samples: Sequence[Sample]) -> list[_Guess]:
    """A group's own sd is drawn towards the typical one, as if by two more values."""
    means, sds = np.full((2, len(samples)), np.nan)
    for index, sample in enumerate(samples):
        if (rough := sample.rough).n:
            means[index], sds[index] = rough.mean, math.sqrt(rough.variance)
    sizes = np.array([sample.rough.n for sample in samples])
    sds *= np.sqrt(sizes / np.maximum(sizes - 1, 1))
    if family.discrete:
        means = np.maximum(means, 0.5 / np.maximum(sizes, 1))
    with np.errstate(all="ignore"):
        locations, units = (means, sds) if family.name == "normal" else (np.log(means), sds / means)
        varies = sds > 1e-9 * np.abs(means)
    known = np.isfinite(locations)
    degrees = np.where(known & varies, sizes - 1, 0)
    if not known.any() or (degrees.sum() < 2 and len(family.roles) > 1):
        raise CannotFitError("too few of the values differ within a group")
    locations = np.where(known, locations, np.median(locations[known]))
    logs = np.log(np.where(degrees > 0, units, 1))
    typical = np.average(logs, weights=np.minimum(degrees, 30)) if degrees.any() else 0.0
    units = np.exp((degrees * logs + 2 * typical) / (degrees + 2))
    if family.discrete:
        units = np.maximum(units, np.exp(-locations / 2))
    if family.name != "normal":
        # Bounds are not values. The more of them there are, the more the exponential is the guide.
        counts = np.array([[sample.n, bounded_count(sample)] for sample in samples])
        ended = np.maximum(counts[:, 1], 0.5) / np.maximum(counts[:, 0], 0.5)
        locations, units = locations - np.log(ended), np.maximum(units, (1 - ended) ** 2)
    return [
        _Guess(location=location, unit=unit, n=min(max(bounded_count(sample), 1), MOST_VALUES))
        for location, unit, sample in zip(locations.tolist(), units.tolist(), samples, strict=True)
    ]


def _spread(family: Distribution, guess: _Guess) -> float:
    if family.discrete:
        return math.log(max(guess.unit**2 - math.exp(-guess.location), guess.unit**2 / 10)) / 2
    return math.log(guess.unit)


def _table(
    family: Distribution, sample: Sample, guess: _Guess, limits: tuple[float, float]
) -> GroupTable:
    error = guess.unit / math.sqrt(guess.n)
    # The Poisson's own noise hides part of a count's spread.
    spread_error = (2 if family.discrete else 1) / math.sqrt(2 * guess.n + 2)
    spread_limits = (-12, math.log(_FARTHEST)) if family.name != "normal" else (None, None)
    power = MOST_VALUES / max(bounded_count(sample), MOST_VALUES)
    centre = first_centre = np.array([guess.location, _spread(family, guess)])
    for _ in range(4):
        locations = (centre[0] + error * _LOCATION_EDGES).clip(*limits)
        spreads = (centre[1] + spread_error * _SPREAD_EDGES).clip(*spread_limits)
        location = Axis(locations, _ERRORS_APART * error, is_location=True)
        if len(family.roles) == 1:
            spreads = spreads[11:13]  # One cell, whose value the family ignores.
        spread = Axis(spreads, _SPREADS_APART, is_location=False)
        cells = np.stack(np.meshgrid(location.middles, spread.middles, indexing="ij"), axis=-1)
        theta = parameters_at(family.name, *cells.reshape(-1, 2).T)
        logs = power * log_likelihood(family, sample, theta).reshape(cells.shape[:2])
        if not np.isfinite(logs.max()):
            raise CannotFitError("it cannot yield some of the values")
        # Censoring, or a family that fits badly, puts the peak away from the first guess.
        pull = np.sum(((cells - first_centre) / [guess.unit, 1]) ** 2, axis=-1) / 2
        peak = cells.reshape(-1, 2)[np.argmax(logs - pull)]
        if guess.n < 3 or (np.abs(peak - centre) < 3 * np.array([error, spread_error])).all():
            break
        centre = peak
    likelihood = np.maximum(np.exp(logs - logs.max()), 1e-150)
    return GroupTable(location, spread, likelihood=likelihood, log_peak=float(logs.max()))
