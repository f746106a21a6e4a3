"""Simulate small steps away from the fit, for a gradient (Zouaoui 3.2)."""

import numpy as np

from macrorep.errors import StudyError
from macrorep.sims.inputs import Draws

from .context import Context
from .plan import Plan, PlannedPart, Planner
from .sampling.draws import best_fit
from .sizing.steps import fixed_replications

#: In standard errors. Much smaller, and noise swamps the slope once streams fall out of step.
STEP = 0.5


def delta(context: Context, level: float, *, naive: bool = False) -> Planner:
    """Each batch of draws is the fit and one step along each axis, on the same random numbers.

    Batches step up and down in turn, so two or more give central differences.
    """
    method = context.method
    model = best_fit(context.fits)
    widths = {name: len(best.free_parameters) for name, (best,) in model.candidates.items()}
    size = sum(widths.values()) + 1
    batches = method.draws // size
    replications = fixed_replications(method)
    if batches * replications < 2:
        advice = "" if method.runs is None else f" That is all that runs = {method.runs} pays for."
        raise StudyError(
            f"The delta method needs {size} draws for {size - 1} parameters, and 2 runs of each. "
            f"There are {method.draws} draws of {replications} runs.{advice}"
        )
    batch, position = np.divmod(np.arange(batches * size), size)
    offset = np.where(position == 0, 0.0, np.where(batch % 2, -STEP, STEP))
    steps = offset[:, None] * (position[:, None] == np.arange(1, size))
    by_input = np.split(steps, np.cumsum(list(widths.values()))[:-1], axis=1)
    inputs = {
        name: Draws.of(best.family, best.axes(columns))
        for (name, (best,)), columns in zip(model.candidates.items(), by_input, strict=True)
    }
    name = f"delta: {model.name}"
    part = PlannedPart.of(
        name,
        "delta",
        context.seeds.key("runs", name),
        inputs | context.fixed,
        draws=len(batch),
        replications=replications,
        batch=batch,
        offset=offset,
        streams=batch,
    )
    yield Plan([part])
