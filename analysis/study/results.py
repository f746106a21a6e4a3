"""Everything that is said of one output of one scenario."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from macrorep.analysis.stats import intervals
from macrorep.analysis.stats.denoising.posterior import MeanResponse
from macrorep.analysis.stats.estimates import VarianceSplit, estimate, fitted_point, variance_split
from macrorep.analysis.stats.intervals import Interval
from macrorep.analysis.stats.noise import noise_ratio
from macrorep.analysis.stats.shares import Shares, input_shares, pool_draws
from macrorep.analysis.stats.strata import DONE, FAILED, Stratum, probabilities, uncertain, usable
from macrorep.analysis.store.runs import MethodRuns
from macrorep.errors import TooFewRuns


@dataclass(frozen=True)
class Result:
    """What one method found of one output in one scenario.

    A name that ends in `_se` is a Monte Carlo standard error.

    Attributes
    ----------
    method, scenario, output : str
        Which result this is.
    estimate, estimate_se : float
        The posterior mean; for the other methods, the mean response at the fitted inputs.
    lower, upper : float
        The interval.
    interval : str
        The kind of interval, such as "credible".
    covers : str
        What that interval is meant to hold, in words.
    variance : VarianceSplit
        One run's variance: its `model`, `parameter` and `stochastic` parts.
    runs, failed : int
        How many runs succeeded, and how many failed.
    diagnostics : dict
        Figures that tell how far to trust the interval.
    median, median_se : float or None
        Of the mean response. None if the method draws no inputs.
    lower_se, upper_se : float or None
        Of a credible interval's endpoints.
    naive : Interval or None
        The t interval at the best fit, which ignores input uncertainty.
    noise_ratio : float or None
        The noise in a draw's mean (τ²/m) over the input variance.
    few_draws_carry_mean : bool
        Whether the most extreme few draws account for much of the mean.
    shares : Shares or None
        Each input's share of the input variance.
    input_models : list of dict
        Each input model's probability, draws, mean and variances.
    target : Target
        What `covers` says, for programs to test.

    Examples
    --------
    >>> result = macrorep.summarise("results.zarr").result("wait", scenario="two")
    >>> result.interval, result.lower < result.upper
    ('credible', True)
    """

    method: str
    scenario: str
    output: str
    estimate: float
    estimate_se: float
    lower: float
    upper: float
    interval: str
    covers: str
    variance: VarianceSplit
    runs: int
    failed: int
    diagnostics: Mapping[str, float]
    median: float | None = None
    median_se: float | None = None
    lower_se: float | None = None
    upper_se: float | None = None
    naive: Interval | None = None
    noise_ratio: float | None = None
    few_draws_carry_mean: bool = False
    shares: Shares | None = None
    input_models: Sequence[Mapping[str, Any]] = ()
    target: intervals.Target = field(default=intervals.Target.REAL, repr=False)


def result(runs: MethodRuns, scenario: int, output: int, *, level: float, interval: str) -> Result:
    strata = usable(runs.strata(scenario, output))
    mean = estimate(strata)
    spread = uncertain(strata)
    interval = intervals.applicable(interval, strata)
    ends = intervals.interval(interval, strata, level)
    kind = intervals.INTERVALS[interval]
    covers, target = kind.covers, kind.target
    if not runs.inputs:  # Then unlimited runs would give the real mean.
        covers, target = intervals.REAL, intervals.Target.REAL
    basics = Result(
        method=runs.name,
        scenario=runs.scenarios[scenario],
        output=runs.outputs[output],
        estimate=mean.value,
        estimate_se=mean.standard_error,
        lower=ends.lower,
        upper=ends.upper,
        interval=interval,
        covers=covers,
        variance=variance_split(strata),
        runs=runs.count(DONE, scenario),
        failed=runs.count(FAILED, scenario),
        diagnostics=ends.diagnostics,
        naive=naive_interval(runs, strata, level),
        target=target,
    )
    if not spread:
        return basics
    response = MeanResponse(strata)
    median_se, lower_se, upper_se = response.errors([0.5, *intervals.tails(level)]).tolist()
    return replace(
        basics,
        median=float(response.distribution.quantile([0.5])[0]),
        median_se=median_se,
        lower_se=lower_se if interval == intervals.CREDIBLE else None,
        upper_se=upper_se if interval == intervals.CREDIBLE else None,
        noise_ratio=noise_ratio(spread),
        few_draws_carry_mean=_few_draws_carry_mean(spread),
        shares=_shares(runs, scenario, output) if basics.variance.input > 0 else None,
        input_models=[_input_model_row(stratum) for stratum in spread],
    )


def naive_interval(runs: MethodRuns, strata: Sequence[Stratum], level: float) -> Interval | None:
    """The t interval at the best fit; None where that is the method's own, or nothing is fitted."""
    point = fitted_point(strata)
    if point is None or runs.role == "point" or not runs.inputs:
        return None
    return intervals.interval(intervals.STUDENT, [point], level)


def _input_model_row(stratum: Stratum) -> dict[str, Any]:
    """One row of Zouaoui's Table 4.1."""
    return {
        "name": stratum.name,
        "probability": stratum.probability,
        "draws": stratum.draws,
        "replications": stratum.response.shape[1],
        "mean": stratum.mean,
        "between_draw_variance": stratum.between_draw_variance,
        "within_draw_variance": stratum.within_draw_variance,
    }


def _shares(runs: MethodRuns, scenario: int, output: int) -> Shares | None:
    try:
        return input_shares(pool_draws(runs.parts, scenario, output, list(runs.inputs)))
    except TooFewRuns:
        return None


def _few_draws_carry_mean(strata: Sequence[Stratum]) -> bool:
    """Whether the most extreme 1% of draws hold over a quarter of the absolute deviation.

    They hold 4% of a normal's and 7% of an exponential's, so a quarter suggests there is no mean.
    """
    means = np.concatenate([stratum.means for stratum in strata])
    sizes = [stratum.draws for stratum in strata]
    weights = np.repeat(probabilities(strata) / sizes, sizes)
    deviations = np.sort(np.abs(means - np.median(means)) * weights)
    extreme = deviations[-max(1, len(means) // 100) :]
    return bool(extreme.sum() > max(0.25, 12 / len(means)) * deviations.sum())
