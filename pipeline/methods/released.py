"""The names that release 0.1.0 exported, where they have changed since."""

from .context import Context
from .plan import PlannedPart, Planner
from .planners import method_planner

Request = PlannedPart
Stages = Planner


def stages(knowledge: Context, level: float, *, naive: bool = False) -> Planner:
    """Start the planner of a method. This is the earlier name of `planners.method_planner`.

    Parameters
    ----------
    knowledge : Context
        The method's keys, and the inputs as it sees them.
    level : float
        The interval's level.
    naive : bool, default False
        Whether to add runs at the best fit, which show what ignoring input uncertainty would claim.

    Returns
    -------
    generator of Plan
        The planner.

    Examples
    --------
    >>> from macrorep.pipeline.methods.context import contexts_of
    >>> context = contexts_of(macrorep.Study.load("study.toml"))["bayes"]
    >>> next(stages(context, 0.9)).parts[0].role
    'posterior'
    """
    return method_planner(knowledge, level, naive=naive)
