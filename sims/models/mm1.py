"""The steady state of the M/M/1 queue, from the means of its two inputs."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from macrorep.errors import InputError
from macrorep.sims.arrays import Floats
from macrorep.sims.protocol.batches import BatchInputs
from macrorep.sims.protocol.replication import Inputs

from .checks import Checker, built_in_model

_CHECK = Checker("mm1")


def _check(names: Iterable[str], max_utilisation: Any) -> None:
    _CHECK.inputs(names, ("interarrival", "service"))
    if max_utilisation is not None:
        _CHECK.number("max_utilisation", max_utilisation)
        if not 0 < max_utilisation < 1:
            raise _CHECK.bad("max_utilisation", max_utilisation, "a number between 0 and 1")


def _steady_state(gap: Floats, service: Floats, most: float | None) -> dict[str, Floats]:
    for name, means in (("interarrival", gap), ("service", service)):
        if not (means > 0).all():
            raise InputError(
                f'Input "{name}" has the mean {means.min():.4g}, but "mm1" needs a mean above 0. '
                "Use a family that stays positive."
            )
    load = service / gap
    if most is not None:
        load = np.minimum(load, most)
    elif (load >= 1).any():
        run = load.argmax()
        raise InputError(
            f"The queue has no steady state: the mean service time {service[run]:.4g} is not below "
            f"the mean interarrival time {gap[run]:.4g}. Cap the load with the setting "
            '"max_utilisation", or use the model "queue", whose runs are finite.'
        )
    return {
        "wait": service * load / (1 - load),
        "sojourn": service / (1 - load),
        "number_in_system": load / (1 - load),
        "utilisation": load,
    }


def _exact(inputs: Inputs, max_utilisation: float | None) -> dict[str, float]:
    gap = np.array([inputs.interarrival.mean])
    service = np.array([inputs.service.mean])
    return {name: row[0] for name, row in _steady_state(gap, service, max_utilisation).items()}


@built_in_model(_check, _exact)
def mm1(inputs: BatchInputs, max_utilisation: float | None = None) -> dict[str, Floats]:
    """Exact means, with no simulation noise. `max_utilisation` thins the arrivals of a draw."""
    return _steady_state(inputs.interarrival.mean, inputs.service.mean, max_utilisation)
