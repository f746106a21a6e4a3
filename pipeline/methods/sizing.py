"""Stages that choose how many replications and draws to run."""

import math
from collections.abc import Callable, Generator, Sequence

import numpy as np

from macrorep.analysis.stats.denoising import mean_response, noise_ratio, quantile_errors
from macrorep.analysis.stats.intervals import tails
from macrorep.analysis.stats.strata import Stratum, usable
from macrorep.errors import TooFewRuns
from macrorep.pipeline.spec.tables import Method

from .plan import Plan, Results, Stages

#: The pilot's draws are the study's first, so none of its runs is wasted.
PILOT_DRAWS = 100
#: "auto" starts here, and stays here for methods that have no draws to tell from noise.
FIRST_REPLICATIONS = 4
#: The most that τ²/m may be, as a share of the input variance.
NOISE_TARGET = 0.5


def fixed_replications(method: Method) -> int:
    if method.replications == "auto":
        return min(FIRST_REPLICATIONS, method.max_replications)
    return method.replications


def _worst(results: Results, measure: Callable[[Sequence[Stratum]], float]) -> float:
    """The largest value over scenarios and outputs; infinite if nearly all of one's runs failed."""
    try:
        return max(measure(usable(strata)) for strata in results.each_output())
    except TooFewRuns:
        return math.inf


def choose_replications(
    method: Method, pilot: Callable[[int], Plan]
) -> Generator[Plan, Callable[[], Results], int]:
    """Raise the pilot's replications until noise is small beside the input variance."""
    replications = fixed_replications(method)
    while method.replications == "auto" and replications < method.max_replications:
        ratio = _worst((yield pilot(replications))(), noise_ratio)
        if ratio <= NOISE_TARGET:
            break
        # A ratio measured through much noise is rough, so grow by at most 4 and look again.
        factor = 2 if ratio <= 2 * NOISE_TARGET else 4
        replications = min(replications * factor, method.max_replications)
    return replications


def unsteadiness(strata: Sequence[Stratum], level: float) -> float:
    """The larger Monte Carlo error of the credible interval's ends, as a share of its length."""
    lower, upper = mean_response(strata).quantile(tails(level))
    if upper == lower:
        return 0.0
    return float(np.max(quantile_errors(strata, tails(level))) / (upper - lower))


def extend_to_precision(method: Method, level: float, plan: Callable[[int], Plan]) -> Stages:
    """Run `draws`, and then more of them until the interval's ends are steady enough."""
    draws = method.draws
    while True:
        current = plan(draws)
        results = yield current
        if method.precision is None:
            return
        reached = _worst(results(), lambda strata: unsteadiness(strata, level))
        if reached <= method.precision or draws >= method.max_draws:
            yield Plan(current.requests, {**current.notes, "precision_reached": min(reached, 1.0)})
            return
        factor = min(4.0, max(1.5, (reached / method.precision) ** 2))
        draws = min(math.ceil(draws * factor), method.max_draws)
