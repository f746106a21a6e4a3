"""The steps of a planner that choose how many replications and draws to run."""

import math
from collections.abc import Callable, Generator, Sequence

from macrorep.analysis.stats.strata import Stratum, usable
from macrorep.analysis.store.notes import MethodNotes
from macrorep.errors import TooFewRuns
from macrorep.pipeline.spec.tables import Method

from .first_edition.sizing import endpoint_error, noise_ratio
from .plan import Plan, Planner, ReadResults, Results, run_and_read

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
) -> Generator[Plan, ReadResults, int]:
    """Raise the pilot's replications until noise is small draws_at_fit the input variance."""
    replications = fixed_replications(method)
    while method.replications == "auto" and replications < method.max_replications:
        results = yield from run_and_read(pilot(replications))
        ratio = _worst(results, noise_ratio)
        if ratio <= NOISE_TARGET:
            break
        # A ratio measured through much noise is rough, so grow by at most 4 and look again.
        factor = 2 if ratio <= 2 * NOISE_TARGET else 4
        replications = min(replications * factor, method.max_replications)
    return replications


def extend_to_precision(method: Method, level: float, plan: Callable[[int], Plan]) -> Planner:
    """Run `draws`, and then more of them until the endpoints' Monte Carlo error is small enough."""
    draws = method.draws
    while True:
        current = plan(draws)
        read_results = yield current
        if method.precision is None:
            return
        reached = _worst(read_results(), lambda strata: endpoint_error(strata, level))
        if reached <= method.precision or draws >= method.max_draws:
            notes = MethodNotes(precision_reached=min(reached, 1.0))
            yield Plan(current.parts, {**current.notes, **notes.to_json()})
            return
        factor = min(4.0, max(1.5, (reached / method.precision) ** 2))
        draws = min(math.ceil(draws * factor), method.max_draws)
