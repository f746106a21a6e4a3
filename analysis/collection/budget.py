"""Spending a budget on whole numbers of things, to make any objective smallest."""

from collections.abc import Callable

import numpy as np

from macrorep.analysis.stats.strata import Floats, Ints

#: Maps (plan, item) counts to one value for each plan.
Objective = Callable[[Ints], Floats]

#: Up to this many affordable plans, all are tried. Rounding is what makes small budgets hard.
MAX_PLANS = 100_000
#: A count that stands for as many as could be wanted.
UNLIMITED = 10**12
_GREEDY_STEPS = 200
#: Trying every exchange takes memory in the fourth power of the items. Past so many of those, only
#: a shortlist is tried at each step.
_MOST_ITEMS, _SHORTLIST = 24, 4


def _affordable(money: Floats | float, cost: Floats | float) -> Ints:
    # The slack lets 0.3 buy three things at 0.1.
    return np.floor(np.maximum(money, 0) / cost * (1 + 1e-12) + 1e-9).astype(np.int64)


def best_plan(objective: Objective, costs: Floats, budget: float) -> Ints:
    """The exact optimum for a small budget; for a large one, a plan that no exchange improves."""
    plans = _every_plan(costs, budget)
    if plans is None:
        return _exchange(objective, costs, budget, _greedy(objective, costs, budget))
    # Of equally good plans, take the cheapest.
    best: Ints = plans[np.lexsort((plans @ costs, objective(plans)))[0]]
    return best


def _every_plan(costs: Floats, budget: float) -> Ints | None:
    plans = np.zeros((1, 0), dtype=np.int64)
    for done, cost in enumerate(costs):
        options = _affordable(budget - plans @ costs[:done], cost) + 1
        if options.sum(dtype=float) > MAX_PLANS:
            return None
        counts = np.arange(options.sum()) - np.repeat(np.cumsum(options) - options, options)
        plans = np.column_stack([np.repeat(plans, options, axis=0), counts])
    return plans


def _greedy(objective: Objective, costs: Floats, budget: float) -> Ints:
    plan = np.zeros(len(costs), dtype=np.int64)
    lots = np.maximum(1, _affordable(budget / _GREEDY_STEPS, costs))
    while True:
        gains = (objective(plan[None]) - objective(plan + np.diag(lots))) / (lots * costs)
        gains[lots > _affordable(budget - plan @ costs, costs)] = 0
        if gains.max() <= 0:
            return plan
        plan[gains.argmax()] += lots[gains.argmax()]


def _exchange(objective: Objective, costs: Floats, budget: float, plan: Ints) -> Ints:
    """Sell some of one item, buy some of a second, and spend what is left on a third."""
    size = len(costs)
    largest = int(_affordable(budget, costs.min()))
    amounts = np.unique(np.r_[0:9, 2 ** np.arange(largest.bit_length())])
    while True:
        selling, buying = _worth_exchanging(objective, costs, plan)
        sold, bought, amount, gap = (
            axis.ravel() for axis in np.meshgrid(selling, buying, amounts, (0, 1))
        )
        rows = np.arange(len(sold))
        candidates = np.tile(plan, (len(rows), 1))
        candidates[rows, sold] -= np.minimum(amount, plan[sold])
        candidates[rows, bought] += np.maximum(
            _affordable(budget - candidates @ costs, costs[bought]) - gap, 0
        )
        spare = _affordable((budget - candidates @ costs)[:, None], costs)
        topped = [candidates + np.eye(size, dtype=np.int64)[i] * spare[:, i, None] for i in buying]
        candidates = np.vstack([candidates, *topped])
        values = objective(candidates)
        if values.min() >= objective(plan[None])[0] * (1 - 1e-12):
            return plan
        plan = candidates[values.argmin()]


def _worth_exchanging(objective: Objective, costs: Floats, plan: Ints) -> tuple[Ints, Ints]:
    """The items whose last one gained least for its cost, and those whose next one gains most."""
    if len(costs) <= _MOST_ITEMS:
        return np.arange(len(costs)), np.arange(len(costs))
    one_each, now = np.eye(len(costs), dtype=np.int64), objective(plan[None])
    losses = (objective(np.maximum(plan - one_each, 0)) - now) / costs
    gains = (now - objective(plan + one_each)) / costs
    selling = np.argsort(np.where(plan > 0, losses, np.inf))
    return selling[:_SHORTLIST], np.argsort(-gains)[:_SHORTLIST]


def cheapest_plan(objective: Objective, costs: Floats, target: float) -> Ints | None:
    """The cheapest plan whose objective is at most the target; None if no budget will do."""
    none = np.zeros(len(costs), dtype=np.int64)
    if objective(none[None])[0] <= target:
        return none
    if objective(none[None] + UNLIMITED)[0] > target:
        return None
    low, high = 0.0, float(costs.min())
    plan = best_plan(objective, costs, high)
    while objective(plan[None])[0] > target:
        low, high = high, 2 * high
        plan = best_plan(objective, costs, high)
    high = float(plan @ costs)
    while high - low > 1e-4 * costs.min() and high - low > 1e-9 * high:
        middle = (low + high) / 2
        candidate = best_plan(objective, costs, middle)
        if objective(candidate[None])[0] <= target:
            plan, high = candidate, min(middle, float(candidate @ costs))
        else:
            low = middle
    return plan
