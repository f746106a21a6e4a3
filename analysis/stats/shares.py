"""Each input's share of the input variance, from the draws that were run anyway."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from macrorep.errors import AnalysisError, TooFewRuns
from macrorep.group_names import by_input

from .estimates import pooled_means
from .features import Columns, Features, basis, standard_features
from .reuse import remembered
from .strata import (
    SPREAD_ROLES,
    Design,
    Floats,
    Ints,
    Part,
    Stratum,
    designs,
    probabilities,
    usable,
    variance_of,
    with_role,
)
from .wild_draws import draws_are_wild, tamed

#: A lead must exceed the unexplained part by so many of its standard errors.
_ERRORS_TO_LEAD = 2.0
#: A variance of so many standard errors is a slope of twice as many.
_ERRORS_TO_SHOW = 1.5
#: An eigenvalue that is less than this share of the largest counts as 0.
_SINGULAR = 1e-10


@dataclass(frozen=True)
class PooledDraws:
    """The draws of every input model together, each weighted by its model's probability."""

    means: Floats
    weights: Floats
    #: What simulation noise adds to the variance of `means`.
    noise: float
    replications: float
    #: By input.
    parameters: Mapping[str, Columns]
    #: The standard error of `noise`.
    noise_error: float = 0.0
    #: Whether wild draws were moved in to the fences, because they carried the variance.
    tamed: bool = False
    #: Those of `parameters`, where other responses have them too.
    features: Features | None = field(default=None, repr=False)

    @cached_property
    def _curved_fit(self) -> "Additive":
        features = self.features or Features(list(self.parameters.values()), self.weights)
        return _additive(self, features)

    @cached_property
    def _linear_fit(self) -> "Additive":
        return _additive(self, Features(list(self.parameters.values()), self.weights, curved=False))


def pool_draws(
    parts: Sequence[Part], scenario: int, output: int, inputs: Sequence[str], *, tame: bool = False
) -> PooledDraws:
    strata = [part.stratum(scenario, output) for part in parts]
    return pool_strata(strata, inputs, tame=tame)


def pool_strata(strata: Sequence[Stratum], inputs: Sequence[str], *, tame: bool) -> PooledDraws:
    """With `tame`, wild draws that carry the variance are moved in to the fences."""
    spread = usable(with_role(strata, *SPREAD_ROLES))
    if not spread:
        raise AnalysisError(
            'This needs draws of the inputs: use the method "bayes" or "bootstrap".'
        )
    weights, parameters, features = _pooled_inputs(
        designs(spread), tuple(inputs), tuple(stratum.probability for stratum in spread)
    )
    wild = tame and draws_are_wild(spread)
    if wild:
        spread = tamed(spread)
    noise, noise_error = _noise(spread, with_role(strata, "point"))
    return PooledDraws(
        means=pooled_means(spread),
        weights=weights,
        noise=noise,
        replications=sum(stratum.runs for stratum in spread) / len(weights),
        parameters=parameters,
        noise_error=noise_error,
        tamed=wild,
        features=features,
    )


@remembered
def _pooled_inputs(
    strata: Sequence[Design], inputs: Sequence[str], chances: Sequence[float]
) -> tuple[Floats, dict[str, Columns], Features]:
    """The draws' weights, parameters and features. `chances` are the strata's probabilities."""
    tables = [stratum.parameters() for stratum in strata]
    parameters: dict[str, Columns] = {}
    for name in inputs:
        column = list(tables[0]).index(name)
        own = [
            {**table[name], "family": _family_codes(each.families[name], each.family[:, column])}
            for each, table in zip(strata, tables, strict=True)
        ]
        parameters[name] = {
            key: np.concatenate([each.get(key, np.nan * each["family"]) for each in own])
            for key in dict.fromkeys(key for each in own for key in each)
        }
    sizes = [len(stratum.batch) for stratum in strata]
    weights = np.repeat(np.divide(chances, sizes), sizes)
    return weights, parameters, Features(list(parameters.values()), weights)


def _noise(strata: Sequence[Stratum], at_fit: Sequence[Stratum]) -> tuple[float, float]:
    """The noise and its error. With one replication a draw, only runs at the fit show it.

    The error is that of normal runs. Skewed noise moves the draw means' variance in step with it.
    """
    if at_fit and not any(stratum.within_degrees for stratum in strata):
        runs = at_fit[0].response[np.isfinite(at_fit[0].response)]
        if len(runs) > 1:
            return variance_of(runs), variance_of(runs) * (2 / (len(runs) - 1)) ** 0.5
    terms = [
        2 * (stratum.probability * stratum.noise) ** 2 / max(1, stratum.within_degrees)
        for stratum in strata
    ]
    noise = probabilities(strata) @ [stratum.noise for stratum in strata]
    return float(noise), float(np.sqrt(sum(terms)))


