"""A message-switching network (Kleinrock, 1976; Zouaoui, 2001, section 3.5.4).

A link serves in order of arrival, so a message's departure is known as soon as it arrives. New
messages are sorted beforehand; only those between two links are on the list of events.
"""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from macrorep.errors import InputError
from macrorep.sims.arrays import Floats
from macrorep.sims.compiled import inlined, kernel
from macrorep.sims.protocol.batches import BatchInputs
from macrorep.sims.streams import lanes
from macrorep.sims.streams.lanes import greater, lesser

from . import heap
from .arrivals import LARGEST_GUESS, Arrivals, Small, expected_arrivals, merge
from .checks import built_in_model, non_negative_samples
from .heap import insert, pop, push
from .topology import CHECK, MILES, RING, TRAFFIC, Topology, lay_out, poisson_rates

#: Messages that are generated together, over several runs, to spread Python's overhead.
_MESSAGES = 1 << 18
#: Messages between links are kept in order while they are this few, and in a heap from then on.
_FEW = np.uint64(64)
_ONE, _HALF, _HOP = np.uint64(1), np.uint64(32), np.uint64(0xFFFFFFFF)
#: A row of `Topology`, and `onward`: the time until the next hop, infinite after a route's last.
_HOP_RECORD = np.dtype(
    [("link", "u8"), ("goes_on", "u8"), ("propagation", "f8"), ("per_bit", "f8"), ("onward", "f8")],
    align=True,
)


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
        self.most_hops, self.node_delay = topology.most_hops, node_delay
        self.hops = np.empty(len(topology.link), _HOP_RECORD)
        for name in ("link", "goes_on", "propagation", "per_bit"):
            self.hops[name] = getattr(topology, name)
        self.hops["onward"] = np.where(topology.goes_on, node_delay, np.inf)
        self.free = np.empty(links)
        self._reserve(0, 0)

    def _reserve(self, runs: int, messages: int) -> None:
        self.buffer = np.empty(runs * messages)
        self.cells = np.empty(messages + 2, dtype=np.uint32)
        self.births = np.empty(messages + 2)
        self.first_hops = np.empty(messages + 2, dtype=np.uint32)
        self.times = np.empty(messages * (self.most_hops - 1) + 3)
        self.events = np.empty(len(self.times), dtype=np.uint64)

    def mean_delays(self, inputs: BatchInputs, arrivals: Arrivals) -> list[float]:
        counts = arrivals.counts[: len(inputs)].tolist()
        if not min(counts):
            raise InputError('No message was born, so "delay" has no value. Raise "duration".')
        if len(self.births) < max(counts) + 2:
            self._reserve(*arrivals.times.shape)
        lengths = non_negative_samples(inputs.length, max(counts) + max(counts) % 2, self.buffer)
        delays = []
        for run, count in enumerate(counts):
            born, hops = arrivals.times[run, :count], arrivals.kinds[run, :count]
            cells = self.cells[: count + 2]
            merge(born, hops, arrivals.horizon, cells, self.births, self.first_hops)
            messages = self.births[1:], self.first_hops[1:], lengths[run, :count]
            state = self.free, self.times, self.events
            delays.append(_carry(*messages, self.hops, self.node_delay, *state))
        return delays


@inlined
def _holding_time(hop: Any, bits: float) -> float:
    return float(hop.propagation + bits * hop.per_bit)


@inlined
def _occupy(free: Floats, link: int, time: float, holding_time: float) -> float:
    """Queue for a link at `time`, and return when the message leaves it."""
    leaves: float = greater(time, free[link]) + holding_time
    free[link] = leaves
    return leaves


@kernel(heap, lanes)
def _carry(
    births: Floats,
    first_hops: Small,
    lengths: Floats,
    hops: NDArray[np.void],
    node_delay: float,
    free: Floats,
    times: Floats,
    events: NDArray[np.uint64],
) -> float:
    """The mean delay. The clock runs one `node_delay` late, so a message is born at its link.

    `times` and `events` list the messages that are between links. An event holds a message in its
    high 32 bits, and its next hop in the low ones. `births` and `first_hops` have a spare place
    at the end.
    """
    count = np.uint64(len(lengths))
    for i in range(len(free)):
        free[i] = 0.0
    births[count], first_hops[count] = math.inf, 0
    times[0], times[1] = -math.inf, math.inf
    message, first, end, soonest, total = np.uint64(0), _ONE, _ONE, math.inf, 0.0
    place, next_time, next_event = _ONE, math.inf, np.uint64(0)
    while True:
        # Most of the time goes to the processor's wrong guesses at the loops below. So a birth has
        # no branch on its route, and all that it needs is read before them: even before the last
        # birth's next hop is put on the list.
        born, first_hop = births[message], first_hops[message]
        own = hops[first_hop]
        link, onward, goes_on = own.link, own.onward, own.goes_on
        holding_time = _holding_time(own, lengths[min(message, count - _ONE)])
        insert(times, events, place, next_time, next_event)
        while soonest < born:
            event, times[first] = events[first], -math.inf
            first += _ONE
            hop = hops[event & _HOP]
            leaves = _occupy(free, hop.link, soonest, _holding_time(hop, lengths[event >> _HALF]))
            total += leaves + node_delay - soonest
            if hop.goes_on:
                insert(times, events, end, leaves + node_delay, event + _ONE)
                end += _ONE
            soonest = times[first]
        if message == count or end - first > _FEW:
            break
        leaves = _occupy(free, link, born, holding_time)
        total += leaves + node_delay - born
        place, next_time, next_event = end, leaves + onward, (message << _HALF) + first_hop + _ONE
        soonest = lesser(soonest, next_time)
        end += goes_on
        message += _ONE

    # The network is crowded, so the list goes on as a heap.
    times, events, waiting = times[first:], events[first:], int(np.int64(end - first))
    while message < count or waiting:
        if times[0] < births[message] or message == count:
            time, event = times[0], events[0]
            waiting = pop(times, events, waiting)
        else:
            time, event = births[message], (message << _HALF) + first_hops[message]
            message += _ONE
        hop = hops[event & _HOP]
        leaves = _occupy(free, hop.link, time, _holding_time(hop, lengths[event >> _HALF]))
        total += leaves + node_delay - time
        if hop.goes_on:
            waiting = push(times, events, waiting, leaves + node_delay, event + _ONE)
    return float(total / count + node_delay)
