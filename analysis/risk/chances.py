"""One scenario's chance of being on one side of a limit."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from scipy import special

from macrorep.analysis.stats import intervals
from macrorep.analysis.stats.denoising.posterior import MeanResponse
from macrorep.analysis.stats.distribution import Distribution
from macrorep.analysis.stats.estimates import Estimate, estimate
from macrorep.analysis.stats.missing import Failures, failures
from macrorep.analysis.stats.resampling import standard_errors
from macrorep.analysis.stats.strata import uncertain, usable
from macrorep.analysis.store.grid import Grid
from macrorep.analysis.store.runs import MethodRuns
from macrorep.analysis.store.view import StoreView
from macrorep.errors import TooFewRuns

from .spreads import run_distributions, single_runs

Side = Literal["below", "above"]


@dataclass(frozen=True, kw_only=True)
class ScenarioChance:
    """How likely one scenario is to be strictly below a limit, or strictly above it.

    Attributes
    ----------
    scenario : str
        Its name.
    factors : dict
        Its level of each of the grid's factors. Empty if it is not part of a grid.
    median, lower, upper : float
        The mean response's median and interval.
    probability, probability_se : float
        The chance for the real system's long-run mean, and its Monte Carlo error. With every input
        known, the only doubt is that of the runs, and the error is 0.
    run_probability, run_probability_se : float
        The same for a single run.

    Examples
    --------
    >>> risk = macrorep.assess_risk("results.zarr", threshold=0.2)
    >>> one, two = risk.scenarios
    >>> one.scenario, one.run_probability > two.run_probability
    ('one', True)
    """

    scenario: str
    factors: Mapping[str, Any]
    median: float
    lower: float
    upper: float
    probability: float
    probability_se: float
    run_probability: float
    run_probability_se: float


def all_chances(
    runs: MethodRuns, output: int, grid: Grid, *, side: Side, limit: float, level: float
) -> list[ScenarioChance]:
    """Of the scenarios that have enough runs."""
    found = []
    for row, name in enumerate(runs.scenarios):
        try:
            chance = _scenario_chance(
                runs,
                (row, output),
                side=side,
                limit=limit,
                level=level,
                factors=grid.levels_of(name),
            )
        except TooFewRuns:
            continue
        found.append(chance)
    return found


def failures_by_scenario(
    view: StoreView, runs: MethodRuns, output: int, scenarios: Iterable[str]
) -> dict[str, Failures]:
    """What the chances of these scenarios leave out."""
    may_lack = view.may_lack(runs.outputs[output])
    return {
        name: failures(runs.parts, runs.scenarios.index(name), output, may_lack=may_lack)
        for name in scenarios
    }


def varies(mean: Estimate) -> bool:
    """Rounding gives a constant response a trace of an error."""
    return mean.standard_error > 1e-15 * abs(mean.value)


def _scenario_chance(
    runs: MethodRuns,
    cell: tuple[int, int],
    *,
    side: Side,
    limit: float,
    level: float,
    factors: Mapping[str, Any],
) -> ScenarioChance:
    def chance(found: Distribution) -> float:
        return found.below(limit) if side == "below" else found.above(limit)

    strata = usable(runs.strata(*cell))
    low, high = intervals.tails(level)
    levels = np.array([0.5, low, high])
    if uncertain(strata):
        response = MeanResponse(strata)
        quantiles = response.distribution.quantile(levels)
        of_mean = _with_error(chance, response.distribution, response.resamples())
    elif runs.inputs:
        raise TooFewRuns("Too few draws have finished.")
    else:
        mean = estimate(strata)
        quantiles = mean.value + mean.standard_error * special.stdtrit(mean.degrees, levels)
        of_mean = _chance_from_runs(mean, side, limit), 0.0
    of_run = _with_error(chance, *run_distributions(*single_runs(runs, *cell)))
    median, lower, upper = quantiles.tolist()
    return ScenarioChance(
        scenario=runs.scenarios[cell[0]],
        factors=factors,
        median=median,
        lower=lower,
        upper=upper,
        probability=of_mean[0],
        probability_se=of_mean[1],
        run_probability=of_run[0],
        run_probability_se=of_run[1],
    )


def _with_error(
    chance: Callable[[Distribution], float], whole: Distribution, resamples: Iterable[Distribution]
) -> tuple[float, float]:
    return chance(whole), float(standard_errors([chance(each)] for each in resamples)[0])


def _chance_from_runs(mean: Estimate, side: Side, limit: float) -> float:
    """Student's t, as in the confidence interval."""
    margin = limit - mean.value if side == "below" else mean.value - limit
    if not varies(mean):
        return float(margin > 0)
    return float(special.stdtr(mean.degrees, margin / mean.standard_error))
