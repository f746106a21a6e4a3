"""Everything that is said of one output of one scenario."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from macrorep.analysis.stats import intervals
from macrorep.analysis.stats.denoising import mean_response, noise_ratio, quantile_errors
from macrorep.analysis.stats.estimates import (
    Estimate,
    VarianceSplit,
    estimate,
    fitted_point,
    variance_split,
)
from macrorep.analysis.stats.intervals import Interval
from macrorep.analysis.stats.shares import Shares, drawn, input_shares
from macrorep.analysis.stats.strata import DONE, FAILED, Stratum, probabilities, uncertain, usable
from macrorep.analysis.store.runs import MethodRuns
from macrorep.errors import TooFewRuns


@dataclass(frozen=True)
class Result:
    method: str
    scenario: str
    output: str
    #: The posterior mean; for the other methods, the mean response at the fitted inputs.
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
    #: Monte Carlo errors of the credible interval's ends.
    lower_se: float | None = None
    upper_se: float | None = None
    #: The t interval at the best fit, which ignores input uncertainty.
    naive: Interval | None = None
    #: τ²/m over the input variance.
    noise_ratio: float | None = None
    #: Whether the most extreme few draws account for much of the mean.
    few_draws_carry_mean: bool = False
    shares: Shares | None = None
    input_models: Sequence[Mapping[str, Any]] = ()
    #: What `covers` says in words.
    target: intervals.Target = field(default=intervals.Target.REAL, repr=False)


def result(runs: MethodRuns, scenario: int, output: int, *, level: float, interval: str) -> Result:
    strata = usable(runs.strata(scenario, output))
    found: Estimate = estimate(strata)
    spread = uncertain(strata)
    if all(stratum.role == "point" for stratum in strata):
        interval = "t"
    ends = intervals.interval(interval, strata, level)
    kind = intervals.INTERVALS[interval]
    covers, target = kind.covers, kind.target
    if not runs.inputs:  # Then unlimited runs would give the real mean.
        covers, target = intervals.REAL, intervals.Target.REAL
    point = fitted_point(strata)
    basics = Result(
        runs.name,
        runs.scenarios[scenario],
        runs.outputs[output],
        found.value,
        found.standard_error,
        ends.lower,
        ends.upper,
        interval,
        covers,
        variance_split(strata),
        runs.count(DONE, scenario),
        runs.count(FAILED, scenario),
        ends.diagnostics,
        target=target,
        naive=intervals.interval("t", [point], level)
        if point and runs.role != "point" and runs.inputs
        else None,
    )
    if not spread:
        return basics
    median_se, lower_se, upper_se = quantile_errors(spread, [0.5, *intervals.tails(level)]).tolist()
    return replace(
        basics,
        median=float(mean_response(spread).quantile([0.5])[0]),
        median_se=median_se,
        lower_se=lower_se if interval == "credible" else None,
        upper_se=upper_se if interval == "credible" else None,
        noise_ratio=noise_ratio(spread),
        few_draws_carry_mean=_few_draws_carry_mean(spread),
        shares=_shares(runs, scenario, output) if basics.variance.input > 0 else None,
        input_models=[describe(stratum) for stratum in spread],
    )


def describe(stratum: Stratum) -> dict[str, Any]:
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
        return input_shares(drawn(runs.parts, scenario, output, list(runs.inputs)))
    except TooFewRuns:
        return None


def _few_draws_carry_mean(strata: Sequence[Stratum]) -> bool:
    """The most extreme 1% of draws hold 4% of the absolute deviation of a normal, and 7% of an
    exponential's. Over a quarter is a sign that the mean is barely there."""
    means = np.concatenate([stratum.means for stratum in strata])
    sizes = [stratum.draws for stratum in strata]
    pulls = np.sort(
        np.abs(means - np.median(means)) * np.repeat(probabilities(strata) / sizes, sizes)
    )
    return bool(
        pulls[-max(1, len(means) // 100) :].sum() > max(0.25, 12 / len(means)) * pulls.sum()
    )
