"""The settings of the `network` model, checked and laid out as arrays."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from numbers import Integral
from typing import Any

import numpy as np

from macrorep.errors import InputError
from macrorep.messages import suggest
from macrorep.sims.arrays import Floats, Ints

from .checks import Checker, is_list

CHECK = Checker("network")

RING = ((1, 2), (2, 3), (3, 4), (4, 1))
MILES = (100.0, 200.0, 300.0, 400.0)
#: Each route of Zouaoui's (2001) example, with its messages per second.
TRAFFIC = {
    (1, 2): 60.0,
    (1, 4, 3): 40.0,
    (1, 4): 50.0,
    (2, 1): 80.0,
    (2, 3): 65.0,
    (2, 1, 4): 20.0,
    (3, 2, 1): 100.0,
    (3, 2): 22.0,
    (3, 4): 26.0,
    (4, 1): 40.0,
    (4, 3, 2): 50.0,
    (4, 3): 60.0,
}


@dataclass(frozen=True)
class Topology:
    """Routes as chains of hops. A hop is one route's use of one link."""

    first_hop: dict[str, int]  # by route name, such as "1_3"
    link: Ints  # (hop,)
    goes_on: Ints  # (hop,): 1 if the next hop belongs to the same route
    propagation: Floats  # (hop,): seconds
    per_bit: Floats  # (hop,): seconds
    most_hops: int


def route_name(path: Sequence[int]) -> str:
    return f"{path[0]}_{path[-1]}"


def lay_out(links: Any, routes: Any, miles: Any, bits_per_second: Any, speed: Any) -> Topology:
    index = _index_links(links)
    CHECK.positive("speed", speed)
    propagation = _for_each_link("miles", miles, len(index), or_zero=True) / speed
    per_bit = 1 / _for_each_link("bits_per_second", bits_per_second, len(index))
    first_hop: dict[str, int] = {}
    hops: list[int] = []
    goes_on: list[int] = []
    for path in _paths("routes", routes, "a list of paths, such as [[1, 2], [1, 4, 3]]"):
        if route_name(path) in first_hop:
            raise CHECK.bad("routes", routes, f"one route from node {path[0]} to node {path[-1]}")
        first_hop[route_name(path)] = len(hops)
        for ends in pairwise(path):
            if frozenset(ends) not in index:
                raise InputError(
                    f'The route {list(path)} of the model "network" needs a link between nodes '
                    f'{ends[0]} and {ends[1]}. Add it to "links", or change "routes".'
                )
            hops.append(index[frozenset(ends)])
        goes_on += [1] * (len(path) - 2) + [0]
    link = np.array(hops, dtype=np.int64)
    most_hops = max(map(len, routes)) - 1
    return Topology(
        first_hop=first_hop,
        link=link,
        goes_on=np.array(goes_on),
        propagation=propagation[link],
        per_bit=per_bit[link],
        most_hops=most_hops,
    )


def poisson_rates(routes: Any, rates: Any, input_names: Collection[str]) -> dict[str, float]:
    """Messages per second on each route that has no input of its own."""
    names = [route_name(path) for path in routes]
    given = {} if rates is None else rates
    if not isinstance(given, Mapping):
        raise CHECK.bad("rates", rates, "a table of messages per second, such as {1_2 = 60}")
    for name, rate in given.items():
        if name not in names:
            hint = suggest(str(name), names)
            raise InputError(f'The setting "rates" names "{name}", which is no route. {hint}')
        if f"gap_{name}" in input_names:
            raise InputError(f'Both "rates" and the input "gap_{name}" set one route. Remove one.')
        CHECK.positive(f"rates.{name}", rate, or_zero=True)
    published = [tuple(path) for path in routes] == list(TRAFFIC)
    known = {route_name(path): rate for path, rate in TRAFFIC.items() if published} | dict(given)
    wanted = [name for name in names if f"gap_{name}" not in input_names]
    for name in wanted:
        if name not in known:
            raise InputError(
                f'The route {name} of the model "network" has no traffic. Give it a rate in '
                f'"rates", or add [inputs.gap_{name}].'
            )
    return {name: float(known[name]) for name in wanted}


def _paths(setting: str, value: Any, wanted: str) -> list[Sequence[int]]:
    if not is_list(value) or not len(value):
        raise CHECK.bad(setting, value, wanted)
    for path in value:
        if not is_list(path) or len(path) < 2 or not all(isinstance(n, Integral) for n in path):
            raise CHECK.bad(setting, value, wanted)
    return list(value)


def _index_links(links: Any) -> dict[frozenset[int], int]:
    wanted = "a list of different pairs of nodes, such as [[1, 2], [2, 3]]"
    pairs = _paths("links", links, wanted)
    index = {frozenset(pair): i for i, pair in enumerate(pairs) if len(pair) == len(set(pair)) == 2}
    if len(index) != len(pairs):
        raise CHECK.bad("links", links, wanted)
    return index


def _for_each_link(setting: str, value: Any, links: int, *, or_zero: bool = False) -> Floats:
    values = list(value) if is_list(value) else [value] * links
    if len(values) != links:
        raise CHECK.bad(setting, value, f"one number, or one for each of the {links} links")
    for number in values:
        CHECK.positive(setting, number, or_zero=or_zero)
    return np.array(values, dtype=np.float64)
