"""Simulate at the best fit, as if it were the truth."""

from macrorep.sims.inputs import Draws

from .draws import InputModel, best_fit
from .inputs import Knowledge
from .plan import Plan, Request, Stages
from .sizing import fixed_replications


def at_fit(
    knowledge: Knowledge, draws: int, replications: int, model: InputModel | None = None
) -> Request:
    """Draws that are all the maximum-likelihood fit, so that every method has the same layout."""
    model = model or best_fit(knowledge.fits)
    inputs = {name: Draws.of(best.family, best.point) for name, (best,) in model.candidates.items()}
    name = f"plug-in: {model.name}"
    key = knowledge.place.key("runs", name)
    return Request.of(
        name, "point", key, inputs | knowledge.fixed, draws=draws, replications=replications
    )


def beside(draws: int) -> int:
    """How many draws at the fit go with a method that spreads this many."""
    return max(2, draws // 10)


def plugin(knowledge: Knowledge, level: float, *, naive: bool = False) -> Stages:
    method = knowledge.method
    yield Plan([at_fit(knowledge, method.draws, fixed_replications(method))])
