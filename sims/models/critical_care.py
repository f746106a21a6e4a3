"""The critical care facility of Schruben and Margolin (1978), as used by Ng and Chick (2006)."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from macrorep.errors import InputError
from macrorep.messages import suggest
from macrorep.sims.arrays import Floats, Ints
from macrorep.sims.compiled import kernel
from macrorep.sims.protocol.batches import BatchInput, BatchInputs

from . import heap
from .arrivals import MOST_ARRIVALS, Arrivals, expected_arrivals, too_many
from .checks import Checker, built_in_model, non_negative_samples
from .heap import pop, push

_CHECK = Checker("critical-care")

#: The labels of the input `route`; a number from 0 to 3 is a position here.
ROUTES = ("intensive", "intensive-intermediate", "coronary-intermediate", "coronary")
_STAYS = (
    "intensive_stay",
    "coronary_stay",
    "intermediate_after_intensive",
    "intermediate_after_coronary",
)
_ARRIVALS = ("daily_arrivals", "interarrival")
_DAYS_IN_MONTH = 30
_INTERMEDIATE = 2  # units 0 and 1 are intensive and coronary care
_DISCHARGE = -1  # the event that frees an intermediate bed; any other is a patient's number


def _check(names: Iterable[str], months: Any, warmup_months: Any, **beds: Any) -> None:
    given = tuple(names)
    _CHECK.inputs(given, (*_STAYS, "route"), _ARRIVALS)
    if sum(name in given for name in _ARRIVALS) != 1:
        raise InputError(
            'The model "critical-care" needs exactly one input for arrivals. Give either '
            '"daily_arrivals" (patients a day) or "interarrival" (days between patients).'
        )
    _CHECK.whole("months", months, 1)
    _CHECK.whole("warmup_months", warmup_months, 0)
    for setting, count in beds.items():
        _CHECK.whole(setting, count, 0)


@built_in_model(_check)
def critical_care(
    inputs: BatchInputs,
    intensive_beds: int = 14,
    coronary_beds: int = 5,
    intermediate_beds: int = 16,
    months: int = 50,
    warmup_months: int = 10,
) -> dict[str, Floats]:
    """Patients lost in a month for want of a bed. Times are in days.

    A patient who waits for an intermediate bed keeps the old one, and the longest wait ends first.
    """
    days = (warmup_months + months) * _DAYS_IN_MONTH
    opens = float(warmup_months * _DAYS_IN_MONTH)
    beds = np.array([intensive_beds, coronary_beds, intermediate_beds], dtype=np.int64)
    counted = "daily_arrivals" in inputs
    if counted:
        expected = float(np.fmin(days * inputs.daily_arrivals.mean.max(), MOST_ARRIVALS))
    else:
        expected = expected_arrivals(inputs.interarrival, days)
    lost = []
    for _, piece in inputs.pieces(int(max(days, expected))):
        arrivals = _from_counts(piece, days) if counted else _from_gaps(piece, days, expected)
        most = max(map(len, arrivals))
        routes = _routes(piece.route, most)
        stays = np.stack([non_negative_samples(piece[name], most) for name in _STAYS], axis=1)
        ends = np.empty(most + 1)
        events, held = np.empty((2, most + 1), dtype=np.int64)
        lost += [
            _count_lost(times, routes[run], stays[run], opens, beds.copy(), ends, events, held)
            for run, times in enumerate(arrivals)
        ]
    return {"lost": np.array(lost) / months}


def _from_gaps(inputs: BatchInputs, days: int, expected: float) -> list[Floats]:
    arrivals = Arrivals(len(inputs), float(days), expected)
    arrivals.add(inputs.interarrival, expected)
    return [times[:count] for times, count in zip(arrivals.times, arrivals.counts, strict=True)]


def _from_counts(inputs: BatchInputs, days: int) -> list[Floats]:
    """Spread each day's patients uniformly over it, so Poisson counts give a Poisson process."""
    counts = non_negative_samples(inputs.daily_arrivals, days)
    fractions = counts[counts != np.floor(counts)]
    if fractions.size:
        raise InputError(
            f'Input "daily_arrivals" gave the sample {fractions[0]:.4g}, which is no count. Use a '
            'family of whole numbers, or give the days between patients as "interarrival".'
        )
    most = int(counts.sum(axis=1).max())
    if most > MOST_ARRIVALS:
        raise too_many("daily_arrivals")
    hours = inputs.stream("time_of_day").sample(most)
    dates = [np.repeat(np.arange(days), own) for own in counts.astype(np.int64)]
    return [np.sort(own + hours[run, : len(own)]) for run, own in enumerate(dates)]


def _routes(route: BatchInput, size: int) -> Ints:
    samples = route.sample(size)
    codes = np.full(samples.shape, -1, dtype=np.int64)
    for code, label in enumerate(ROUTES):
        codes[samples == (label if samples.dtype == object else code)] = code
    unknown = samples[codes < 0]
    if unknown.size:
        raise InputError(
            f'Input "route" gave "{unknown[0]}", which is neither the name of a route nor its '
            f"position, from 0 to 3. {suggest(str(unknown[0]), ROUTES)}"
        )
    return codes


@kernel(heap)
def _count_lost(
    arrivals: Floats,
    routes: Ints,
    stays: Floats,
    opens: float,
    free: Ints,
    ends: Floats,
    events: Ints,
    held: Ints,
) -> int:
    """Patients lost from time `opens` on. `held` lines up those who await an intermediate bed."""
    ends[0] = np.inf
    pending = lost = first_held = last_held = 0
    for patient in range(len(arrivals)):
        while ends[0] <= arrivals[patient]:
            now, event = ends[0], events[0]
            pending = pop(ends, events, pending)
            if event == _DISCHARGE:
                free[_INTERMEDIATE] += 1
            elif routes[event] == 1 or routes[event] == 2:
                held[last_held] = event
                last_held += 1
            else:
                free[routes[event] // 2] += 1
            if free[_INTERMEDIATE] and first_held < last_held:
                mover = held[first_held]
                first_held += 1
                unit = routes[mover] // 2
                free[unit] += 1
                free[_INTERMEDIATE] -= 1
                pending = push(ends, events, pending, now + stays[2 + unit, mover], _DISCHARGE)
        unit = routes[patient] // 2
        if free[unit]:
            free[unit] -= 1
            pending = push(ends, events, pending, arrivals[patient] + stays[unit, patient], patient)
        elif arrivals[patient] >= opens:
            lost += 1
    return lost