def _family_codes(families: Sequence[str], which: Ints) -> Floats:
    """Numbers that stand for the same family in every part."""
    codes = [int.from_bytes(family.encode()) % (2**31 - 1) for family in families]
    return np.array(codes, dtype=float)[which]


@dataclass(frozen=True)
class Additive:
    """A sum of one function of each input, fitted to the draw means."""

    #: The variance of each input's function, less what fitting noise adds to it. The groups of one
    #: input are drawn together, so a group's is its covariance with all of their functions.
    variances: Floats
    #: What fitting noise added, before it was taken off.
    fitting_noise: Floats
    #: Input variance that is in no one input: interactions, and shapes that were missed.
    unexplained: float
    #: (source of error, part): each row's error in `variances` and `unexplained`. Rows are
    #: independent, so the root of a column's sum of squares is its standard error.
    influence: Floats

    @property
    def total(self) -> float:
        return float(self.variances.sum()) + self.unexplained

    @property
    def fractions(self) -> Floats:
        """Each input's share, then the unexplained one."""
        parts: Floats = np.append(self.variances, self.unexplained)
        return parts / (self.total or 1.0)


def _fit(bases: Sequence[Floats], data: PooledDraws) -> Additive:
    weights, root = data.weights, np.sqrt(data.weights)
    design = np.hstack([np.ones((len(root), 1)), *bases]) * root[:, None]
    target = (data.means - weights @ data.means) * root
    inverse = _inverse(design.T @ design) @ design.T
    coefficients = inverse @ target
    leverage = np.minimum(np.einsum("ij,ji->i", design, inverse), 0.95)
    residuals = (target - design @ coefficients) / np.sqrt(1 - leverage)
    squares = residuals**2
    ends = np.cumsum([1, *(block.shape[1] for block in bases)])
    columns = dict(zip(data.parameters, map(np.arange, ends[:-1], ends[1:]), strict=True))
    blocks = dict(zip(data.parameters, bases, strict=True))
    positions = {name: index for index, name in enumerate(data.parameters)}
    variances, noise = np.empty((2, len(bases)))
    influence = np.zeros((len(bases) + 1, len(root) + 1))
    for names in by_input(data.parameters).values():
        together = np.concatenate([columns[name] for name in names])
        whole = np.hstack([blocks[name] for name in names])
        function = whole @ coefficients[together]
        for name in names:
            own, block = columns[name], blocks[name]
            slopes, of_whole = coefficients[together], inverse[together]
            # Each basis is orthonormal, so an input without groups overlaps only itself.
            if len(names) > 1:
                overlap = (block.T * weights) @ whole
                slopes, of_whole = overlap @ slopes, overlap @ of_whole
            variance = coefficients[own] @ slopes
            through_draw = weights * ((block @ coefficients[own]) * function - variance)
            through_slopes = (slopes @ inverse[own] + coefficients[own] @ of_whole) * residuals
            added = ((inverse[own] * of_whole) @ squares).sum()
            index = positions[name]
            variances[index], noise[index] = variance - added, max(added, 0.0)
            influence[index, :-1] = through_draw + through_slopes
    influence[-1, :-1] = (squares - weights * squares.sum()) / np.sqrt(1 - leverage)
    influence[-1, -1] = data.noise_error
    return Additive(
        variances=_not_negative(variances, list(data.parameters)),
        fitting_noise=noise,
        unexplained=max(0.0, float(squares.sum()) - data.noise),
        influence=influence.T,
    )


def _inverse(products: Floats) -> Floats:
    """The pseudo-inverse. Far from singular, that is the plain one, which takes a fifth as long."""
    with suppress(np.linalg.LinAlgError):
        plain = np.asarray(np.linalg.inv(products), dtype=np.float64)
        if np.abs(plain).max() * products.trace() * len(products) < 1 / _SINGULAR:
            return plain
    return np.asarray(np.linalg.pinv(products, rcond=_SINGULAR, hermitian=True), dtype=np.float64)


def _not_negative(variances: Floats, names: Sequence[str]) -> Floats:
    """The nearest values that have the same sum, first for whole inputs and then for their groups.

    Merely raising negative estimates to zero would credit many idle inputs with their good luck.
    A group's covariance can really be negative, and other inputs must not pay for that.
    """
    if variances.min() >= 0:
        return variances
    positions = {name: index for index, name in enumerate(names)}
    wholes = [[positions[name] for name in groups] for groups in by_input(names).values()]
    totals = _nearest_with_sum(np.array([variances[own].sum() for own in wholes]), variances.sum())
    found = np.empty(len(names))
    for own, total in zip(wholes, totals, strict=True):
        found[own] = total if len(own) == 1 else _nearest_with_sum(variances[own], total)
    return found


def _nearest_with_sum(values: Floats, total: float) -> Floats:
    """Of the values that are not negative and have this sum; all 0 if it is not positive."""
    if total <= 0:
        return np.zeros(len(values))
    sums = np.sort(values)[::-1].cumsum()
    cut = ((sums - total) / np.arange(1, len(sums) + 1)).max()
    found: Floats = np.maximum(values - cut, 0)
    return found


