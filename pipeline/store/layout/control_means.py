"""The posterior means of an input's drawn parameters, which make them control variates."""

from typing import Any

import numpy as np

from macrorep.sims.arrays import Floats
from macrorep.sims.inputs import Candidate, InputFit
from macrorep.sims.inputs.fit.candidates.finite import Resampled
from macrorep.sims.inputs.inference.priors import lattice

#: Independent shifts of one lattice. The spread of their means is the error of the whole.
_SHIFTS = 8
#: A control is held between these quantiles, so its variance is finite whatever the tails.
_LIMITS = (0.001, 0.999)
#: A control must have this share of its variance unexplained by the earlier ones.
_NEW = 0.02
_MOST_CONTROLS = 8
_MOST_DIMENSIONS = 50


def control_means(fit: InputFit) -> dict[str, dict[str, dict[str, Any]]]:
    """By kept family, then by stored column: a control and its mean.

    The control is the column held within `low` and `high`, raised to `power` (0 for the
    logarithm). `means` are independent estimates of its mean, and `sd` is its spread.
    """
    return {candidate.name: _controls(candidate, fit) for candidate in fit.kept}


def _controls(candidate: Candidate, fit: InputFit) -> dict[str, dict[str, Any]]:
    exact = fit.observations is not None and fit.observations.upper is None
    if isinstance(candidate, Resampled):
        return _of_bayesian_bootstrap(candidate) if exact else {}
    # Weighting censored data takes too long for the thousands of draws that a mean needs.
    if candidate.dimension > _MOST_DIMENSIONS or (candidate is fit.tail and not exact):
        return {}
    found: dict[str, dict[str, Any]] = {}
    kept: list[Floats] = []
    for name, column in _columns(candidate).items():
        low, high = np.quantile(column, _LIMITS, method="nearest").tolist()
        if len(found) == _MOST_CONTROLS or not 1e-9 * abs(high) < high - low < 1e150:
            continue
        power = 0 if low > 0 and not _is_location(name) and high < 1e3 * low else 1
        values = column.clip(low, high) if power else np.log(column.clip(low, high))
        scores = (values - values.mean()) / values.std()
        if _unexplained(scores, kept) > _NEW:
            kept.append(scores)
            means = values.reshape(_SHIFTS, -1).mean(axis=1).tolist()
            found[name] = _entry(power, low, high, means, float(values.std()))
    return found


def _entry(power: int, low: float, high: float, means: list[float], sd: float) -> dict[str, Any]:
    return {"power": power, "low": low, "high": high, "means": means, "sd": sd}


def _is_location(name: str) -> bool:
    """Responses tend to be linear in these, and in the logarithms of other positive columns."""
    return name in ("intercept", "slope", "log_mean") or "probability" in name


def _columns(candidate: Candidate) -> dict[str, Floats]:
    """As `cloud`, but shifted at random, which makes the means unbiased and shows their error."""
    points = lattice(1024 if candidate.dimension <= 6 else 256, candidate.dimension)
    shifts = np.random.default_rng(0).random((_SHIFTS, 1, candidate.dimension))
    theta = candidate.transform(((points + shifts) % 1).reshape(-1, candidate.dimension))
    family = candidate.family
    with np.errstate(all="ignore"):
        implied = {"implied_mean": family.mean(theta), "implied_sd": family.sd(theta)}
    return implied | family.columns(theta)


def _unexplained(scores: Floats, earlier: list[Floats]) -> float:
    if not earlier:
        return 1.0
    design = np.column_stack(earlier)
    return float(np.var(scores - design @ np.linalg.lstsq(design, scores)[0]))


def _of_bayesian_bootstrap(candidate: Resampled) -> dict[str, dict[str, Any]]:
    """Dirichlet weights give the mean and the variance exact expectations."""
    values, counts = candidate.family.values, candidate.family.masses.counts
    n, (_, mean, sd) = float(counts.sum()), candidate.point.tolist()
    if not sd > 0:
        return {}
    low, high = float(values.min()), float(values.max())
    # The sum of the Dirichlet's parameters.
    total = candidate.family.concentration * n
    found = {"implied_mean": _entry(1, low, high, [mean] * _SHIFTS, sd / (total + 1) ** 0.5)}
    spread = float(np.sqrt(counts @ ((values - mean) ** 2 - sd**2) ** 2 / n / (total + 1)))
    if len(values) > 2:
        variance = sd**2 * total / (total + 1)
        found["implied_sd"] = _entry(2, 0.0, high - low, [variance] * _SHIFTS, spread)
    return found
