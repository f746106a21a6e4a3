"""Collect, plan, collect, estimate again (Ng and Chick 5): for experiments, which can make data."""

from collections.abc import Callable, Generator
from dataclasses import replace
from typing import cast

import numpy as np

from macrorep.analysis.collection.forecast import forecast
from macrorep.analysis.collection.prices import Prices
from macrorep.analysis.stats.shares import pool_draws
from macrorep.analysis.store.notes import MethodNotes
from macrorep.analysis.store.runs import choice
from macrorep.pipeline.spec.editions import FIRST_EDITION
from macrorep.sims.streams.coordinates import address

from .context import Context
from .first_edition import forecast as first_edition
from .plan import Plan, Planner, ReadResults, Results, plans_of
from .registry import FIRST_ROUND_METHOD, METHODS
from .sizing.steps import fixed_replications


def two_rounds(context: Context, level: float, estimate: Callable[[Context], Planner]) -> Planner:
    """`estimate` starts the method's own planner, on the data of both rounds."""
    method, names = context.method, context.uncertain
    assert method.collect is not None
    collect, notes = method.collect, MethodNotes()
    prices = Prices.of(names, collect.costs, collect.together, collect.run_cost)
    if collect.rule == "equal" or not collect.budget:
        bought = np.floor(collect.budget / len(prices.costs) / prices.costs + 1e-9).astype(np.int64)
    else:
        first_round = METHODS[FIRST_ROUND_METHOD](context, level)
        _, read_results = yield from _labelled(first_round, "first round")
        results = read_results()
        output = results.outputs.index(
            choice("output", collect.output or results.outputs[0], results.outputs)
        )
        # For arrivals by period, `n` may count days.
        counts = {
            name: cast("int", context.inputs[name].n)
            if fit.data and fit.data.kind == "arrivals"
            else fit.n
            for name, fit in context.fits.items()
        }
        informed = [name for name in names if context.inputs[name].priors]
        draws = pool_draws(results.parts, 0, output, names, tame=context.edition != FIRST_EDITION)
        foresee = first_edition.forecast if context.edition == FIRST_EDITION else forecast
        outlook = foresee(draws, counts, informed=informed)
        bought = prices.best(outlook, collect.budget, collect.objective)
        notes = MethodNotes(predicted_variance=float(outlook.value(*prices.split(bought))))
    more, runs = prices.split(bought)
    collected = dict(zip(names, more.tolist(), strict=True))
    larger = method.model_copy(
        update={"draws": method.draws + int(runs) // fixed_replications(method)}
    )
    second = estimate(replace(context, method=larger, collected=collected))
    # Other counts are other data, so their runs must not pass for these.
    last, _ = yield from _labelled(second, f"after {more.tolist()}")
    yield Plan(last.parts, {**last.notes, **notes.changed(collected=collected).to_json()})


def _labelled(
    planner: Planner, label: str
) -> Generator[Plan, ReadResults, tuple[Plan, ReadResults]]:
    """Run a planner under names and streams of its own. Returns its last plan and results."""
    read_results: ReadResults

    def results_of(plan: Plan) -> Results:
        return read_results()

    for plan in plans_of(planner, results_of):
        parts = [
            replace(part, name=f"{part.name} ({label})", key=address(part.key, label))
            for part in plan.parts
        ]
        labelled = Plan(parts, plan.notes)
        read_results = yield labelled
    return labelled, read_results
