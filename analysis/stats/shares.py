"""Each input's share of the input variance, from the draws that were run anyway."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from macrorep.errors import AnalysisError, TooFewRuns

from .strata import SPREAD_ROLES, Floats, Ints, Part, probabilities, uncertain

_IMPLIED = ("implied_mean", "implied_sd")


@dataclass(frozen=True)
class PooledDraws:
    """The draws of every input model together, each weighted by its model's probability."""

    means: Floats
    weights: Floats
    #: What simulation noise adds to the variance of `means`.
    noise: float
    replications: float
    #: By input, then by name. "family" numbers the families.
    parameters: Mapping[str, Mapping[str, Floats]]


def pool_draws(
    parts: Sequence[Part], scenario: int, output: int, inputs: Sequence[str]
) -> PooledDraws:
    parts = [part for part in parts if part.role in SPREAD_ROLES]
    if not parts:
        raise AnalysisError(
            'This needs draws of the inputs: use the method "bayes" or "bootstrap".'
        )
    strata = uncertain([part.stratum(scenario, output) for part in parts])
    weights = probabilities(strata)
    kept = [part.finished_draws(scenario, output) for part in parts]
    tables = [part.parameters() for part in parts]
    parameters = {}
    for name in inputs:
        column = list(tables[0]).index(name)
        own = [
            {**table[name], "family": _family_codes(part, name, column)}
            for part, table in zip(parts, tables, strict=True)
        ]
        parameters[name] = {
            key: np.concatenate(
                [
                    each.get(key, np.full(len(each["family"]), np.nan))[rows]
                    for each, rows in zip(own, kept, strict=True)
                ]
            )
            for key in dict.fromkeys(key for each in own for key in each)
        }
    sizes = [stratum.draws for stratum in strata]
    return PooledDraws(
        means=np.concatenate([stratum.means for stratum in strata]),
        weights=np.repeat(weights / sizes, sizes),
        noise=float(weights @ [stratum.noise for stratum in strata]),
        replications=float(np.mean(np.concatenate([stratum.counts for stratum in strata]))),
        parameters=parameters,
    )


drawn = pool_draws


def _family_codes(part: Part, name: str, column: int) -> Floats:
    """Numbers that stand for the same family in every part."""
    codes = [int.from_bytes(family.encode()) % (2**31 - 1) for family in part.families[name]]
    return np.array(codes, dtype=float)[part.family[:, column]]


def normal_scores(values: Floats) -> Floats:
    """Normal scores, which keep the powers of a long-tailed column in bounds."""
    _, position, counts = np.unique(values, return_inverse=True, return_counts=True)
    scores: Floats = special.ndtri((np.cumsum(counts) - counts / 2)[position] / len(values))
    return scores


def _features(columns: Mapping[str, Floats], detail: int) -> list[Floats]:
    """Functions of one input's draw. Mean and spread do not depend on how a family is written."""
    mean, sd = (columns[key] for key in _IMPLIED)
    features = [mean]
    if detail >= 1:
        codes = columns["family"]
        features += [sd, *((codes == code).astype(float) for code in np.unique(codes)[1:])]
        others = [values for key, values in columns.items() if key not in (*_IMPLIED, "family")]
        # Two numbers describe a family of two parameters, but not a mixture or a table.
        if others and np.isfinite(others).sum(axis=0).max() > 2:
            features += [np.nan_to_num(values, posinf=0, neginf=0) for values in others]
    if detail >= 2 or not np.isfinite(mean).all():
        z, w = normal_scores(mean), normal_scores(sd)
        features += [z, w]
        if detail >= 2:
            features += [mean**2, z**2, z**3, w**2, z * w]
    return [values for values in features if np.isfinite(values).all()]


