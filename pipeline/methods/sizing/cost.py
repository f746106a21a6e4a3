"""What a study's methods will run, as far as that is known before any run."""

import math
from collections.abc import Iterator

import numpy as np

from macrorep.analysis.display.numbers import counted, level_text
from macrorep.analysis.stats.strata import SPREAD_ROLES, Ints
from macrorep.pipeline.methods.context import Context
from macrorep.pipeline.spec.budget import FEWEST_REPLICATIONS, draws_at_fit, draws_within
from macrorep.pipeline.spec.editions import FIRST_EDITION
from macrorep.pipeline.spec.study import Study
from macrorep.pipeline.spec.tables import Design, Method

from .steps import FORMULA_DRAWS_AT_FIT, fixed_replications

#: A budget is suggested for a study that may take longer: the largest of these that would not.
_LONG_SECONDS = 600.0
_BUDGETS = (100, 200, 500, 1000, 2000, 5000, 10_000)
_SIZING_KEYS = ("runs", "draws", "replications", "precision")


def size_range(context: Context, *, naive: bool, identical: bool) -> tuple[Ints, Ints]:
    """The draws of a method's least and most runs, and the same of its replications.

    `identical` says that the replications tried so far were all the same.
    """
    method, traits = context.method, context.method.traits
    draws = np.array([method.draws, method.max_draws if method.precision else method.draws])
    replications = np.full(2, fixed_replications(method))
    if not context.uncertain:
        return draws, replications
    at_fit = np.full(2, draws_at_fit(method.draws))
    if method.replications == "auto" and "max_replications" in traits.keys:
        replications[1] = method.max_replications
        if method.room is not None:
            replications[:] = FEWEST_REPLICATIONS
            draws[1] = draws_within(method.room, FEWEST_REPLICATIONS)
            at_fit[1] = method.room // FEWEST_REPLICATIONS - draws[1]
        elif identical and context.edition != FIRST_EDITION:
            # The most stands, since an event may only be too rare for the runs tried here.
            replications[0], at_fit[0] = 1, FORMULA_DRAWS_AT_FIT
    if traits.at_fit == "always" or (traits.at_fit == "if naive" and naive):
        draws += at_fit
    return draws, replications


def suggested_budget(study: Study, *, most_seconds: float, seconds_per_run: float) -> int | None:
    """For a long study that leaves its size to the defaults.

    `seconds_per_run` is for one run of every scenario and method.
    """
    is_sized = any(
        getattr(method, key) != Design.model_fields[key].default
        for method in study.all_methods().values()
        for key in _SIZING_KEYS
    )
    if is_sized or most_seconds <= _LONG_SECONDS:
        return None
    quick = [runs for runs in _BUDGETS if runs * seconds_per_run <= _LONG_SECONDS]
    return max(quick, default=_BUDGETS[0])


def budgets_in_words(study: Study) -> Iterator[str]:
    has_draws = any(spec.fixed is None for spec in study.inputs.values())
    for name, method in study.all_methods().items():
        if method.runs is None or method.room is None:
            continue
        draws, replications = method.draws, method.replications
        spreads = has_draws and method.traits.role in SPREAD_ROLES
        if replications == "auto":
            spent = f"{draws:,} draws or more, whose replications a pilot chooses"
        elif spreads:
            spent = f"{draws:,} draws of {counted(replications, 'replication')}"
            if method.traits.at_fit != "never":
                spent += f", {draws_at_fit(draws) * replications:,} runs at the best fit"
        else:
            spent = f"up to {draws * replications:,} runs"
        whose = f' of "{name}"' if study.methods else ""
        text = (
            f"In each scenario, the budget{whose} of {method.runs:,} goes to {spent}, and "
            f"{counted(method.runs - method.room, 'call')} to time and try the model."
        )
        yield text + _if_too_few_draws(method, study.level) if spreads else text


def _if_too_few_draws(method: Method, level: float) -> str:
    """What the summary would say only after the runs."""
    # The extremes of n draws hold (n - 1) / (n + 1) of their distribution.
    needed = math.ceil(round((1 + level) / (1 - level), 6))
    if method.replications == "auto" or method.draws >= needed:
        return ""
    assert method.runs is not None and method.room is not None  # noqa: PT018
    runs = (needed + draws_at_fit(needed)) * method.replications + method.runs - method.room
    return (
        f" That is too few draws for a {level_text(level)} interval, which needs {needed:,}. "
        f"With as many replications, those take runs = {runs}."
    )
