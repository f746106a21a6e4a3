"""Which planners fill a store of each kind."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from macrorep.analysis.stats.denoising.exact_draws import FEWEST_RUNS_AT_FIT
from macrorep.analysis.store.schema import Kind
from macrorep.errors import StudyError
from macrorep.pipeline.spec.budget import draws_at_fit
from macrorep.pipeline.spec.editions import FIRST_EDITION
from macrorep.pipeline.spec.study import Study

from .context import Context, contexts_of
from .plan import Planner
from .plugin import plugin
from .sizing.ample_budget import ample_budget
from .sizing.steps import fixed_replications
from .two_rounds import two_rounds


def method_planner(context: Context, level: float, *, naive: bool = False) -> Planner:
    """Start the planner that a method's keys ask for.

    With `naive`, a few runs at the best fit show what ignoring input uncertainty would claim.
    """
    # With every input fixed, all methods are plain replication.
    start: Callable[..., Planner] = context.method.traits if context.uncertain else plugin
    needed = needs_runs_at_fit(context)
    if context.method.collect is not None:
        return two_rounds(context, level, lambda later: start(later, level, naive=needed))
    if context.method.room is not None and context.method.replications == "auto":
        return ample_budget(context, level, lambda sized: start(sized, level, naive=naive))
    return start(context, level, naive=naive or needed)


def needs_runs_at_fit(context: Context) -> bool:
    """With one replication a draw only those show the noise, so an experiment makes them too."""
    method = context.method
    return (
        context.edition != FIRST_EDITION
        and fixed_replications(method) == 1
        and draws_at_fit(method.draws) >= FEWEST_RUNS_AT_FIT
    )


@dataclass(frozen=True)
class Planners:
    """The planners of a store that is not an experiment's."""

    #: One for each planner, by the name that its runs are stored under.
    contexts: dict[str, Context]
    start: Callable[[Context], Planner]


def planners_for(study: Study, kind: Kind) -> Planners:
    """Check that the study suits this kind of store, and read its data.

    Each kind's planner is imported only when it is needed, since some are slow to import.
    """
    if kind == Kind.STUDY:
        return Planners(contexts_of(study), partial(method_planner, level=study.level, naive=True))
    if kind == Kind.SELECTION:
        from .selection import selection_planner

        start = selection_planner(study)
    else:
        from .sensitivity.planner import sensitivity_planner

        start = sensitivity_planner(study)
    # These two run in place of the study's methods, under the keys of its first.
    first = next(iter(contexts_of(study).values()))
    has_own_budget = study.select is not None and study.select.budget is not None
    if kind == Kind.SELECTION and first.method.runs is not None and not has_own_budget:
        raise StudyError(
            "runs cannot limit a selection, which gives some scenarios far more runs than others. "
            "Set select.budget, which is for all of them together."
        )
    return Planners({kind.value: first}, start)
