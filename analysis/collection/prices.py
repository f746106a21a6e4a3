"""What observations and runs cost, and the best way to spend on them."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from macrorep.analysis.stats.strata import Floats, Ints
from macrorep.errors import AnalysisError
from macrorep.group_names import by_input

from .budget import Objective, best_plan, cheapest_plan
from .forecast import Forecast

OBJECTIVES = ("variance", "mse")


@dataclass(frozen=True)
class Prices:
    """What can be bought: an observation of an input or of several at once, and perhaps a run."""

    #: (item, input): 1 where buying the item observes the input. Runs are a last row of zeros.
    observes: Ints
    costs: Floats
    sells_runs: bool

    @classmethod
    def of(
        cls,
        inputs: Sequence[str],
        costs: Mapping[str, float],
        together: Sequence[Sequence[str]] = (),
        run_cost: float | None = None,
    ) -> "Prices":
        """An input costs 1 unless told. Inputs that are observed together cost their sum.

        An input's cost holds for each of its groups that has none of its own.
        """
        if any(isinstance(bundle, str) for bundle in together):
            raise AnalysisError(
                '`together` is a list of lists of names, such as [["service", "route"]].'
            )
        groups = by_input(inputs)
        together = [each for bundle in together for each in _group_by_group(bundle, groups)]
        of_groups = {name: cost for whole, cost in costs.items() for name in groups.get(whole, ())}
        costs = of_groups | {name: cost for name, cost in costs.items() if name not in groups}
        _check_prices(inputs, costs, together, run_cost)
        bundled = {name for bundle in together for name in bundle}
        bundles: list[Sequence[str]] = [
            *together,
            *([name] for name in inputs if name not in bundled),
        ]
        items = [(bundle, sum(costs.get(name, 1.0) for name in bundle)) for bundle in bundles]
        items.append(((), math.inf if run_cost is None else run_cost))
        sells_runs = math.isfinite(items[-1][1])
        # What has an infinite cost cannot be had.
        items = [(bundle, cost) for bundle, cost in items if math.isfinite(cost)]
        if not items:
            raise AnalysisError("Every cost is infinite, so there is nothing to plan.")
        observes = [[name in bundle for name in inputs] for bundle, _ in items]
        return cls(
            observes=np.array(observes, dtype=np.int64),
            costs=np.array([cost for _, cost in items]),
            sells_runs=sells_runs,
        )

    def split(self, bought: Ints) -> tuple[Ints, Ints]:
        """Observations of each input, and runs."""
        last = bought[..., -1]
        return bought @ self.observes, last if self.sells_runs else np.zeros_like(last)

    def objective(self, outlook: Forecast, name: str) -> Objective:
        if name not in OBJECTIVES:
            raise AnalysisError(
                f'There is no objective "{name}". Choose from: {", ".join(OBJECTIVES)}.'
            )
        if name == "mse" and np.isnan(outlook.biases).any():
            raise AnalysisError("There are too few draws to estimate the bias. Raise draws.")
        return lambda bought: outlook.value(*self.split(bought), objective=name)

    def best(self, outlook: Forecast, budget: float, objective: str = "variance") -> Ints:
        if not 0 <= budget / self.costs.min() < 1e12:
            raise AnalysisError(
                f"The budget is {budget:g}. Give one that buys from 0 to 10^12 items."
            )
        return best_plan(self.objective(outlook, objective), self.costs, budget)

    def cheapest(self, outlook: Forecast, variance: float) -> Ints | None:
        return cheapest_plan(self.objective(outlook, "variance"), self.costs, variance)


def _group_by_group(bundle: Sequence[str], groups: Mapping[str, list[str]]) -> list[list[str]]:
    """Inputs with the same groups are observed together in each group, as on one row of a log."""
    labels = [[each.removeprefix(name) for each in groups.get(name, [name])] for name in bundle]
    if any(set(own) != set(labels[0]) for own in labels):
        raise AnalysisError(
            f"{' and '.join(bundle)} do not have the same groups, so one observation of each is "
            "not one thing to buy. Name the groups that are observed together."
        )
    return [[name + label for name in bundle] for label in labels[0]] if labels else []


def _check_prices(
    inputs: Sequence[str],
    costs: Mapping[str, float],
    together: Sequence[Sequence[str]],
    run_cost: float | None,
) -> None:
    bundled = [name for bundle in together for name in bundle]
    for name in [*costs, *bundled]:
        if name not in inputs:
            raise AnalysisError(
                f'No uncertain input is called "{name}". Choose from: {", ".join(inputs)}.'
            )
        if bundled.count(name) > 1:
            raise AnalysisError(
                f'The input "{name}" is listed twice among those observed together.'
            )
    for name, cost in [*costs.items(), ("a run", run_cost)]:
        if cost is not None and not cost > 0:
            raise AnalysisError(f"The cost of {name} is {cost:g}. Give a number above 0.")
