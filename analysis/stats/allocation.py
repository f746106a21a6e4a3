"""Sharing a budget of draws among input models (Zouaoui 4.4)."""

import heapq
from collections.abc import Sequence

import numpy as np

from macrorep.errors import AnalysisError

from .strata import Floats, Ints, Stratum, probabilities

#: Each input model gets this many draws if the budget allows, and never fewer than 2.
MIN_DRAWS = 5
ALLOCATIONS = ("equal", "proportional", "optimal", "random")


def allocate(weights: Floats, budget: int, *, at_least: Ints | None = None) -> Ints:
    """Whole numbers that add up to the budget and minimise Σ weight² / draws.

    Weights p give proportional allocation, and p√ϑ the optimal one (4.37). Draws are handed out
    one at a time, so once each input model has `MIN_DRAWS`, a larger budget never takes any away.
    """
    if budget < 2 * len(weights):
        raise AnalysisError(f"{len(weights)} input models need {2 * len(weights)} draws or more.")
    counts = np.full(len(weights), min(MIN_DRAWS, budget // len(weights)))
    if at_least is not None:
        counts = np.maximum(counts, at_least)
    if len(weights) == 1:
        return np.array([budget])
    squares = ((weights / weights.max()) ** 2 if weights.any() else weights + 1).tolist()
    sizes = counts.tolist()
    gains = [(-squares[k] / (n * (n + 1)), k) for k, n in enumerate(sizes)]
    heapq.heapify(gains)
    for _ in range(budget - sum(sizes)):
        k = gains[0][1]
        sizes[k] += 1
        heapq.heapreplace(gains, (-squares[k] / (sizes[k] * (sizes[k] + 1)), k))
    return np.array(sizes)


def variance_ratios(strata: Sequence[Stratum]) -> dict[str, float]:
    """The variance of the posterior mean under each allocation, over that under the one used.

    Theorems 4.3 and 4.4, with the variances that these runs estimate and no rounding. They
    are NaN where the draws sampled their families, for then no input model has draws of its own.
    """
    if any(np.ptp(stratum.family, axis=0).any() for stratum in strata):
        return dict.fromkeys(ALLOCATIONS, np.nan)
    weights = probabilities(strata)
    variances = np.array([stratum.variance_of_means for stratum in strata])
    means = np.array([stratum.mean for stratum in strata])
    draws = np.array([stratum.draws for stratum in strata])
    used = draws.sum() * np.sum(weights**2 * variances / draws)
    between = weights @ (means - weights @ means) ** 2
    between -= (weights * (1 - weights)) @ (variances / draws)
    found = {
        "equal": len(strata) * np.sum(weights**2 * variances),
        "proportional": weights @ variances,
        "optimal": (weights @ np.sqrt(variances)) ** 2,
        "random": weights @ variances + between,
    }
    return {name: float(value / used) if used else np.nan for name, value in found.items()}
