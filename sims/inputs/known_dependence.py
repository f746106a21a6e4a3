"""Dependent inputs that are known outright: stated in a study, or a data set taken as the truth."""

from collections.abc import Callable, Mapping
from numbers import Real
from typing import Any

import numpy as np

from macrorep.errors import InputError
from macrorep.messages import suggest
from macrorep.sims.arrays import Floats

from .families.dependent.autoregressive import LIMIT, Autoregressive, partials_of, variance_ratios
from .families.dependent.blocks import MatchedBlocks
from .families.dependent.marginal import Marginal
from .families.dependent.rows import EmpiricalCopula, NormalCopula
from .families.dependent.weightings import EQUAL, Weightings
from .families.distribution import Distribution
from .families.family import Draws, Family
from .families.tables.finite import Empirical, Finite
from .families.tables.masses import Masses
from .inference.scores import NormalScores
from .observations import Observations
from .sample import Sample

#: Builds the plain distribution that a table states, given the table and its place.
ReadPlain = Callable[[Any, str], tuple[Family, Floats]]
#: The variance ratio of a stated series is that of a run this long.
_LONG_RUN = 10**9


def states_dependence(spec: Any) -> bool:
    return isinstance(spec, Mapping) and (
        "autocorrelation" in spec or "columns" in spec or spec.get("family") == NormalCopula.name
    )


def stated_dependent(spec: Mapping[str, Any], place: str, read: ReadPlain) -> Draws:
    if "columns" in spec or spec.get("family") == NormalCopula.name:
        return _stated_rows(spec, place, read)
    rest = {key: value for key, value in spec.items() if key != "autocorrelation"}
    marginal, stretch = _known_marginal(*read(rest, place), place)
    partials = _partials(spec["autocorrelation"], f"{place}.autocorrelation")
    ratio = variance_ratios(partials[None], _LONG_RUN)[0, 0]
    return Draws.of(Autoregressive(marginal, len(partials)), np.hstack([ratio, partials, stretch]))


def _stated_rows(spec: Mapping[str, Any], place: str, read: ReadPlain) -> Draws:
    keys = ("family", "columns", "correlation")
    for key in spec:
        if key not in keys:
            raise InputError(f'{place}: normal_copula has no key "{key}". {suggest(key, keys)}')
    columns = spec.get("columns")
    complete = spec.get("family") == NormalCopula.name and "correlation" in spec
    if not complete or not isinstance(columns, Mapping) or len(columns) < 2 or "" in columns:
        raise InputError(
            f'{place}: state a row as {{ family = "normal_copula", correlation = 0.8, columns = '
            "{ a = { family = ... }, b = { family = ... } } }."
        )
    marginals, stretches = {}, []
    for name, table in columns.items():
        where = f"{place}.columns.{name}"
        marginals[name], stretch = _known_marginal(*read(table, where), where)
        stretches.append(stretch)
    correlations = _correlations(spec["correlation"], len(columns), f"{place}.correlation")
    return Draws.of(NormalCopula(marginals), np.hstack([correlations, *stretches]))


def _known_marginal(family: Family, theta: Floats, place: str) -> tuple[Marginal, Floats]:
    if not isinstance(family, Distribution | Finite) or family.labels is not None:
        raise InputError(
            f"{place}: only a distribution of numbers can be dependent, and this {family.name} is "
            "not one."
        )
    marginal = Marginal([family])
    return marginal, marginal.pack(Draws.of(family, theta))[0]


def _numbers(value: Any, place: str) -> Floats:
    items = np.array(value, dtype=object)
    if not items.size or not all(
        isinstance(each, Real) and not isinstance(each, bool) and abs(float(each)) <= 1
        for each in items.ravel()
    ):
        raise InputError(f"{place}: {value!r} is not a correlation. Give numbers from -1 to 1.")
    return items.astype(float)


def _is_possible(matrix: Floats) -> bool:
    return bool(np.linalg.eigvalsh(matrix)[0] > (1 - LIMIT) / 2)


def _correlations(value: Any, size: int, place: str) -> Floats:
    matrix = _numbers(value, place)
    if matrix.ndim == 0:
        matrix = np.where(np.eye(size), 1.0, matrix)
    if matrix.shape != (size, size) or (matrix != matrix.T).any() or (matrix.diagonal() != 1).any():
        raise InputError(
            f"{place}: give one number for every pair, or a symmetric matrix of {size} rows with "
            "ones on its diagonal."
        )
    if not _is_possible(matrix):
        raise InputError(f"{place}: no columns can have these correlations. Bring them nearer 0.")
    return matrix[np.triu_indices(size, 1)]


def _partials(value: Any, place: str) -> Floats:
    from scipy import linalg  # Slow to import, and seldom needed.

    lagged = np.atleast_1d(_numbers(value, place))
    if lagged.ndim != 1 or not _is_possible(linalg.toeplitz(np.append(1, lagged))):
        raise InputError(
            f"{place}: no series has {value!r} as its correlations at lags 1, 2 and so on. Bring "
            "them nearer 0."
        )
    coefficients = linalg.solve_toeplitz(np.append(1, lagged[:-1]), lagged)
    return np.asarray(partials_of(coefficients[None])[0])


def _as_recorded(values: Floats, place: str) -> tuple[Marginal, Floats]:
    family = Empirical(Masses(Sample.of(values)))
    return _known_marginal(family, family.from_seeds(np.zeros(1))[0], place)


def population_of_rows(data: Observations) -> Draws:
    """Every complete row has the same chance."""
    assert data.columns is not None
    table = data.values[~np.isnan(data.values).any(axis=1)]
    if not len(table):
        raise InputError(f"{data.source}: no row has a value in every column.")
    marginals, stretches = zip(*(_as_recorded(own, data.source) for own in table.T), strict=True)
    scored = [NormalScores(own) for own in table.T]
    family = EmpiricalCopula(
        dict(zip(data.columns, marginals, strict=True)),
        ranks=np.column_stack([each.ranks for each in scored]),
        groups=np.zeros(len(table), dtype=np.int64),
        weightings=Weightings(seed=0, groups=1),
    )
    scores = np.array([each.scores for each in scored])
    correlations = (scores @ scores.T / len(table))[np.triu_indices(len(scored), 1)]
    return Draws.of(family, np.hstack([correlations, EQUAL, *stretches]))


def population_in_order(data: Observations) -> Draws:
    """The values in their order, from a random one on. After the last comes the first."""
    if data.labels is not None:
        raise InputError(f"{data.source} holds labels, and only numbers can be autocorrelated.")
    marginal, stretch = _as_recorded(data.values, data.source)
    scored = NormalScores(data.values)
    family = MatchedBlocks(marginal, np.append(scored.ranks, scored.ranks[0]), length=scored.n)
    lagged = float(scored.scores @ np.roll(scored.scores, 1)) / scored.n
    # The mean of a whole round never varies.
    return Draws.of(family, np.hstack([0, lagged, 0, stretch]))
