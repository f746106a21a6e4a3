"""Each scenario's mean, its difference from the baseline, and its chance of being best."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from macrorep.analysis.stats import intervals
from macrorep.analysis.stats.denoising import Distribution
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


def standings(
    names: Sequence[str], data: Paired, denoised: Denoised, *, sign: float, base: int, level: float
) -> Iterator[Standing]:
    losses, unit = sign * denoised.cloud, np.eye(len(names))
    # Rounding must not break a tie.
    slack = 1e-9 * np.median(np.abs(losses).max(axis=-1))
    wins = _wins(losses, slack).mean(axis=1)
    inputs_only = data.weights @ _wins(sign * denoised.values, slack)
    regrets = (losses - losses.min(axis=-1, keepdims=True)).mean(axis=1)
    masses = np.repeat(data.weights / losses.shape[1], losses.shape[1])
    for index, name in enumerate(names):
        gaps = (denoised.cloud[..., index] - denoised.cloud[..., base]).ravel()
        gaps[np.abs(gaps) <= slack] = 0
        order = np.argsort(gaps)
        lower, upper = Distribution(gaps[order], masses[order]).quantile(intervals.tails(level))
        mean, gap = data.contrast(unit[index]), data.contrast(unit[index] - unit[base])
        win, regret = data.average(wins[:, index]), data.average(regrets[:, index])
        yield Standing(
            scenario=name,
            estimate=mean.value,
            estimate_se=mean.standard_error,
            difference=gap.value,
            difference_se=gap.standard_error,
            lower=float(lower),
            upper=float(upper),
            probability_better=min(1.0, float(masses @ (sign * gaps < 0))),
            probability_best=min(1.0, win.value),
            probability_best_se=win.standard_error,
            probability_best_inputs_only=min(1.0, float(inputs_only[index])),
            opportunity_cost=regret.value,
            opportunity_cost_se=regret.standard_error,
        )


def _wins(losses: Floats, slack: float) -> Floats:
    """1 for the best scenario at each point, shared among any that tie."""
    tied = losses <= losses.min(axis=-1, keepdims=True) + slack
    shares: Floats = tied / tied.sum(axis=-1, keepdims=True)
    return shares
