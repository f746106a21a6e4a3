"""Tables and curves that describe the data and each candidate."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy import special

from macrorep.sims.arrays import Floats
from macrorep.sims.inputs.families.distribution import Distribution, ignore_float_errors
from macrorep.sims.inputs.families.tables.finite import Finite
from macrorep.sims.inputs.families.tables.masses import Masses
from macrorep.sims.inputs.fit.candidates.busy_days import BusyRates
from macrorep.sims.inputs.fit.candidates.candidate import Candidate
from macrorep.sims.inputs.fit.candidates.line import FittedLine
from macrorep.sims.inputs.fit.candidates.rates import Rates
from macrorep.sims.inputs.fit.candidates.spliced import SplicedData
from macrorep.sims.inputs.fit.data import Data
from macrorep.sims.inputs.fit.options import FitOptions
from macrorep.sims.inputs.sample import Sample

from .arrivals import rate_curves

_POINTS = 200


def strict(value: Any) -> Any:
    """Plain Python values, with None for numbers that JSON cannot hold."""
    if isinstance(value, Mapping):
        return {key: strict(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [strict(item) for item in value]
    if isinstance(value, np.generic):
        value = value.item()
    return None if isinstance(value, float) and not math.isfinite(value) else value


@ignore_float_errors
def data_report(data: Data | None, options: FitOptions) -> dict[str, Any]:
    """In the mean and sd, a censored value counts as its lower bound."""
    if data is None:
        given = options.statistics
        return {
            "source": None,
            "kind": "statistics" if given else "opinion",
            "mean": given.mean if given else None,
            "sd": given.sd if given else None,
            "missing": 0,
            "zeros": 0,
            "censored": 0,
        }
    numeric = data.observations.labels is None
    return {
        "source": data.observations.source,
        "kind": data.kind,
        "mean": data.low.mean() if numeric else None,
        "sd": data.low.std(ddof=1) if numeric and data.n > 1 else None,
        "missing": data.observations.missing,
        "zeros": data.is_zero.sum() if numeric else 0,
        "censored": (data.low != data.high).sum(),
    }


def interval(draws: Floats, level: float) -> dict[str, float]:
    # Order statistics, because a mean may be infinite in some draws.
    shares = [0.5, (1 - level) / 2, (1 + level) / 2]
    median, lower, upper = np.quantile(draws, shares, method="inverted_cdf").tolist()
    return {"median": median, "lower": lower, "upper": upper}


@ignore_float_errors
def candidate_report(candidate: Candidate, n: int, level: float) -> dict[str, Any]:
    family = candidate.family
    cloud = candidate.cloud()
    evidence = candidate.evidence
    fit = candidate.log_likelihood
    count = candidate.parameter_count
    anderson, kolmogorov = candidate.statistics() or (None, None)
    weighed = evidence is not None and evidence.method != "none"
    numeric = family.labels is None
    return {
        "family": candidate.name,
        "probability": candidate.probability,
        "log_evidence": evidence.value if evidence and weighed else None,
        "mle": candidate.estimates(),
        "mle_method": candidate.point_method,
        "log_likelihood": fit,
        "aic": None if fit is None else 2 * count - 2 * fit,
        "bic": None if fit is None else count * math.log(n) - 2 * fit,
        "parameters": {name: interval(x, level) for name, x in family.columns(cloud).items()},
        "mean": float(family.mean(candidate.point)) if numeric else None,
        "sd": float(family.sd(candidate.point)) if numeric else None,
        "mean_interval": interval(family.mean(cloud), level) if numeric else None,
        "ks": kolmogorov,
        "ad": anderson,
        "p_value": candidate.p_value,
        "evidence_method": evidence.method if evidence else "none",
        "evidence_se": evidence.standard_error if evidence and weighed else None,
        "diagnostics": dict(evidence.diagnostics) if evidence else {},
    }


@ignore_float_errors
def candidate_curves(candidate: Candidate, data: Data | None) -> dict[str, Floats]:
    """At the point estimate. The Q-Q pairs are empty where there are none."""
    family, theta = candidate.family, candidate.point
    curves: dict[str, Floats] = {"theoretical": np.empty(0), "observed": np.empty(0)}
    if isinstance(candidate, Rates | BusyRates):
        return rate_curves(candidate)
    if isinstance(family, Finite):
        return curves | {"x": family.values, "mass": family.weights(theta)}
    if isinstance(candidate, FittedLine):
        levels, observed = _quantiles(Masses(Sample.of(candidate.residuals)))
        scores = np.linspace(-4, 4, _POINTS)
        density = np.exp(-(scores**2) / 2) / (theta[2] * math.sqrt(2 * math.pi))
        pairs = {"theoretical": theta[2] * special.ndtri(levels), "observed": observed}
        return pairs | {"x": theta[2] * scores, "density": density}
    assert isinstance(family, Distribution)
    low, high = family.quantile(np.array([0.002, 0.998]), theta)
    if data:
        levels, observed = _quantiles(data.masses)
        curves = {"theoretical": family.quantile(levels, theta), "observed": observed}
        ends = [data.least, data.greatest]
        if candidate.shared_dimension:  # A thin group's values span little of its distribution.
            ends += family.quantile(np.array([0.01, 0.99]), theta).tolist()
        low, high = min(ends), max(ends)
    if family.discrete:
        x: Floats = np.unique(np.round(np.linspace(low, high, _POINTS))).astype(float)
        return curves | {"x": x, "mass": np.exp(family.log_density(x, theta))}
    # Middles of cells, which miss a point mass or a pole at the lower end.
    x = low + (high - low) * (np.arange(_POINTS) + 0.5) / _POINTS
    return curves | {"x": x, "density": np.exp(family.log_density(x, theta))}


def tail_report(tail: SplicedData, level: float) -> dict[str, Any]:
    columns = tail.family.columns(tail.cloud())
    return {
        "threshold": tail.threshold,
        "n": tail.n_in_tail,
        "power_law": tail.power_law_share,
        "parameters": {name: interval(x, level) for name, x in columns.items()},
    }


@ignore_float_errors
def tail_curves(tail: SplicedData, data: Data, *, counts: bool) -> dict[str, Floats]:
    """As `candidate_curves`, above the threshold alone: below it the fit is the data."""
    family = tail.posterior.family
    point = tail.family.describe(tail.point)
    theta = np.array([point["tail_scale"], point["tail_shape"]])
    share = point["tail_probability"]
    levels, observed = _quantiles(data.masses)
    within = 1 - (1 - levels) / share
    theoretical = tail.origin + family.quantile(within[within > 0], theta)
    pairs = {"theoretical": theoretical, "observed": observed[within > 0]}
    if counts:
        x: Floats = np.unique(np.round(np.linspace(tail.threshold + 1, data.greatest, _POINTS)))
        mass = family.probability_between(x - 0.5 - tail.origin, x + 0.5 - tail.origin, theta)
        return pairs | {"x": x, "mass": share * mass}
    x = np.linspace(tail.origin, data.greatest, _POINTS)
    return pairs | {"x": x, "density": share * np.exp(family.log_density(x - tail.origin, theta))}


def _quantiles(masses: Masses) -> tuple[Floats, Floats]:
    """Plotting positions and the data's quantiles there, allowing for censoring."""
    count = min(round(masses.counts.sum()), _POINTS)
    levels = (np.arange(count) + 0.5) / count
    rows = np.searchsorted(np.cumsum(masses.estimate(masses.counts)), levels)
    # An open-ended last value stands for a whole tail, so it is no quantile.
    usable = len(masses.values) - 1 if masses.open_ended else len(masses.values)
    known = rows < usable
    return levels[known], masses.values[rows[known]]
