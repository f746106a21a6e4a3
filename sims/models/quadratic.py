"""The test response of Ng and Chick (2006, section 5.1): a quadratic in three inputs' moments."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np

from macrorep.errors import InputError
from macrorep.sims.arrays import Floats
from macrorep.sims.protocol.batches import BatchInputs
from macrorep.sims.protocol.replication import Inputs

from .checks import Checker, built_in_model

_CHECK = Checker("quadratic")
_INPUTS = ("x1", "x2", "x3")


def _check(names: Iterable[str], noise_variance: Any) -> None:
    _CHECK.inputs(names, _INPUTS)
    _CHECK.positive("noise_variance", noise_variance, or_zero=True)


def _surface(inputs: Inputs | BatchInputs) -> Any:
    for name in _INPUTS:
        if not np.all(inputs[name].sd > 0):
            raise InputError(
                f'Input "{name}" has no spread, but "quadratic" needs its precision. '
                "Give it a standard deviation above 0."
            )
    first, second, third = (inputs[name].mean for name in _INPUTS)
    precisions = sum(1 / inputs[name].sd ** 2 for name in _INPUTS)
    return -2 * first - 2 * second + third + precisions + first * second + first**2


def _exact(inputs: Inputs, noise_variance: float) -> Any:
    return _surface(inputs)


@built_in_model(_check, _exact)
def quadratic(inputs: BatchInputs, noise_variance: float = 0.5) -> dict[str, Floats]:
    """The surface plus normal noise. It is 6 at means (2, 10, 2) and precisions (1, 2, 1)."""
    noise = inputs.stream("noise", "normal").sample()
    return {"response": _surface(inputs) + math.sqrt(noise_variance) * noise}
