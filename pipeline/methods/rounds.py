"""Collect, plan, collect, estimate again (Ng and Chick 5): for experiments, which can make data."""

from collections.abc import Callable, Generator
from dataclasses import replace

import numpy as np

from macrorep.analysis.collection.forecast import Prices, forecast
from macrorep.analysis.stats.shares import drawn
from macrorep.analysis.store.runs import choice
from macrorep.sims.streams.coordinates import address

from .bayes import bayes
from .inputs import Knowledge
from .plan import Plan, Results, Stages
from .sizing import fixed_replications


def two_rounds(
    knowledge: Knowledge, level: float, estimate: Callable[[Knowledge], Stages]
) -> Stages:
    """The first round is always Bayesian, since planning needs draws."""
    method, names = knowledge.method, knowledge.uncertain
    assert method.collect is not None
    collect, notes = method.collect, {}
    prices = Prices.of(names, collect.costs, collect.together, collect.run_cost)
    if collect.rule == "equal" or not collect.budget:
        bought = np.floor(collect.budget / len(prices.costs) / prices.costs + 1e-9).astype(np.int64)
    else:
        _, fetch = yield from _labelled(bayes(knowledge, level), "first round")
        results = fetch()
        output = results.outputs.index(
            choice("output", collect.output or results.outputs[0], results.outputs)
        )
        counts = {name: fit.n for name, fit in knowledge.fits.items()}
        informed = [name for name in names if knowledge.inputs[name].priors]
        outlook = forecast(drawn(results.parts, 0, output, names), counts, informed=informed)
        bought = prices.best(outlook, collect.budget, collect.objective)
        notes["predicted_variance"] = float(outlook.value(*prices.split(bought)))
    more, runs = prices.split(bought)
    collected = dict(zip(names, more.tolist(), strict=True))
    larger = method.model_copy(
        update={"draws": method.draws + int(runs) // fixed_replications(method)}
    )
    second = estimate(replace(knowledge, method=larger, collected=collected))
    # Other counts are other data, so their runs must not pass for these.
    last, _ = yield from _labelled(second, f"after {more.tolist()}")
    yield Plan(last.requests, {**last.notes, **notes, "collected": collected})


def _labelled(
    planner: Stages, label: str
) -> Generator[Plan, Callable[[], Results], tuple[Plan, Callable[[], Results]]]:
    """Run a method under names and streams of its own. Returns its last plan and results."""
    plan = next(planner)
    while True:
        requests = [
            replace(request, name=f"{request.name} ({label})", key=address(request.key, label))
            for request in plan.requests
        ]
        labelled = Plan(requests, plan.notes)
        fetch = yield labelled
        try:
            plan = planner.send(fetch)
        except StopIteration:
            return labelled, fetch
