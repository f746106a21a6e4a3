"""Generated field data, for experiments with a known truth."""

from dataclasses import replace

import numpy as np

from macrorep.sims.arrays import Floats
from macrorep.sims.streams.recipes import Code, Recipe

from .arrivals.logs import Population, first_arrivals, first_days
from .families.arrivals.busy_days import BusyDays
from .families.arrivals.rates import PiecewiseRate, WeeklyRate
from .families.dependent.family import Dependent
from .families.family import Draws, Family
from .families.parametric.line import Line
from .observations import Observations, side_by_side

_SOURCE = "the generated data"


def generate(truth: Draws, n: int, rng: np.random.Generator) -> Observations:
    """Generate field data from a known distribution.

    Parameters
    ----------
    truth : Draws
        The distribution is its first draw.
    n : int
        How many observations; or days, of arrivals with a weekly cycle, with busy days or from
        recorded days. A larger number only adds to the end.
    rng : numpy.random.Generator
        The source of randomness.

    Returns
    -------
    Observations
        The generated data.

    Examples
    --------
    >>> from macrorep.sims.inputs import known_distribution
    >>> truth = known_distribution({"family": "gamma", "shape": 3, "scale": 2}, place="truth")
    >>> data = generate(truth, 20, np.random.default_rng(1))
    >>> len(data.values), data.source
    (20, 'the generated data')
    """
    family, _, rows = truth.take(slice(0, 1)).by_family()[0]
    theta = rows[0]
    if isinstance(family, Dependent):
        return _dependent(family, theta, n, rng)
    if isinstance(family, Population):
        return replace(family.log_of(n, rng), source=_SOURCE)
    if isinstance(family, WeeklyRate | BusyDays):
        return replace(first_days(family, theta, n, rng), source=_SOURCE)
    values = random_values(family, theta, n, rng)
    if isinstance(family, Line):
        x = np.arange(1.0, n + 1) if family.covariate is None else np.resize(family.covariate, n)
        return Observations(theta[0] + theta[1] * x + values, covariate=x, source=_SOURCE)
    if isinstance(family, PiecewiseRate):
        return replace(first_arrivals(family, theta, values), source=_SOURCE)
    return Observations(values, labels=family.labels, source=_SOURCE)


def _dependent(family: Dependent, theta: Floats, n: int, rng: np.random.Generator) -> Observations:
    columns = [Observations(own.copy(), source=_SOURCE) for own in family.simulate(theta, n, rng).T]
    if not family.column_names:
        return columns[0]
    return side_by_side(dict(zip(family.column_names, columns, strict=True)), _SOURCE)


def random_values(family: Family, theta: Floats, n: int, rng: np.random.Generator) -> Floats:
    """The gamma's quantile function is slow, so compiled families use NumPy's samplers."""
    recipe = family.sampler(theta[None])
    if not isinstance(recipe, Recipe) or np.isfinite([recipe.low, recipe.high]).any():
        return family.from_uniform(np.maximum(rng.random(n), 2.0**-54), theta)
    if len(recipe.codes) == 1:
        return _component(recipe, 0, n, rng)
    # A stream for each component keeps the first values the same whatever n is.
    streams = [np.random.default_rng(seed) for seed in rng.integers(2**63, size=len(recipe.codes))]
    picks = np.searchsorted(np.cumsum(recipe.weights[0])[:-1], rng.random(n), side="right")
    values = np.empty(n)
    for index, stream in enumerate(streams):
        chosen = picks == index
        values[chosen] = _component(recipe, index, int(chosen.sum()), stream)
    return values


def _component(recipe: Recipe, index: int, n: int, rng: np.random.Generator) -> Floats:
    first, second = recipe.parameters[0, index].tolist()
    match Code(recipe.codes[index]):
        case Code.CONSTANT:
            values = np.full(n, first)
        case Code.UNIFORM:
            values = rng.uniform(first, second, n)
        case Code.EXPONENTIAL:
            values = rng.exponential(first, n)
        case Code.GAMMA:
            values = rng.gamma(first, second, n)
        case Code.WEIBULL:
            values = second * rng.weibull(first, n)
        case Code.LOGNORMAL:
            values = rng.lognormal(first, second, n)
        case Code.NORMAL:
            values = rng.normal(first, second, n)
    return np.asarray(values + recipe.shift[0, index])
