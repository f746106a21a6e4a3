"""Telling that a model is a formula, whose draws need one run each."""

from collections.abc import Generator, Sequence
from dataclasses import replace

import numpy as np

from macrorep.analysis.stats.strata import SPREAD_ROLES, Floats, Ints, Part
from macrorep.pipeline.methods.plan import Plan, PlannedPart, ReadResults, Results, run_and_read
from macrorep.sims.streams.coordinates import address

#: So many draws at each end of each output are run again.
_EXTREMES = 2
#: A formula that is worked out for many draws at once may round differently for a few.
_ROUNDING = 1e-12
#: An output with one value in more of the draws than this may have rare events in them.
_MOST_TIED = 0.9


def looks_like_formula(results: Results) -> bool:
    """Whether each draw's runs agree, though draws differ. If none differ, an event may be rare.

    A run that failed, or lacks an output, agrees with none.
    """
    runs = _in_a_row(results.parts)
    first = runs[:, :, :1]
    if not (runs == first).all() or _agree(first, first[:, :1]):
        return False
    return not _may_hide_rare_events(runs[:, :, 0])


def extremes_repeat(plan: Plan) -> Generator[Plan, ReadResults, bool]:
    """Run the most extreme draws again, on other random numbers, and say whether they agree.

    A rare event that the first look missed matters only if it puts its run far out.
    """
    results = yield from run_and_read(plan)
    planned = [part for part in plan.parts if part.role in SPREAD_ROLES]
    runs = _in_a_row([part for part in results.parts if part.role in SPREAD_ROLES])
    if not np.isfinite(runs).all() or _may_hide_rare_events(runs[:, :, 0]):
        return False
    extreme = _extreme_draws(runs[:, :, 0])
    checks, start = [], 0
    for part in planned:
        rows = extreme[(extreme >= start) & (extreme < start + part.draws)] - start
        if len(rows):
            checks.append(_again(part, rows))
        start += part.draws
    results = yield from run_and_read(Plan([*plan.parts, *checks], plan.notes))
    return _agree(_in_a_row(results.parts[len(plan.parts) :]), runs[:, extreme])


def as_formula(plan: Plan) -> Plan:
    return Plan([replace(part, formula=True) for part in plan.parts], plan.notes)


def _in_a_row(parts: Sequence[Part]) -> Floats:
    return np.concatenate([part.response for part in parts], axis=1)


def _agree(runs: Floats, others: Floats) -> bool:
    return bool(np.allclose(runs, others, rtol=_ROUNDING, atol=0))


def _may_hide_rare_events(responses: Floats) -> bool:
    """Whether an output differs in only a few draws, of (scenario, draw, output) responses.

    An event that is certain in those, and rare in the rest, would repeat as a formula does.
    """
    for output in np.moveaxis(responses, -1, 0):
        tied = min(np.unique(scenario, return_counts=True)[1].max() for scenario in output)
        if _MOST_TIED < tied / output.shape[1] < 1:
            return True
    return False


def _extreme_draws(responses: Floats) -> Ints:
    """In order, from (scenario, draw, output) responses."""
    order = np.argsort(responses, axis=1, kind="stable")
    return np.union1d(order[:, :_EXTREMES], order[:, -_EXTREMES:])


def _again(part: PlannedPart, rows: Ints) -> PlannedPart:
    """Its role keeps it out of every estimate. Other rows are another part, with another name."""
    label = f"again {address(*rows.tolist()) % 10**9}"
    return PlannedPart.of(
        f"{part.name} ({label})",
        "design",
        address(part.key, label),
        {name: draws.take(rows) for name, draws in part.inputs.items()},
        draws=len(rows),
        replications=1,
    )
