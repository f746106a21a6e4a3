"""A message-switching network (Kleinrock, 1976; Zouaoui, 2001, section 3.5.4).

A link serves in order of arrival, so a message's departure is known as soon as it arrives. New
messages are sorted beforehand; only those between two links are on the list of events.
"""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from macrorep.errors import InputError
from macrorep.sims.arrays import Floats, Ints
from macrorep.sims.compiled import kernel
from macrorep.sims.protocol.batches import BatchInputs

from . import heap
from .arrivals import LARGEST_GUESS, Arrivals, Small, expected_arrivals, merge
from .checks import built_in_model, non_negative_samples
from .heap import insert, pop, push
from .topology import CHECK, MILES, RING, TRAFFIC, Topology, lay_out, poisson_rates

#: Messages that are generated together, over several runs, to spread Python's overhead.
_MESSAGES = 1 << 17
_CELLS_PER_MESSAGE = 2
#: Messages between links are kept in order while they are this few, and in a heap from then on.
_FEW = 64
_HOP = 0xFFFFFFFF


def _check(names: Iterable[str], duration: Any, node_delay: Any, rates: Any, **layout: Any) -> None:
    CHECK.positive("duration", duration)
    CHECK.positive("node_delay", node_delay, or_zero=True)
    given = tuple(names)
    CHECK.inputs(given, ("length",), [f"gap_{route}" for route in lay_out(**layout).first_hop])
    if not any(poisson_rates(layout["routes"], rates, given).values()) and len(given) == 1:
        raise CHECK.bad("rates", rates, "at least one rate above 0")


@built_in_model(_check)
def network(
    inputs: BatchInputs,
    duration: float = 50.0,
    rates: Mapping[str, float] | None = None,
    routes: Sequence[Sequence[int]] = tuple(TRAFFIC),
    links: Sequence[Sequence[int]] = RING,
    miles: float | Sequence[float] = MILES,
    bits_per_second: float | Sequence[float] = 275_000.0,
    speed: float = 150_000.0,
    node_delay: float = 0.001,
) -> dict[str, Floats]:
    """The mean delay of the messages born in `duration` seconds, in a network that starts empty.

    The route from node 1 to node 2 takes its gaps from the input `gap_1_2` if there is one, and is
    otherwise Poisson at `rates["1_2"]`.
    """
    topology = lay_out(links, routes, miles, bits_per_second, speed)
    poisson = poisson_rates(routes, rates, tuple(inputs))
    expected = {
        route: min(poisson[route] * duration, LARGEST_GUESS)
        if route in poisson
        else expected_arrivals(inputs[f"gap_{route}"], duration)
        for route in topology.first_hop
    }
    step = min(len(inputs), max(1, int(_MESSAGES / (1 + sum(expected.values())))))
    births = Arrivals(step, float(duration), sum(expected.values()))
    carrier = _Carrier(topology, len(links), float(node_delay))
    delay = np.empty(len(inputs))
    for start in range(0, len(inputs), step):
        piece = inputs[start : start + step]
        births.clear()
        for route, hop in topology.first_hop.items():
            if route not in poisson:
                births.add(piece[f"gap_{route}"], expected[route], hop)
            elif poisson[route]:
                gaps = piece.stream(f"gap_{route}", "exponential")
                births.add(gaps, expected[route], hop, scale=1 / poisson[route])
        delay[start : start + step] = carrier.mean_delays(piece, births)
    return {"delay": delay}


class _Carrier:
    """Carries each run's messages through the network, reusing its working arrays."""

    def __init__(self, topology: Topology, links: int, node_delay: float) -> None:
        self.topology, self.node_delay = topology, node_delay
        self.free = np.empty(links)
        self._reserve(0, 0)

    def _reserve(self, runs: int, messages: int) -> None:
        self.buffer = np.empty(runs * messages)
        self.times = np.empty(messages + 2)
        self.hops = np.empty(messages + 2, dtype=np.uint32)
        self.pending_times = np.empty(messages * (self.topology.most_hops - 1) + 3)
        self.pending = np.empty(len(self.pending_times), dtype=np.int64)
        self.cells = np.empty(_CELLS_PER_MESSAGE * messages + 2, dtype=np.uint32)

    def mean_delays(self, inputs: BatchInputs, births: Arrivals) -> list[float]:
        counts = births.counts[: len(inputs)].tolist()
        if not min(counts):
            raise InputError('No message was born, so "delay" has no value. Raise "duration".')
        if len(self.times) < max(counts) + 2:
            self._reserve(*births.times.shape)
        lengths = non_negative_samples(inputs.length, max(counts) + max(counts) % 2, self.buffer)
        layout = self.topology
        onward = np.where(layout.goes_on, self.node_delay, np.inf)
        tables = layout.link, onward, layout.propagation, layout.per_bit
        delays = []
        for run, count in enumerate(counts):
            born, kinds = births.times[run, :count], births.kinds[run, :count]
            cells = self.cells[: _CELLS_PER_MESSAGE * count + 2]
            merge(born, kinds, births.horizon, cells, self.times, self.hops)
            ordered = self.times[1:]
            hops = self.hops[1:]
            bits = lengths[run, :count]
            state = self.free, self.pending_times, self.pending
            delays.append(_carry(ordered, hops, bits, *tables, self.node_delay, *state))
        return delays


@kernel(heap)
def _carry(
    births: Floats,
    first_hops: Small,
    lengths: Floats,
    link: Ints,
    onward: Floats,
    propagation: Floats,
    per_bit: Floats,
    node_delay: float,
    free: Floats,
    pending_times: Floats,
    pending: Ints,
) -> float:
    """The mean delay. The clock runs one `node_delay` late, so a message is born at its link.

    `onward` is the time from the end of a hop to the next: infinite after a route's last. A pending
    event holds a message in its high 32 bits and a hop in its low ones.
    """
    count = len(lengths)
    for i in range(len(free)):
        free[i] = 0.0
    births[count] = pending_times[1] = math.inf
    pending_times[0] = -math.inf
    born, first, waiting, total, crowded = 0, 1, 0, 0.0, False
    while born < count or waiting:
        time, message, hop = births[np.uint64(born)], born, np.int64(first_hops[np.uint64(born)])
        head = np.uint64(first)
        if pending_times[head] < time or born == count:
            time, message, hop = pending_times[head], pending[head] >> 32, pending[head] & _HOP
            if crowded:
                pop(pending_times[first:], pending[first:], waiting)
            else:
                pending_times[head] = -math.inf
                first += 1
            waiting -= 1
        else:
            born += 1
        at = np.uint64(hop)
        own = np.uint64(link[at])
        holds = propagation[at] + lengths[np.uint64(message)] * per_bit[at]
        free[own] = leaves = (time if time > free[own] else free[own]) + holds
        total += leaves + node_delay - time
        event = (message << 32) + int(hop) + 1
        crowded |= waiting > _FEW
        if not crowded:
            insert(pending_times, pending, first + waiting, leaves + onward[at], event)
        elif onward[at] < math.inf:
            push(pending_times[first:], pending[first:], waiting, leaves + node_delay, event)
        waiting += onward[at] < math.inf
    return total / count + node_delay
