"""The G/G/c queue: first come, first served, with an optional capacity and warm-up.

Service starts when the customer has arrived and the earliest server is free (Kiefer and Wolfowitz,
1955), so no list of events is needed.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from macrorep.errors import InputError
from macrorep.sims.arrays import Floats
from macrorep.sims.compiled import inlined, kernel
from macrorep.sims.protocol.batches import PIECE, BatchInputs
from macrorep.sims.streams import lanes
from macrorep.sims.streams.lanes import greater, lesser, load_column, store_column

from .checks import Checker, built_in_model, non_negative_samples

_CHECK = Checker("queue")

# Columns of a run's state. Time averages cover a window that opens when the last warm-up customer
# arrives and closes when the last measured one does.
_OPENS, _CLOSES, _CLOCK, _WAIT, _SERVICE, _PRESENCE, _BUSY, _SERVED, _OLDEST = range(9)
#: Runs that a single server's kernel takes side by side.
_LANES = 4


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
    total = int(warmup + customers)
    timed = inputs.wants("number_in_system") or inputs.wants("utilisation")
    places = None if capacity is None or capacity >= total else capacity - servers
    system = _Queue(
        servers=min(servers, total), places=places, warmup=int(warmup), total=total, timed=timed
    )
    state = np.zeros((len(inputs), 9))
    state[:, _OPENS] = np.inf if warmup else 0.0
    state[:, _CLOSES] = np.inf
    # Each lane gets a usual piece, so there are runs for all of them, however long the runs are.
    stretch = min(total, PIECE)
    buffers = np.empty((2, min(_LANES * PIECE, stretch * len(inputs))))
    for part, piece in inputs.pieces(math.ceil(stretch / _LANES)):
        if not system.simulate(piece, state[part], buffers, find_window=timed):
            piece.interarrival.rewind()
            piece.service.rewind()
            state[part, _CLOCK:] = 0.0
            system.simulate(piece, state[part], buffers, find_window=False)
    return _outputs(inputs, state, servers, customers)


@dataclass(frozen=True)
class _Queue:
    servers: int
    places: int | None  # for waiting; None if unlimited
    warmup: int
    total: int
    timed: bool

    def simulate(
        self, inputs: BatchInputs, state: Floats, buffers: Floats, *, find_window: bool
    ) -> bool:
        """Simulate a stretch of customers at a time, so that a long run needs no more memory.

        Each end of the window is found just before the stretch that holds it. That is too late if
        someone from an earlier stretch stays past it; False then asks for a second pass.
        """
        interarrival, service = inputs.interarrival, inputs.service
        free = np.zeros((len(inputs), self.servers + 1))
        free[:, -1] = np.inf
        starts = np.zeros((len(inputs), self.places or 0))
        in_time = True
        for first in range(0, self.total, PIECE):
            size = min(PIECE, self.total - first)
            warmup_left = self.warmup - first
            gaps = non_negative_samples(interarrival, size, buffers[0])
            services = non_negative_samples(service, size, buffers[1])
            for end, arrivals in ((_OPENS, warmup_left), (_CLOSES, self.total - first)):
                if find_window and 0 < arrivals <= size:
                    _mark(gaps, arrivals, end, state)
                    if first and not (free[:, -2] <= state[:, end]).all():
                        in_time = False
            if self.servers == 1 and self.places is None:
                inside = find_window and warmup_left <= 0 and first + size < self.total
                _serve_alone(gaps, services, warmup_left, self.timed, inside, state, free)
            else:
                _serve(gaps, services, warmup_left, self.places is not None, state, free, starts)
        return in_time


def _outputs(inputs: BatchInputs, state: Floats, servers: int, customers: int) -> dict[str, Floats]:
    served = state[:, _SERVED]
    window = state[:, _CLOCK] - state[:, _OPENS]
    per_customer = {"wait": state[:, _WAIT], "sojourn": state[:, _WAIT] + state[:, _SERVICE]}
    per_time = {"number_in_system": state[:, _PRESENCE], "utilisation": state[:, _BUSY] / servers}
    outputs = dict.fromkeys([*per_customer, *per_time], np.full(len(state), np.nan))
    for totals, divisor, problem in (
        (per_customer, served, "Every measured customer was lost"),
        (per_time, window, "The measured customers all arrived at one instant"),
    ):
        for name, total in totals.items():
            if not inputs.wants(name):
                continue
            if not divisor.all():
                raise InputError(f'{problem}, so "{name}" has no value. Raise "customers".')
            outputs[name] = total / divisor
    return outputs | {"blocking": (customers - served) / customers}


@inlined
def _within(start: float, end: float, opens: float, closes: float) -> float:
    """How much of the time from `start` to `end` lies in the window."""
    seen_until: float = lesser(end, closes)
    seen_from: float = lesser(greater(start, opens), seen_until)
    return seen_until - seen_from


@kernel(lanes)
def _mark(gaps: Floats, arrivals: int, column: int, state: Floats) -> None:
    """Note the time at which so many more customers will have arrived."""
    for run in range(0, len(gaps), _LANES):
        clock = load_column(state, run, _CLOCK, _LANES)
        for i in range(arrivals):
            clock = clock + load_column(gaps, run, i, _LANES)
        store_column(state, run, column, clock)


@kernel(lanes)
def _serve_alone(
    gaps: Floats,
    services: Floats,
    warmup_left: int,
    timed: bool,
    inside: bool,
    state: Floats,
    free: Floats,
) -> None:
    """Lindley's recursion: `_serve` for one server and no capacity, with a run in each lane.

    `inside` says that the window has opened and that its close is not yet known, so no time needs
    to be cut to fit it.
    """
    for run in range(0, len(gaps), _LANES):
        clock, leaves = load_column(state, run, _CLOCK, _LANES), load_column(free, run, 0, _LANES)
        opens = load_column(state, run, _OPENS, _LANES)
        closes = load_column(state, run, _CLOSES, _LANES)
        wait = load_column(state, run, _WAIT, _LANES)
        service = load_column(state, run, _SERVICE, _LANES)
        presence = load_column(state, run, _PRESENCE, _LANES)
        busy = load_column(state, run, _BUSY, _LANES)
        for i in range(gaps.shape[1]):
            clock = clock + load_column(gaps, run, i, _LANES)
            lasts = load_column(services, run, i, _LANES)
            begins = greater(clock, leaves)
            leaves = begins + lasts
            if i >= warmup_left:
                wait = wait + (begins - clock)
                service = service + lasts
            if inside:
                presence, busy = presence + (leaves - clock), busy + (leaves - begins)
            elif timed:
                presence = presence + _within(clock, leaves, opens, closes)
                busy = busy + _within(begins, leaves, opens, closes)
        store_column(free, run, 0, leaves)
        store_column(state, run, _CLOCK, clock)
        store_column(state, run, _WAIT, wait)
        store_column(state, run, _SERVICE, service)
        store_column(state, run, _PRESENCE, presence)
        store_column(state, run, _BUSY, busy)
    for run in range(len(gaps)):
        state[run, _SERVED] += max(0, gaps.shape[1] - max(0, warmup_left))


@kernel(lanes)
def _serve(
    gaps: Floats,
    services: Floats,
    warmup_left: int,
    limited: bool,
    state: Floats,
    free: Floats,
    starts: Floats,
) -> None:
    """Serve the next arrivals of each run, of whom the first `warmup_left` are not measured.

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
            begins = greater(clock, servers[0])
            leaves = begins + services[run, i]
            if places:
                ring[oldest] = begins
                oldest = oldest + 1 if oldest + 1 < places else 0
            before = servers[0]
            for k in range(len(servers) - 1):
                after = servers[k + 1]
                servers[k] = lesser(greater(before, leaves), after)
                before = after
            if i >= warmup_left:
                wait += begins - clock
                service += services[run, i]
                served += 1.0
            presence += _within(clock, leaves, opens, closes)
            busy += _within(begins, leaves, opens, closes)
        own[_CLOCK], own[_SERVED], own[_OLDEST] = clock, served, oldest
        own[_WAIT], own[_SERVICE], own[_PRESENCE], own[_BUSY] = wait, service, presence, busy
