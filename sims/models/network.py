"""A message-switching network (Kleinrock, 1976; Zouaoui, 2001, section 3.5.4)."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from macrorep.errors import InputError
from macrorep.sims.arrays import Floats
from macrorep.sims.protocol.batches import BatchInputs

from .arrivals import LARGEST_GUESS, Arrivals, expected_arrivals, merge
from .checks import built_in_model, non_negative_samples
from .messages import HOP, TOGETHER, carry
from .topology import CHECK, MILES, RING, TRAFFIC, Topology, lay_out, poisson_rates

#: Messages that are generated together, over several runs, to spread Python's overhead.
_MESSAGES = 1 << 17
#: Runs with more messages than this are taken one at a time, to save memory.
_LONG_RUN = 500_000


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
    messages = sum(expected.values())
    step = min(len(inputs), _runs_at_a_time(messages))
    births = Arrivals(step, float(duration), messages)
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


def _runs_at_a_time(messages: float) -> int:
    if messages > _LONG_RUN:
        return 1
    return TOGETHER * max(1, int(_MESSAGES / TOGETHER / (1 + messages)))


class _Carrier:
    """Carries each run's messages through the network, reusing its working arrays."""

    def __init__(self, topology: Topology, links: int, node_delay: float) -> None:
        self.most_hops, self.node_delay = topology.most_hops, node_delay
        self.hops = np.empty(len(topology.link), HOP)
        for name in ("link", "goes_on", "propagation", "per_bit"):
            self.hops[name] = getattr(topology, name)
        self.hops["onward"] = np.where(topology.goes_on, node_delay, np.inf)
        self.free = np.empty((TOGETHER, links))
        self._reserve(0, 0)

    def _reserve(self, runs: int, messages: int) -> None:
        self.buffer = np.empty(runs * messages)
        self.cells = np.empty(messages + 2, dtype=np.uint32)
        self.births = np.empty((min(runs, TOGETHER), messages + 1))
        self.first_hops = np.empty(self.births.shape, dtype=np.uint32)
        self.times = np.empty((len(self.births), messages * (self.most_hops - 1) + 3))
        self.events = np.empty(self.times.shape, dtype=np.uint64)

    def mean_delays(self, inputs: BatchInputs, arrivals: Arrivals) -> Floats:
        counts = arrivals.counts[: len(inputs)]
        if not counts.all():
            raise InputError('No message was born, so "delay" has no value. Raise "duration".')
        most = int(counts.max())
        if self.births.shape[1] <= most:
            self._reserve(*arrivals.times.shape)
        lengths = non_negative_samples(inputs.length, most + most % 2, self.buffer)
        delays = np.empty(len(counts))
        for first in range(0, len(counts), TOGETHER):
            runs = slice(first, first + TOGETHER)
            for row, count in enumerate(counts[runs].tolist()):
                born, hops = (
                    arrivals.times[first + row, :count],
                    arrivals.kinds[first + row, :count],
                )
                cells = self.cells[: count + 2]
                merge(born, hops, arrivals.horizon, cells, self.births[row], self.first_hops[row])
            tables = self.births, self.first_hops, lengths[runs], self.free, self.times, self.events
            carry(tables, counts[runs], self.hops, self.node_delay, delays[runs])
        return delays
