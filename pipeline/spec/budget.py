"""Dividing a budget of runs among draws, replications and the calls that are not stored.

A larger budget never has fewer draws or replications, so it keeps every run of a smaller one.
"""

from typing import Any

from macrorep.analysis.stats.strata import SPREAD_ROLES
from macrorep.sims.models import BUILT_IN_NAMES

from .tables import Method, Model

#: The fewest replications that tell noise from input uncertainty.
FEWEST_REPLICATIONS = 2
#: Past so many draws, a budget buys replications while noise dominates. With the draws at the fit
#: they cost 495 runs a replication, so a round budget has little left over.
AMPLE_DRAWS = 450
#: The pilot makes its first run twice, to time it without imports and to see that it repeats.
_TIMING_CALLS = 1
#: The most calls that `sims/mistakes/trial.py` makes in a scenario.
_TRIAL_CALLS, _TRIAL_CALLS_AMONG_SCENARIOS = 2, 5


def draws_at_fit(draws: int) -> int:
    """How many draws at the fit go with a method that spreads this many."""
    return max(2, draws // 10)


def draws_within(runs: int, replications: int) -> int:
    """The most draws that so many runs pay for, together with their draws at the fit."""
    total = runs // replications
    # The inverse of draws + draws_at_fit(draws), for each side of that function's maximum.
    return max(0, min(total - 2, (10 * total + 9) // 11))


def unstored_calls(model: Model, *, scenarios: int, in_experiment: bool) -> int:
    """The most calls of the model in one scenario that give no stored run."""
    calls = _TIMING_CALLS
    if in_experiment:
        calls += 1  # Its pilot keeps no run, and makes at most one for each macroreplication.
    if model.use is not None and model.use not in BUILT_IN_NAMES:
        calls += _TRIAL_CALLS if scenarios == 1 else _TRIAL_CALLS_AMONG_SCENARIOS
    return calls


def within_budget(method: Method, *, unstored: int, has_uncertain_inputs: bool) -> Method:
    """The method with the draws and replications that its `runs` pay for.

    The replications stay "auto" only where the budget is ample, and a pilot is to choose them.
    """
    assert method.runs is not None
    for key, advice in (
        ("precision", "max_draws limits what precision may run"),
        ("collect", "collect has a budget of its own"),
    ):
        if getattr(method, key) is not None:
            raise ValueError(f"give either runs or {key}, not both: {advice}")
    room = max(0, method.runs - unstored)
    spreads = has_uncertain_inputs and method.traits.role in SPREAD_ROLES
    draws, replications = _sizes(method, room, spreads=spreads)
    needed = _cost(draws, replications, spreads=spreads)
    if needed > room:
        raise ValueError(_too_few_runs(method, draws, replications, needed, unstored))

    # Draws that sample their families all weigh the same, and no input model needs its own.
    keys: dict[str, Any] = {"draws": draws, "replications": replications, "allocation": "random"}
    is_open = method.replications == "auto" and "draws" not in method.model_fields_set
    if spreads and is_open and draws > AMPLE_DRAWS and "max_replications" in method.traits.keys:
        keys |= {"draws": AMPLE_DRAWS, "replications": "auto"}
    return method.with_room(room, keys)


def _cost(draws: int, replications: int, *, spreads: bool) -> int:
    return (draws + draws_at_fit(draws) if spreads else draws) * replications


def _sizes(method: Method, room: int, *, spreads: bool) -> tuple[int, int]:
    """As large as there is room for, but no smaller than will give an interval."""
    has_draws = "draws" in method.model_fields_set
    if method.replications != "auto":
        replications = method.replications
    elif has_draws:
        replications = room // _cost(method.draws, 1, spreads=spreads)
        if "max_replications" in method.model_fields_set:
            replications = min(replications, method.max_replications)
        replications = max(replications, method.least_replications, 2 if method.draws == 1 else 1)
    else:
        replications = FEWEST_REPLICATIONS if spreads else 1
    if has_draws:
        return method.draws, replications
    if spreads:
        return max(2, draws_within(room, replications)), replications
    return max(2 if replications == 1 else 1, room // replications), replications


def _too_few_runs(method: Method, draws: int, replications: int, needed: int, unstored: int) -> str:
    costs = [f"{draws * replications:,} for draws = {draws} and replications = {replications}"]
    if at_fit := needed - draws * replications:
        costs.append(f"{at_fit:,} at the best fit")
    costs.append(f"{unstored} to time and try the model")
    advice = "Raise runs"
    given = ["draws"] if "draws" in method.model_fields_set else []
    if method.replications != "auto":
        given.append("replications")
    if given:
        advice += f", or leave out {' or '.join(given)}"
    return (
        f"runs is {method.runs:,}, and this needs {needed + unstored:,}: {', '.join(costs)}. "
        f"{advice}"
    )
