"""How the uncertainty would fall with more data and runs (Ng and Chick, 4 and Appendix A)."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from macrorep.analysis.stats.shares import PooledDraws, additive, basis
from macrorep.analysis.stats.strata import Floats, Ints
from macrorep.errors import AnalysisError

from .budget import Objective, best_plan, cheapest_plan

OBJECTIVES = ("variance", "mse")


@dataclass(frozen=True)
class Forecast:
    """Each term is its value now, and falls as one over its count."""

    inputs: tuple[str, ...]
    #: n₀ + n: observations, and what the prior is worth.
    counts: Floats
    #: ξ / n: each input's variance.
    variances: Floats
    #: a / (r n): what not knowing the response's slope adds to it.
    slope_errors: Floats
    #: ζ / n: each input's part of the plug-in estimate's bias.
    biases: Floats
    #: s² / r and r.
    stochastic: float = 0.0
    runs: int = 1
    #: Input variance that is in no one input. It is taken to fall in step with the rest.
    unexplained: float = 0.0

    @property
    def now(self) -> float:
        """The variance with nothing more collected."""
        return float(self.value(np.zeros(len(self.inputs), dtype=np.int64)))

    def value(self, more: Ints, more_runs: Ints | int = 0, objective: str = "variance") -> Floats:
        """Their (14), and with the objective "mse" the squared bias of (16) as well."""
        left = self.counts / (self.counts + more)
        runs_left = self.runs / (self.runs + np.asarray(more_runs))
        explained = self.variances.sum()
        inputs: Floats | float = self.unexplained
        if explained:
            inputs = left @ self.variances * (1 + self.unexplained / explained)
        total: Floats = inputs + runs_left * (self.stochastic + left @ self.slope_errors)
        return total + (left @ self.biases) ** 2 if objective == "mse" else total


def forecast(
    data: PooledDraws, counts: Mapping[str, float], *, informed: Sequence[str] = ()
) -> Forecast:
    """`informed` inputs have a prior that may be worth observations of its own."""
    fit, runs = additive(data), round(len(data.means) * data.replications)
    worth = [
        max(counts[name], _worth(columns, data.weights))
        if name in informed or not counts[name]
        else counts[name]
        for name, columns in data.parameters.items()
    ]
    return Forecast(
        inputs=tuple(data.parameters),
        counts=np.array(worth, dtype=float),
        variances=fit.variances,
        slope_errors=additive(data, curved=False).fitting_noise,
        biases=_biases(data),
        stochastic=data.noise / len(data.means),
        runs=runs,
        unexplained=fit.unexplained,
    )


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
        """An input costs 1 unless told. Inputs that are observed together cost their sum."""
        _check_prices(inputs, costs, together, run_cost)
        bundled = {name for bundle in together for name in bundle}
        bundles = [*together, *([name] for name in inputs if name not in bundled)]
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
