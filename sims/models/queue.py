"""The G/G/c queue: first come, first served, with an optional capacity and warm-up.

Service starts when the customer has arrived and the earliest server is free (Kiefer and Wolfowitz,
1955), so no list of events is needed.
"""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from ..batches import PIECE, BatchInput, BatchInputs
from ..compiled import inlined, kernel
from ..errors import InputError
from ..inputs.family import Floats
from .checks import Checker, amounts, built_in_model

_CHECK = Checker("queue")

# Columns of a run's state. The time averages cover the window from _OPENS to _CLOSES.
_CLOCK, _OPENS, _CLOSES, _WAIT, _SERVICE, _PRESENCE, _BUSY, _SERVED, _OLDEST = range(9)


def _check(names: Iterable[str], servers: Any, capacity: Any, customers: Any, warmup: Any) -> None:
    _CHECK.inputs(names, ("interarrival", "service"))
    _CHECK.whole("servers", servers, 1)
    _CHECK.whole("customers", customers, 1)
    _CHECK.whole("warmup", warmup, 0)
    if capacity is not None:
        _CHECK.whole("capacity", capacity, servers)


@built_in_model(_check)
def queue(
    inputs: BatchInputs,
    servers: int = 1,
    capacity: int | None = None,
    customers: int = 1000,
    warmup: int = 0,
) -> dict[str, Floats]:
    """Start empty, let `warmup` customers arrive, and measure the next `customers`.

    `capacity` counts those in service too; an arrival who finds it reached is lost.
    """
    total = warmup + customers
    servers_used = min(servers, total)
    places = -1 if capacity is None or capacity >= total else capacity - servers
    timed = inputs.wants("number_in_system") or inputs.wants("utilisation")
    state = np.zeros((len(inputs), 9))
    rooms = np.empty((2, min(PIECE, total * len(inputs))))
    for part, piece in inputs.pieces(total):
        own, arrivals, service = state[part], piece.interarrival, piece.service
        free = np.zeros((len(piece), servers_used + 1))
        free[:, -1] = np.inf
        starts = np.zeros((len(piece), max(places, 0)))
        if timed and total > PIECE:
            for first, gaps in _stretches(arrivals, total, rooms[0]):
                _find_window(gaps, warmup - first, own)
            arrivals.rewind()
        for first, gaps in _stretches(arrivals, total, rooms[0]):
            if timed and total <= PIECE:
                _find_window(gaps, warmup, own)
            jobs = amounts(service, gaps.shape[1], rooms[1])
            if servers == 1 and places < 0:
                _serve_alone(gaps, jobs, warmup - first, timed, own, free)
            else:
                _serve(gaps, jobs, warmup - first, places >= 0, own, free, starts)
    return _outputs(inputs, state, servers, customers)


def _stretches(source: BatchInput, total: int, room: Floats) -> Iterator[tuple[int, Floats]]:
    for first in range(0, total, PIECE):
        yield first, amounts(source, min(PIECE, total - first), room)


def _outputs(inputs: BatchInputs, state: Floats, servers: int, customers: int) -> dict[str, Floats]:
    served, window = state[:, _SERVED], state[:, _CLOSES] - state[:, _OPENS]
    per_customer = {"wait": state[:, _WAIT], "sojourn": state[:, _WAIT] + state[:, _SERVICE]}
    per_time = {"number_in_system": state[:, _PRESENCE], "utilisation": state[:, _BUSY] / servers}
    outputs = {}
    for totals, divisor, problem in (
        (per_customer, served, "Every measured customer was lost"),
        (per_time, window, "The measured customers all arrived at one instant"),
    ):
        for name, total in totals.items():
            if inputs.wants(name) and not divisor.all():
                raise InputError(f'{problem}, so "{name}" has no value. Raise "customers".')
            outputs[name] = np.divide(total, divisor, out=np.zeros(len(state)), where=divisor > 0)
    return outputs | {"blocking": (customers - served) / customers}


@inlined
def _later(first: float, second: float) -> float:
    return first if first > second else second


@inlined
def _earlier(first: float, second: float) -> float:
    return first if first < second else second


@kernel()
def _find_window(gaps: Floats, warming: int, state: Floats) -> None:
    """From the arrival of the last warm-up customer to that of the last measured one."""
    for run in range(len(gaps)):
        clock = state[run, _CLOSES]
        for i in range(gaps.shape[1]):
            clock += gaps[run, i]
            if i == warming - 1:
                state[run, _OPENS] = clock
        state[run, _CLOSES] = clock


@kernel()
def _serve_alone(
    gaps: Floats, jobs: Floats, warming: int, timed: bool, state: Floats, free: Floats
) -> None:
    """Lindley's recursion: `_serve` for one server and no capacity, with all in registers."""
    for run in range(len(gaps)):
        own = state[run]
        clock, opens, closes, leaves = own[_CLOCK], own[_OPENS], own[_CLOSES], free[run, 0]
        wait, service, presence, busy = own[_WAIT], own[_SERVICE], own[_PRESENCE], own[_BUSY]
        for i in range(gaps.shape[1]):
            clock += gaps[run, i]
            begins = _later(clock, leaves)
            leaves = begins + jobs[run, i]
            if i >= warming:
                wait += begins - clock
                service += jobs[run, i]
            if timed:
                seen_until = _earlier(leaves, closes)
                presence += seen_until - _earlier(_later(clock, opens), seen_until)
                busy += seen_until - _earlier(_later(begins, opens), seen_until)
        own[_CLOCK], free[run, 0] = clock, leaves
        own[_WAIT], own[_SERVICE], own[_PRESENCE], own[_BUSY] = wait, service, presence, busy
        own[_SERVED] += max(0, gaps.shape[1] - max(0, warming))


@kernel()
def _serve(
    gaps: Floats,
    jobs: Floats,
    warming: int,
    limited: bool,
    state: Floats,
    free: Floats,
    starts: Floats,
) -> None:
    """Serve the next arrivals of each run, of whom the first `warming` are not measured.

    `free` holds the times at which the servers fall free, in order, and then infinity. `starts` is
    a ring of the latest times at which service starts, one for each waiting place: the queue is
    full while the oldest of them is still to come.
    """
    places = starts.shape[1]
    for run in range(len(gaps)):
        own, servers, ring = state[run], free[run], starts[run]
        clock, opens, closes = own[_CLOCK], own[_OPENS], own[_CLOSES]
        wait, service, presence, busy = own[_WAIT], own[_SERVICE], own[_PRESENCE], own[_BUSY]
        served, oldest = own[_SERVED], int(own[_OLDEST])
        for i in range(gaps.shape[1]):
            clock += gaps[run, i]
            if limited and (ring[oldest] if places else servers[0]) > clock:
                continue
            begins = _later(clock, servers[0])
            leaves = begins + jobs[run, i]
            if places:
                ring[oldest] = begins
                oldest = oldest + 1 if oldest + 1 < places else 0
            before = servers[0]
            for k in range(len(servers) - 1):
                after = servers[k + 1]
                servers[k] = _earlier(_later(before, leaves), after)
                before = after
            if i >= warming:
                wait += begins - clock
                service += jobs[run, i]
                served += 1.0
            seen_until = _earlier(leaves, closes)
            presence += seen_until - _earlier(_later(clock, opens), seen_until)
            busy += seen_until - _earlier(_later(begins, opens), seen_until)
        own[_CLOCK], own[_SERVED], own[_OLDEST] = clock, served, oldest
        own[_WAIT], own[_SERVICE], own[_PRESENCE], own[_BUSY] = wait, service, presence, busy