def basis(features: Sequence[Floats], weights: Floats) -> Floats:
    """Uncorrelated columns with mean 0 and variance 1 that span the features."""
    columns = np.array(
        [values for values in features if np.ptp(values) > 1e-12 * np.abs(values).max()]
    )
    if not len(columns):
        return np.empty((len(weights), 0))
    centred = (columns - (columns @ weights)[:, None]).T
    centred /= np.abs(centred).max(axis=0)
    root = np.sqrt(weights)[:, None]
    left, sizes, _ = np.linalg.svd(root * centred, full_matrices=False)
    found: Floats = left[:, sizes > 1e-7 * sizes[0]] / root
    return found


@dataclass(frozen=True)
class Additive:
    """A sum of one function of each input, fitted to the draw means."""

    #: The variance of each input's function, less what fitting noise adds to it.
    variances: Floats
    #: What fitting noise added, before it was taken off.
    fitting_noise: Floats
    #: Input variance that is in no one input: interactions, and shapes that were missed.
    unexplained: float

    @property
    def total(self) -> float:
        return float(self.variances.sum()) + self.unexplained

    @property
    def fractions(self) -> Floats:
        """Each input's share, then the unexplained one."""
        parts: Floats = np.append(self.variances, self.unexplained)
        return parts / (self.total or 1.0)


def _fit(bases: Sequence[Floats], data: PooledDraws, rows: Ints) -> Additive:
    weights = data.weights[rows] / data.weights[rows].sum()
    root = np.sqrt(weights)
    blocks = [each[rows] - weights @ each[rows] for each in bases]
    design = np.hstack([np.ones((len(rows), 1)), *blocks]) * root[:, None]
    target = (data.means[rows] - weights @ data.means[rows]) * root
    inverse = np.linalg.pinv(design.T @ design, rcond=1e-10, hermitian=True) @ design.T
    coefficients = inverse @ target
    leverage = np.minimum(np.einsum("ij,ji->i", design, inverse), 0.95)
    squares = (target - design @ coefficients) ** 2 / (1 - leverage)
    variances, noise, start = [], [], 1
    for block in blocks:
        own = slice(start, start + block.shape[1])
        start = own.stop
        gram = design[:, own].T @ design[:, own]
        noise.append(np.sum(gram * ((inverse[own] * squares) @ inverse[own].T)))
        variances.append(coefficients[own] @ gram @ coefficients[own] - noise[-1])
    left = max(0.0, float(squares.sum()) - data.noise)
    return Additive(
        variances=np.maximum(variances, 0), fitting_noise=np.array(noise), unexplained=left
    )


def feature_bases(data: PooledDraws, detail: int) -> list[Floats]:
    """The richest functions that the number of draws can support."""
    for level in range(detail, -1, -1):
        bases = [basis(_features(each, level), data.weights) for each in data.parameters.values()]
        if sum(each.shape[1] for each in bases) + 1 <= len(data.means) / (2 + level * 1.5):
            return bases
    raise TooFewRuns(
        f"{len(data.means)} draws are too few to tell {len(data.parameters)} inputs apart. "
        f"Raise draws to {10 * (len(data.parameters) + 1)} or more."
    )


def additive(data: PooledDraws, *, curved: bool = True) -> Additive:
    return _fit(feature_bases(data, 2 if curved else 1), data, np.arange(len(data.means)))


@dataclass(frozen=True)
class Share:
    value: float
    standard_error: float


@dataclass(frozen=True)
class Shares:
    """First-order Sobol indices of the mean response, with each input's family counted in."""

    inputs: Mapping[str, Share]
    unexplained: Share

    @property
    def largest(self) -> str:
        return max(self.inputs, key=lambda name: self.inputs[name].value)


def input_shares(data: PooledDraws, *, resamples: int = 50) -> Shares:
    """Standard errors come from resampling the draws."""
    bases, count = feature_bases(data, 2), len(data.means)
    rng = np.random.default_rng(0)
    fractions = _fit(bases, data, np.arange(count)).fractions
    again = [_fit(bases, data, rng.integers(count, size=count)).fractions for _ in range(resamples)]
    *inputs, unexplained = map(Share, fractions.tolist(), np.std(again, axis=0, ddof=1).tolist())
    return Shares(dict(zip(data.parameters, inputs, strict=True)), unexplained)
