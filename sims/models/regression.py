"""Forecasts from a fitted line, whose coefficients are uncertain (the appendix of Kleijnen)."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from macrorep.errors import InputError
from macrorep.sims.arrays import Floats
from macrorep.sims.protocol.batches import BatchInputs
from macrorep.sims.protocol.replication import Inputs

from .checks import Checker, built_in_model, is_list

_CHECK = Checker("regression")


def _points(x: Any) -> dict[str, float]:
    """Each output's value of the explanatory variable."""
    return {f"y_{t}": value for t, value in enumerate(x, 1)} if is_list(x) else {"y": x}


def _check(names: Iterable[str], x: Any) -> None:
    _CHECK.inputs(names, ("line",))
    if not _points(x):
        raise _CHECK.bad("x", x, "a number, or a list of at least one")
    for value in _points(x).values():
        _CHECK.number("x", value)


def _on_line(inputs: Inputs | BatchInputs, x: Any) -> dict[str, Any]:
    for family in np.unique(inputs.line.family):
        if family != "line":
            raise InputError(
                f'Input "line" has the family "{family}", but "regression" needs an intercept and '
                'a slope. Use the family "line".'
            )
    fit = inputs.line.parameters
    return {name: fit["intercept"] + fit["slope"] * value for name, value in _points(x).items()}


@built_in_model(_check, _on_line)
def regression(inputs: BatchInputs, x: float | Sequence[float]) -> dict[str, Floats]:
    """Intercept + slope × x + noise: the output `y`, or `y_1`, `y_2`, ... for a list of x."""
    return {name: mean + inputs.line.sample() for name, mean in _on_line(inputs, x).items()}
