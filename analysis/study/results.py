"""Everything that is said of one output of one scenario."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Literal

import numpy as np

from macrorep.analysis.stats import intervals
from macrorep.analysis.stats.denoising.posterior import MeanResponse
from macrorep.analysis.stats.estimates import VarianceSplit, estimate, variance_split
from macrorep.analysis.stats.intervals import Interval
from macrorep.analysis.stats.jumps import find_jumps
from macrorep.analysis.stats.noise import noise_ratio
from macrorep.analysis.stats.outlook import Help, what_would_help, what_would_help_at_fit
from macrorep.analysis.stats.shares import PooledDraws, Shares, input_shares, pool_strata
from macrorep.analysis.stats.strata import DONE, FAILED, Stratum, uncertain, usable
from macrorep.analysis.store.runs import MethodRuns
from macrorep.errors import TooFewRuns

from .headline import few_draws_carry_mean, tail_pulls_mean
from .naive import naive_interval

#: An input with no more of the input variance than this casts no doubt on the interval.
_SLIGHT_SHARE = 0.05
_MODELS_MEAN = "the model's mean response, allowing for simulation noise alone"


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
        How many runs gave this output, and how many failed.
    diagnostics : dict
        Figures that tell how far to trust the interval.
    median, median_se : float or None
        Of the mean response. None if the method draws no inputs.
    lower_se, upper_se : float or None
        Of a credible interval's endpoints.
    naive : Interval or None
        What as many runs at the best fit would claim. It ignores input uncertainty.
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
    headline_is : {"mean", "median"}
        Which is the figure to quote: the median, where one tail pulls the mean away. `headline`
        gives that figure.
    would_help : {"data", "mostly data", "runs", "unknown"} or None
        What would narrow the interval. None if it has no length.
    fragile_inputs : list of str
        Inputs that matter here, and whose data a few large values carry. With any, the interval
        is less sure than its level.
    table : str or None
        The table that the output is a cell of, as "wait" is for `wait[adult]`.
    labels : tuple of str
        The labels of its row in that table.
    exists : float
        The share of runs in which the output exists. All else is given that it does.
    missing : int
        How many runs succeeded without it.
    rough : bool
        Whether simulation noise, or a few extreme draws or runs, make its figures rough.
    has_inputs : bool
        False for a study with no inputs, whose result is about the model and not the real system.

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
    headline_is: Literal["mean", "median"] = "mean"
    would_help: Help | None = None
    fragile_inputs: Sequence[str] = ()
    table: str | None = None
    labels: tuple[str, ...] = ()
    exists: float = 1.0
    missing: int = 0
    rough: bool = False
    has_inputs: bool = field(default=True, repr=False)
    #: For the wording: whether more runs are to come, and whether too few of the draws count.
    is_partial: bool = field(default=False, repr=False)
    has_few_draws: bool = field(default=False, repr=False)

    @property
    def headline(self) -> float:
        """The one figure to quote."""
        if self.headline_is == "median" and self.median is not None:
            return self.median
        return self.estimate


def result(
    runs: MethodRuns,
    scenario: int,
    output: int,
    *,
    level: float,
    interval: str,
    fragile: Sequence[str] = (),
    strata: Sequence[Stratum] | None = None,
) -> Result:
    """`fragile` names the inputs whose data a few large values carry.

    Whoever has `runs.strata(scenario, output)` gives them, so that no work on them is done twice.
    """
    strata = usable(strata or runs.strata(scenario, output))
    spread = uncertain(strata)
    interval = intervals.applicable(interval, strata)
    response = MeanResponse(strata) if spread else None
    mean = estimate(strata)
    levels = [0.5, *intervals.tails(level)]
    quantiles = response.distribution.quantile(levels).tolist() if response else []
    # Denoising takes much of the time, so it is not done again for the credible interval.
    if quantiles and interval == intervals.CREDIBLE:
        ends = Interval(*quantiles[1:])
    else:
        ends = intervals.interval(interval, strata, level)
    kind = intervals.INTERVALS[interval]
    covers, target = kind.covers, kind.target
    if not runs.inputs:  # Then unlimited runs would give the real mean.
        covers, target = intervals.REAL, intervals.Target.REAL
    has_inputs = any(part.families for part in runs.parts)
    if not has_inputs:
        covers = _MODELS_MEAN
    place = runs.places.get(runs.outputs[output])
    found, failed, missing = _counts(runs, scenario, output)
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
        runs=found,
        failed=failed,
        diagnostics=ends.diagnostics,
        naive=naive_interval(runs, strata, level, count=found),
        target=target,
        fragile_inputs=list(fragile),
        table=place.table if place else None,
        labels=place.labels if place else (),
        exists=runs.existence(scenario, output).share,
        missing=missing,
        has_inputs=has_inputs,
        is_partial=runs.is_unfinished,
    )
    if response is None:
        return replace(basics, would_help=what_would_help_at_fit(strata) if ends.length else None)
    median_se, lower_se, upper_se = response.errors(levels).tolist()
    median, low, high = quantiles
    # A draw that only a jump has put far out is not an extreme draw.
    split = find_jumps(spread)
    steady = spread if split is None else split.steady
    # The other methods estimate the response at the fit, which no draw can pull.
    pulled = runs.role == "posterior" and tail_pulls_mean(
        spread, mean=mean.value, median=median, median_se=median_se, length=high - low
    )
    draws = pool_strata(strata, list(runs.inputs), tame=True)
    length = high - low if target is intervals.Target.ESTIMATE else ends.length
    would_help = what_would_help(strata, draws, length=length, level=level) if length else None
    inputs_matter = basics.variance.input > 0 or would_help in (Help.DATA, Help.MOSTLY_DATA)
    shares = _shares(draws) if inputs_matter else None
    return replace(
        basics,
        median=median,
        median_se=median_se,
        lower_se=lower_se if interval == intervals.CREDIBLE else None,
        upper_se=upper_se if interval == intervals.CREDIBLE else None,
        noise_ratio=noise_ratio(spread),
        few_draws_carry_mean=few_draws_carry_mean(steady),
        shares=shares,
        input_models=[_input_model_row(stratum) for stratum in spread],
        headline_is="median" if pulled else "mean",
        would_help=would_help,
        fragile_inputs=[name for name in fragile if length and _may_matter(name, shares)],
    )


def _counts(runs: MethodRuns, scenario: int, output: int) -> tuple[int, int, int]:
    """How many runs gave the output, how many failed, and how many succeeded without it."""
    if all(part.is_complete[scenario, output] for part in runs.parts):
        return sum(part.status[scenario].size for part in runs.parts), 0, 0
    found = sum(int(np.isfinite(part.response[scenario, ..., output]).sum()) for part in runs.parts)
    return found, runs.count(FAILED, scenario), runs.count(DONE, scenario) - found


def _may_matter(name: str, shares: Shares | None) -> bool:
    if shares is None:
        return True
    share = shares.inputs[name]
    return share.value + 2 * share.standard_error + shares.unexplained.value > _SLIGHT_SHARE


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


def _shares(draws: PooledDraws) -> Shares | None:
    try:
        return input_shares(draws)
    except TooFewRuns:
        return None
