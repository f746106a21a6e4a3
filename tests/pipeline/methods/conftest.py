import numpy as np
import pytest

from macrorep.pipeline import Study
from macrorep.pipeline.methods.context import contexts_of
from macrorep.pipeline.methods.plan import Results, plans_of
from macrorep.pipeline.methods.planners import method_planner

DATA = np.random.default_rng(0).normal(size=30)


@pytest.fixture
def follow_planner():
    """Answers a study's plans in memory, and gives the last plan and the set of runs made.

    `respond(x, z)` gives a list of outputs. `x` is the input's standardised mean, and `z` three
    standard normal numbers for each run.
    """

    def follow(respond, seed=0, **design):
        inputs = {"x": {"data": DATA, "families": ["normal"]}}
        (context,) = contexts_of(Study(model={}, inputs=inputs, design=design, seed=seed)).values()

        def answered(part):
            x = (part.inputs["x"].means()[:, None] - DATA.mean()) * np.sqrt(30) / DATA.std(ddof=1)
            columns = [
                np.random.default_rng([part.key, column]).standard_normal((part.draws, 3))
                for column in range(part.replications)
            ]
            z = np.transpose(columns)
            response = np.stack(respond(x + 0 * z[0], z), axis=-1)[None]
            return part.part(response, np.ones(response.shape[:-1]))

        def results(plan):
            parts = [answered(part) for part in plan.parts]
            return Results(parts, ("base",), tuple("abc"[: parts[0].response.shape[-1]]))

        made = set()
        for plan in plans_of(method_planner(context, 0.9, naive=True), results):
            for part in plan.parts:
                made |= {(part.name, *run) for run in np.ndindex(part.draws, part.replications)}
        return plan, made

    return follow
