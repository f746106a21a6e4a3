"""Where the next draws should go.

Every procedure gives each rival j a weight η, and then minimises Σ η × the variance of its gap to
the leader b. That variance is A / n_j + B / n_b, where A = σ_j² (1 − ρ²) and B = (σ_b − ρ σ_j)².
Independent scenarios have ρ = 0, which gives the published formulas.
"""

import heapq
import math
from collections.abc import Callable

import numpy as np

from macrorep.analysis.stats.strata import Floats, Ints

from .evidence import Evidence

#: An exact tie would get no weight from 0-1(B), and all of it from OCBA.
_LEAST_SCORE = 0.01


def _linear_loss(found: Evidence, own: Floats, costs: Floats) -> Floats:
    """LL(B): the slope of the expected opportunity cost in the gap's variance."""
    errors, degrees = found.errors[found.unresolved], found.degrees[found.unresolved]
    logs: Floats = np.log((degrees + found.scores**2) / (degrees - 1) / errors)
    return logs + found.log_densities


def _zero_one_loss(found: Evidence, own: Floats, costs: Floats) -> Floats:
    """0-1(B): the slope of the probability that a rival is better, in the gap's variance."""
    scores, errors = np.maximum(found.scores, _LEAST_SCORE), found.errors[found.unresolved]
    logs: Floats = np.log(scores) - 2 * np.log(errors) + found.log_densities
    return logs


def _ocba(found: Evidence, own: Floats, costs: Floats) -> Floats:
    """The weights under which rivals get draws in proportion to σ² / gap²."""
    gaps = np.maximum(found.scores, _LEAST_SCORE) * found.errors[found.unresolved]
    logs: Floats = np.log(costs * own) - 4 * np.log(gaps)
    return logs


#: Logarithms of the unresolved rivals' weights, given their A and their costs.
_WEIGHTS: dict[str, Callable[[Evidence, Floats, Floats], Floats]] = {
    "ll": _linear_loss,
    "0-1": _zero_one_loss,
    "ocba": _ocba,
}
TITLES = {"ll": "LL(B)", "0-1": "0-1(B)", "ocba": "OCBA", "equal": "equal allocation"}


def rates(procedure: str, found: Evidence, costs: Floats) -> Floats:
    """The proportions that the scenarios' total draws should have."""
    rivals, leader = found.unresolved, found.leader
    if procedure == "equal" or not len(rivals):
        return np.ones(len(costs))
    sds, rho = np.sqrt(found.variances), found.correlations[rivals]
    own = np.maximum((1 - rho**2) * sds[rivals] ** 2, 1e-9 * found.errors[rivals] ** 2)
    logs = _WEIGHTS[procedure](found, own, costs[rivals])
    weights, needs = np.exp(logs - logs.max()), np.zeros(len(costs))
    needs[rivals] = weights * own
    needs[leader] = np.sum(weights * (sds[leader] - rho * sds[rivals]) ** 2)
    wanted = np.sqrt(
        _pooled_with_leader(needs, costs, leader) if found.correlated else needs / costs
    )
    # No spread so far may only mean that a rare event has yet to happen.
    no_spread = (found.variances == 0) | ((found.errors == 0) & (np.arange(len(costs)) != leader))
    wanted[no_spread] = wanted.mean()
    if found.correlated:
        wanted[leader] = wanted.max()
    return np.asarray(wanted / wanted.max())


def _pooled_with_leader(needs: Floats, costs: Floats, leader: int) -> Floats:
    """Need over cost, where rivals that would outrun the leader are pooled with it.

    A rival's draw is worth little without the leader's run on the same random numbers.
    """
    ratios, pool = needs / costs, [leader]
    for rival in np.argsort(-ratios, kind="stable").tolist():
        if rival != leader and ratios[rival] > needs[pool].sum() / costs[pool].sum():
            pool.append(rival)
    ratios[pool] = needs[pool].sum() / costs[pool].sum()
    return ratios


def spend(counts: Ints, wanted: Floats, costs: Floats, budget: float, *, first: int = 0) -> Ints:
    """Totals, no smaller than `counts`, that cost at most `budget` and follow the `wanted` rates.

    Draws are bought in order of their gain for the cost, and `first` wins ties. Buying stops at the
    first that is too expensive, so a larger budget never takes any away. A scenario that already
    has more than its share gets none, and the rest share what there is.
    """
    live = np.flatnonzero(wanted > 1e-12 * wanted.max())
    budget *= 1 + 1e-12
    # Skip ahead to a level that is sure to be affordable after rounding up.
    levels = np.sort(np.append(counts[live] / wanted[live], budget / np.sum(costs * wanted)))
    bills = np.sum(np.maximum(counts, levels[:, None] * wanted) * costs, axis=1)
    level = float(np.interp(budget - costs.sum(), bills, levels, left=0))
    totals = np.maximum(counts, np.floor(level * wanted).astype(np.int64))

    def offer(index: int) -> tuple[float, bool, int]:
        size = int(totals[index])
        return math.sqrt(size * (size + 1)) / float(wanted[index]), index != first, index

    offers, left = [offer(index) for index in live.tolist()], budget - np.sum(totals * costs)
    heapq.heapify(offers)
    while True:
        _, _, index = offers[0]
        if costs[index] > left:
            return totals
        totals[index] += 1
        left -= costs[index]
        heapq.heapreplace(offers, offer(index))
