"""The steps of a planner that choose how many replications and draws to run."""

import math
from collections.abc import Callable, Collection, Generator, Iterable, Iterator, Sequence

import numpy as np

from macrorep.analysis.selection.differences import difference, sign_in_doubt
from macrorep.analysis.stats.denoising.posterior import MeanResponse
from macrorep.analysis.stats.estimates import pooled_means
from macrorep.analysis.stats.intervals import tails
from macrorep.analysis.stats.noise import noise_ratio
from macrorep.analysis.stats.strata import Stratum, draw_weights, uncertain, usable
from macrorep.analysis.store.notes import MethodNotes
from macrorep.errors import TooFewRuns
from macrorep.pipeline.methods.context import Context
from macrorep.pipeline.methods.first_edition import sizing as first_edition
from macrorep.pipeline.methods.plan import Plan, Planner, ReadResults, Results, run_and_read
from macrorep.pipeline.spec.budget import FEWEST_REPLICATIONS, draws_at_fit
from macrorep.pipeline.spec.editions import FIRST_EDITION
from macrorep.pipeline.spec.tables import Method

from .formula import as_formula, extremes_repeat, looks_like_formula
from .steering import lacks_draws, steering, varies, with_outputs, without_runs_at_fit
from .unaffected import has_too_few_events, unaffected_outputs

#: The pilot's draws are the study's first, so none of its runs is wasted.
PILOT_DRAWS = 100
#: "auto" starts here, and stays here for methods that have no draws to tell from noise.
FIRST_REPLICATIONS = 4
#: The most that τ²/m may be, as a share of the input variance.
NOISE_TARGET = 0.5
#: A formula's runs at the best fit are all the same, and an estimate takes two.
FORMULA_DRAWS_AT_FIT = 2


def fixed_replications(method: Method) -> int:
    if method.replications == "auto":
        return min(FIRST_REPLICATIONS, method.max_replications)
    return method.replications


def _worst(
    responses: Iterable[Sequence[Stratum]], measure: Callable[[Sequence[Stratum]], float]
) -> float:
    """The largest value for any response; infinite if nearly all of one's runs failed."""
    try:
        return max((measure(usable(strata)) for strata in responses), default=0.0)
    except TooFewRuns:
        return math.inf


def with_replications(
    context: Context,
    level: float,
    *,
    pilot: Callable[[int], Plan],
    all_draws: Callable[[int], Plan],
    finish: Callable[[int, int], Generator[Plan, ReadResults, Plan]],
) -> Planner:
    """Choose the replications, and then `finish` with them and a number of draws at the fit.

    `pilot` and `all_draws` plan the first draws and all of them, for a number of replications.
    """
    method = context.method
    if method.replications == "auto" and context.edition != FIRST_EDITION:
        first_look = yield from run_and_read(pilot(FEWEST_REPLICATIONS))
        if looks_like_formula(without_runs_at_fit(first_look)):
            plan = yield from finish(1, FORMULA_DRAWS_AT_FIT)
            if (yield from extremes_repeat(plan)):
                yield as_formula(plan)
                return
    replications, unaffected = yield from choose_replications(context, level, pilot, all_draws)
    plan = yield from finish(replications, draws_at_fit(method.draws))
    if unaffected:
        yield noting_unaffected(plan, unaffected)


def choose_replications(
    context: Context, level: float, pilot: Callable[[int], Plan], all_draws: Callable[[int], Plan]
) -> Generator[Plan, ReadResults, tuple[int, set[str]]]:
    """Raise the pilot's replications until noise is small beside the input variance.

    It also returns the outputs that had no say in the end, since the inputs do not affect them.
    """
    method = context.method
    replications, unaffected = fixed_replications(method), set[str]()
    while method.replications == "auto" and replications < method.max_replications:
        results = yield from run_and_read(pilot(replications))
        results = steering(without_runs_at_fit(results))
        unaffected = set()
        if context.edition == FIRST_EDITION:
            factor = _factor(_worst(results.each_output(), first_edition.noise_ratio), results)
        elif (factor := growth(results, level)) > 1:
            in_doubt = unaffected_outputs(results)
            if in_doubt and growth(results, level, ignoring=in_doubt) < factor:
                # The other draws are needed anyway, and may show an effect that the pilot missed.
                wider = yield from run_and_read(all_draws(replications))
                wider = with_outputs(without_runs_at_fit(wider), results.outputs)
                unaffected = in_doubt & unaffected_outputs(wider)
                factor = growth(results, level, ignoring=unaffected)
        if factor == 1:
            break
        replications = min(replications * factor, method.max_replications)
    return replications, unaffected


