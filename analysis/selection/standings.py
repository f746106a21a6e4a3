"""Each scenario's mean, its difference from the baseline, and its chance of being best."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from macrorep.analysis.stats import intervals
from macrorep.analysis.stats.denoising.posterior import MeanResponse
from macrorep.analysis.stats.distribution import Distribution
from macrorep.analysis.stats.resampling import standard_errors
from macrorep.analysis.stats.strata import Floats

from .denoising import Denoised
from .paired import Paired


@dataclass(frozen=True)
class Standing:
    """One scenario. Every `_se` is a Monte Carlo error."""

    scenario: str
    estimate: float
    estimate_se: float
    #: This scenario's mean response less the baseline's, with its credible interval.
    difference: float
    difference_se: float
    lower: float
    upper: float
    #: That it is strictly better than the baseline.
    probability_better: float
    probability_best: float
    probability_best_se: float
    #: The same with the error of the runs left out, so that only the inputs are uncertain.
    probability_best_inputs_only: float
    #: How far it is expected to fall short of whichever scenario is really best.
    opportunity_cost: float
    opportunity_cost_se: float
    #: The median of the difference, which wild draws cannot move.
    difference_median: float | None = None


def standings(
    names: Sequence[str],
    data: Paired,
    denoised: Denoised,
    *,
    sign: float,
    leader: int,
    base: int,
    level: float,
) -> Iterator[Standing]:
    """`denoised` holds the differences from the `leader`."""
    losses, unit = sign * denoised.cloud, np.eye(len(names))
    # Rounding must not break a tie.
    slack = 1e-9 * np.median(np.abs(losses).max(axis=-1))
    inputs_only = data.weights @ winners(sign * denoised.values, slack)
    regrets = (losses - losses.min(axis=-1, keepdims=True)).mean(axis=1)
    if data.strata:
        from_base = denoised.each if base == leader else map(MeanResponse, data.differences(base))
        gaps = [each.distribution for each in from_base]
        wins, win_errors = _wins_by_draw(denoised, losses, data.weights, sign=sign, slack=slack)
    else:
        (points,) = denoised.cloud - denoised.cloud[..., [base]]
        points[np.abs(points) <= slack] = 0
        gaps = [Distribution.of(each, np.ones(len(each))) for each in points.T]
        wins, win_errors = winners(losses, slack).mean(axis=1), np.zeros(len(names))
    cost_errors = denoised.cost_errors(sign)
    for index, name in enumerate(names):
        median, lower, upper = gaps[index].quantile([0.5, *intervals.tails(level)]).tolist()
        mean, gap = data.contrast(unit[index]), data.contrast(unit[index] - unit[base])
        win, regret = data.average(wins[:, index]), data.average(regrets[:, index])
        yield Standing(
            scenario=name,
            estimate=mean.value,
            estimate_se=mean.standard_error,
            difference=gap.value,
            difference_se=gap.standard_error,
            lower=lower,
            upper=upper,
            probability_better=_better_and_worse(gaps[index], sign)[0],
            probability_best=min(1.0, win.value),
            # Each misses a part of the error: that of the denoising, or of how scenarios covary.
            probability_best_se=max(win.standard_error, float(win_errors[index])),
            probability_best_inputs_only=min(1.0, float(inputs_only[index])),
            opportunity_cost=regret.value,
            opportunity_cost_se=max(regret.standard_error, float(cost_errors[index])),
            difference_median=median,
        )


def _better_and_worse(difference: Distribution, sign: float) -> tuple[float, float]:
    below, above = difference.below(0), difference.above(0)
    return (below, above) if sign > 0 else (above, below)


def _wins_by_draw(
    from_leader: Denoised,
    losses: Floats,
    weights: Floats,
    *,
    sign: float,
    slack: float,
) -> tuple[Floats, Floats]:
    """How often each (draw, scenario) is best, and the standard error of each scenario's total.

    How often a scenario beats the leader, or ties with it, is read from the distribution of their
    difference. The joint `losses` say at which points it does, and which of several such is best.
    """
    draws, per_draw, scenarios = losses.shape
    # Comparing a few scenarios at many points is far quicker with each scenario in one piece.
    losses = np.asfortranarray(losses.reshape(-1, scenarios))
    masses = np.repeat(weights / per_draw, per_draw)
    ranks = np.empty_like(losses)
    for scenario, order in enumerate(np.argsort(losses, axis=0, kind="stable").T):
        ranks[order, scenario] = np.cumsum(masses[order]) - masses[order] / 2

    def limits(differences: Sequence[Distribution]) -> Floats:
        better, worse = np.transpose([_better_and_worse(each, sign) for each in differences])
        return np.array([better, 1 - worse])

    whole = limits([each.distribution for each in from_leader.each])
    found = _wins_by_rank(losses, ranks, whole, slack)
    # Most points have the same winner in every resample, and so add nothing to the error.
    resampled = np.array([limits(each) for each in from_leader.resamples])
    unsettled = np.zeros(len(ranks), dtype=bool)
    for lowest, highest in zip(resampled.min(axis=0), resampled.max(axis=0), strict=True):
        unsettled |= ((lowest <= ranks) & (ranks <= highest)).any(axis=1)
    losses, ranks = np.asfortranarray(losses[unsettled]), np.asfortranarray(ranks[unsettled])
    masses = masses[unsettled]
    errors = standard_errors(
        masses @ _wins_by_rank(losses, ranks, each, slack) for each in resampled
    )
    return found.reshape(draws, per_draw, scenarios).mean(axis=1), errors


def _wins_by_rank(losses: Floats, ranks: Floats, limits: Floats, slack: float) -> Floats:
    """A scenario beats the leader at ranks below its first limit, and ties up to its second."""
    ahead = ranks < limits[0]
    tying = np.where(ranks > limits[1], np.inf, 0)
    contest = np.where(ahead.any(axis=1, keepdims=True), np.where(ahead, losses, np.inf), tying)
    return winners(contest, slack)


def winners(losses: Floats, slack: float) -> Floats:
    """1 for the best scenario at each point, shared among any that tie."""
    tied = losses <= losses.min(axis=-1, keepdims=True) + slack
    shares: Floats = tied / tied.sum(axis=-1, keepdims=True)
    return shares
