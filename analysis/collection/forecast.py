"""How the uncertainty would fall with more data and runs (Ng and Chick, 4 and Appendix A)."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from macrorep.analysis.stats.features import basis
from macrorep.analysis.stats.shares import Additive, PooledDraws, additive
from macrorep.analysis.stats.strata import Floats, Ints


@dataclass(frozen=True)
class Forecast:
    """Each term is its value now, and falls as one over its count."""

    inputs: tuple[str, ...]
    #: n₀ + n: observations, and what the prior is worth.
    counts: Floats
    #: ξ / n: each input's variance, with its part of what is unexplained.
    variances: Floats
    #: a / (r n): what not knowing the response's slope adds to it.
    slope_errors: Floats
    #: ζ / n: each input's part of the plug-in estimate's bias.
    biases: Floats
    #: s² / r and r.
    stochastic: float = 0.0
    runs: int = 1

    @property
    def now(self) -> float:
        """The variance with nothing more collected."""
        return float(self.value(np.zeros(len(self.inputs), dtype=np.int64)))

    def value(self, more: Ints, more_runs: Ints | int = 0, objective: str = "variance") -> Floats:
        """Their (14), and with the objective "mse" the squared bias of (16) as well."""
        left = self.counts / (self.counts + more)
        runs_left = self.runs / (self.runs + np.asarray(more_runs))
        total: Floats = left @ self.variances + runs_left * (
            self.stochastic + left @ self.slope_errors
        )
        return total + (left @ self.biases) ** 2 if objective == "mse" else total


def forecast(
    data: PooledDraws, counts: Mapping[str, float], *, informed: Sequence[str] = ()
) -> Forecast:
    """`informed` inputs have a prior that may be worth observations of its own."""
    return Forecast(
        inputs=tuple(data.parameters),
        counts=observations_in_hand(data, counts, informed),
        variances=_with_unexplained(additive(data)),
        slope_errors=additive(data, curved=False).fitting_noise,
        biases=_biases(data),
        stochastic=data.noise / len(data.means),
        runs=round(len(data.means) * data.replications),
    )


def observations_in_hand(
    data: PooledDraws, counts: Mapping[str, float], informed: Sequence[str]
) -> Floats:
    worth = [
        max(counts[name], _worth(columns, data.weights))
        if name in informed or not counts[name]
        else counts[name]
        for name, columns in data.parameters.items()
    ]
    return np.array(worth, dtype=float)


def _with_unexplained(fit: Additive) -> Floats:
    """Share out the unexplained variance.

    A small part is mostly interactions, which go with the inputs that matter. The larger it is,
    the less is known of whose it is, and the more evenly it is shared.
    """
    claims = fit.variances + fit.unexplained / len(fit.variances)
    return fit.variances + fit.unexplained * claims / (fit.total or 1.0)


def _worth(columns: Mapping[str, Floats], weights: Floats) -> float:
    """The size of a sample that would pin the input's mean as well as it is pinned now."""
    mean, sd = columns["implied_mean"], columns["implied_sd"]
    spread = weights @ (mean - weights @ mean) ** 2
    worth = float(weights @ sd**2 / spread) if spread > 0 else math.nan
    return worth if math.isfinite(worth) and worth > 1 else 1.0


def _biases(data: PooledDraws) -> Floats:
    """½ tr(HΣ) for each input, from a quadratic in its mean and sd.

    On uncorrelated axes of variance 1, that is the sum of the squared terms' coefficients.
    """
    columns: list[Floats] = [np.ones(len(data.means))]
    squared: list[list[int]] = []
    for each in data.parameters.values():
        moments = [each["implied_mean"], each["implied_sd"]]
        axes = basis([values for values in moments if np.isfinite(values).all()], data.weights).T
        squared.append(list(range(len(columns), len(columns) + len(axes))))
        columns += [*axes**2, *axes]
        if len(axes) == 2:
            columns.append(axes[0] * axes[1])
    if len(columns) > len(data.means) / 2:
        return np.full(len(squared), np.nan)
    root = np.sqrt(data.weights)
    coefficients = np.linalg.lstsq(np.transpose(columns) * root[:, None], data.means * root)[0]
    return np.array([coefficients[own].sum() for own in squared])