def growth(results: Results, level: float, *, ignoring: Collection[str] = ()) -> int:
    """By how much to multiply the replications: 1 if these are enough."""
    if not ignoring:
        return _factor(worst_noise_ratio(results, level), results)
    others = with_outputs(results, [name for name in results.outputs if name not in ignoring])
    # The ignored outputs vary, so what is left may well be constant.
    ratio = worst_noise_ratio(others, level) if _any_varies(others.each_output()) else 0.0
    return _factor(ratio, results)


def _factor(noise_ratio: float, results: Results) -> int:
    if noise_ratio <= NOISE_TARGET and not lacks_draws(results):
        return 1
    # A ratio measured through much noise is rough, so grow by at most 4 and look again.
    return 2 if noise_ratio <= 2 * NOISE_TARGET else 4


def noting_unaffected(plan: Plan, outputs: Collection[str]) -> Plan:
    if not outputs:
        return plan
    notes = MethodNotes(unaffected=sorted(outputs))
    return Plan(plan.parts, {**plan.notes, **notes.to_json()})


def worst_noise_ratio(results: Results, level: float) -> float:
    """Over each scenario's outputs, and the differences that a comparison could turn on."""
    responses = results.each_output()
    # One output may well be a constant. If all are, a rare event has yet to happen.
    if not _any_varies(responses):
        return math.inf
    ratio = _worst(responses, _cautious_noise_ratio)
    if len(results.scenarios) == 1 or ratio == math.inf:
        return ratio
    return max(ratio, _worst(_close_differences(results, level), _cautious_noise_ratio))


def _cautious_noise_ratio(strata: Sequence[Stratum]) -> float:
    return math.inf if has_too_few_events(uncertain(strata)) else noise_ratio(strata)


def _any_varies(responses: Iterable[Sequence[Stratum]]) -> bool:
    return any(varies(stratum.response for stratum in strata) for strata in responses)


def _close_differences(results: Results, level: float) -> Iterator[list[Stratum]]:
    """Those from the lowest scenario and from the highest, where draws disagree on the sign.

    A difference whose sign is clear needs no more runs, however much of its spread is noise.
    """
    scenarios = range(len(results.scenarios))
    for output in range(len(results.outputs)):
        each = [usable([part.stratum(row, output) for part in results.parts]) for row in scenarios]
        means = [np.sum(draw_weights(strata) * pooled_means(strata)) for strata in each]
        extremes = int(np.argmin(means)), int(np.argmax(means))
        pairs = {(min(a, b), max(a, b)) for a in extremes for b in scenarios if a != b}
        for first, second in sorted(pairs):
            strata = usable(difference(results.parts, first, second, output))
            if sign_in_doubt(strata, level):
                yield strata


def endpoint_error(strata: Sequence[Stratum], level: float) -> float:
    """The credible interval's larger endpoint error, as a share of its length."""
    response = MeanResponse(strata)
    lower, upper = response.distribution.quantile(tails(level))
    if upper == lower:
        return 0.0
    return float(np.max(response.errors(tails(level))) / (upper - lower))


def extend_to_precision(
    context: Context, level: float, plan: Callable[[int], Plan]
) -> Generator[Plan, ReadResults, Plan]:
    """Run `draws`, and then more of them until the endpoints' Monte Carlo error is small enough.

    It returns its last plan.
    """
    method, draws = context.method, context.method.draws
    error = first_edition.endpoint_error if context.edition == FIRST_EDITION else endpoint_error
    while True:
        current = plan(draws)
        read_results = yield current
        if method.precision is None:
            return current
        responses = steering(read_results()).each_output()
        reached = _worst(responses, lambda strata: error(strata, level))
        if reached <= method.precision or draws >= method.max_draws:
            notes = MethodNotes(precision_reached=min(reached, 1.0))
            last = Plan(current.parts, {**current.notes, **notes.to_json()})
            yield last
            return last
        factor = min(4.0, max(1.5, (reached / method.precision) ** 2))
        draws = min(math.ceil(draws * factor), method.max_draws)
