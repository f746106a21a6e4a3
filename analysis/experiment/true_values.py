"""The true values that an experiment's intervals should hold."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from macrorep.analysis.stats.strata import Floats
from macrorep.analysis.store.arms import finished_plans
from macrorep.analysis.store.notes import TruthNotes
from macrorep.analysis.store.view import Arm


def true_values(arm: Arm) -> tuple[Floats, Floats]:
    """(macroreplication, scenario, output) true values and standard errors; NaN until known."""
    case = arm.case
    values = np.full((case.macroreplications, len(case.scenarios), len(arm.outputs)), np.nan)
    errors = np.zeros_like(values)
    if case.true_value is not None:
        values[:] = _grid(arm, case.true_value)
        return values, errors
    for index, plan in finished_plans(arm.truth):
        notes = TruthNotes.model_validate(plan.notes)
        rows = index if case.random_truth else slice(None)
        values[rows] = _grid(arm, notes.true_value)
        errors[rows] = _grid(arm, notes.standard_error or 0.0)
    return values, errors


def _grid(arm: Arm, given: float | Mapping[str, Any]) -> Floats:
    """(scenario, output) from one number, a table by output, or a table by scenario and output."""
    grid = np.empty((len(arm.case.scenarios), len(arm.outputs)))
    for row, scenario in enumerate(arm.case.scenarios):
        own: Any = given
        if isinstance(given, Mapping) and any(isinstance(v, Mapping) for v in given.values()):
            own = given.get(scenario)
        if isinstance(own, Mapping):
            own = [own.get(output) for output in arm.outputs]
        grid[row] = np.array(own, dtype=float)  # None becomes NaN
    return grid