def _too_few(data: PooledDraws) -> TooFewRuns:
    return TooFewRuns(
        f"{len(data.means)} draws are too few to tell {len(data.parameters)} inputs apart. "
        f"Raise draws to {10 * (len(data.parameters) + 1)} or more."
    )


def feature_bases(data: PooledDraws) -> list[Floats]:
    """The richest standard features that the number of draws supports, whatever the response."""
    for detail, draws_for_each in ((3, 5), (2, 3.5), (1, 3.5), (0, 2)):
        bases = [
            basis(standard_features(each, data.weights, detail), data.weights)
            for each in data.parameters.values()
        ]
        if sum(each.shape[1] for each in bases) + 1 <= len(data.means) / draws_for_each:
            return bases
    raise _too_few(data)


def additive(data: PooledDraws, *, curved: bool = True) -> Additive:
    return data._curved_fit if curved else data._linear_fit


def _additive(data: PooledDraws, features: Features) -> Additive:
    bases = features.chosen_bases(data.means[:, None])
    if bases is None:
        raise _too_few(data)
    return _fit(bases, data)


def explained_share(data: PooledDraws) -> float:
    """The share of the draw means' variance that the inputs explain; 0 if that may be chance.

    A regression finds a smooth effect through far more noise than replications alone can.
    """
    try:
        fit = additive(data)
    except TooFewRuns:
        return 0.0
    explained, error = fit.variances.sum(), np.linalg.norm(fit.influence[:, :-1].sum(axis=1))
    if explained <= _ERRORS_TO_SHOW * error:
        return 0.0
    return min(
        1.0, float(explained / (data.weights @ (data.means - data.weights @ data.means) ** 2))
    )


@dataclass(frozen=True)
class Share:
    value: float
    standard_error: float


@dataclass(frozen=True)
class Shares:
    """First-order Sobol indices of the mean response, with each input's family counted in."""

    inputs: Mapping[str, Share]
    unexplained: Share
    #: The input whose share is clearly the largest, if any is.
    leader: str | None = None
    #: Whether wild draws were moved in to the fences, because they carried the variance.
    tamed: bool = False
    #: For each input that has groups, all of their shares together.
    totals: Mapping[str, Share] = field(default_factory=dict)

    def of_whole_inputs(self) -> dict[str, Share]:
        """Each input's share, with its groups taken together."""
        return {
            whole: self.totals.get(whole) or self.inputs[whole] for whole in by_input(self.inputs)
        }

    @property
    def largest(self) -> str:
        """The largest estimate, which may be so by chance. `leader` is the one to act on."""
        return max(self.inputs, key=lambda name: self.inputs[name].value)


def leads(lead: float, error: float, unexplained: float) -> bool:
    """Whether a lead would stand if all of the unexplained part were the runner-up's."""
    return lead > unexplained + _ERRORS_TO_LEAD * error


def input_shares(data: PooledDraws) -> Shares:
    """Standard errors come from each draw's influence on the fit (the delta method)."""
    names = list(data.parameters)
    if len(names) == 1:
        (only,) = names
        return Shares(
            inputs={only: Share(1.0, 0.0)},
            unexplained=Share(0.0, 0.0),
            leader=only,
            tamed=data.tamed,
            totals=_totals(names, np.ones(1), np.zeros((1, 1))),
        )
    fit = additive(data)
    fractions = fit.fractions
    if not fit.total:
        raise TooFewRuns("Simulation noise hides the inputs' effects. Raise replications.")
    influence = (fit.influence - np.outer(fit.influence.sum(axis=1), fractions)) / fit.total
    # A share lies between 0 and 1, so no larger error means anything.
    errors = np.linalg.norm(influence, axis=0).clip(max=0.5)
    *inputs, unexplained = map(Share, fractions.tolist(), errors.tolist())
    first = int(fractions[:-1].argmax())
    lead_errors = np.linalg.norm(influence[:, [first]] - influence, axis=0)
    clear = all(
        leads(fractions[first] - fractions[rival], lead_errors[rival], unexplained.value)
        for rival in range(len(names))
        if rival != first
    )
    return Shares(
        inputs=dict(zip(names, inputs, strict=True)),
        unexplained=unexplained,
        leader=names[first] if clear else None,
        tamed=data.tamed,
        totals=_totals(names, fractions, influence),
    )


def _totals(names: list[str], fractions: Floats, influence: Floats) -> dict[str, Share]:
    found = {}
    for whole, groups in by_input(names).items():
        if groups != [whole]:
            own = [names.index(name) for name in groups]
            error = float(np.linalg.norm(influence[:, own].sum(axis=1)))
            found[whole] = Share(float(fractions[own].sum()), min(error, 0.5))
    return found
