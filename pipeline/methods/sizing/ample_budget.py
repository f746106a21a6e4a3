"""Spending a budget that pays for more than ample draws of the fewest replications."""

from collections.abc import Callable

from macrorep.pipeline.methods.context import Context
from macrorep.pipeline.methods.plan import Plan, Planner, run_and_read
from macrorep.pipeline.spec.budget import FEWEST_REPLICATIONS, draws_at_fit, draws_within

from .steering import steering, without_runs_at_fit
from .steps import growth, noting_unaffected
from .unaffected import unaffected_outputs


def ample_budget(context: Context, level: float, start: Callable[[Context], Planner]) -> Planner:
    """Add replications while noise dominates, and then draws. `start` is the method's planner.

    No step depends on the budget, which only cuts the steps short. So a larger budget passes
    through every run that a smaller one made.
    """
    method, room = context.method, context.method.room
    assert room is not None

    def plan(draws: int, replications: int) -> Plan:
        sized = method.model_copy(update={"draws": draws, "replications": replications})
        return next(start(context.with_sizes(sized)))

    affordable = room // (method.draws + draws_at_fit(method.draws))
    replications, unaffected = FEWEST_REPLICATIONS, set[str]()
    while replications < method.max_replications:
        results = yield from run_and_read(plan(method.draws, replications))
        results = steering(without_runs_at_fit(results))
        unaffected = unaffected_outputs(results)
        if (factor := growth(results, level, ignoring=unaffected)) == 1:
            break
        replications = min(replications * factor, method.max_replications)
        if replications > affordable:
            yield noting_unaffected(plan(method.draws, affordable), unaffected)
            return
    yield noting_unaffected(plan(draws_within(room, replications), replications), unaffected)
