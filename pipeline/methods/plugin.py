"""Simulate at the best fit, as if it were the truth."""

from macrorep.sims.inputs import Draws

from .context import Context
from .plan import Plan, PlannedPart, Planner
from .sampling.draws import InputModel, best_fit
from .sizing.steps import fixed_replications


def at_fit(
    context: Context, draws: int, replications: int, model: InputModel | None = None
) -> PlannedPart:
    """Draws that are all the maximum-likelihood fit, so that every method has the same layout."""
    model = model or best_fit(context.fits)
    inputs = {name: Draws.of(best.family, best.point) for name, (best,) in model.candidates.items()}
    name = f"plug-in: {model.name}"
    key = context.seeds.key("runs", name)
    return PlannedPart.of(
        name, "point", key, inputs | context.fixed, draws=draws, replications=replications
    )


def plugin(context: Context, level: float, *, naive: bool = False) -> Planner:
    method = context.method
    yield Plan([at_fit(context, method.draws, fixed_replications(method))])
