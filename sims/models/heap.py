"""A binary heap of (time, event) for compiled models, held in two arrays that the caller owns.

The entry after the last holds infinity, so `times[0]` is the next time even when it is empty.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from macrorep.sims.arrays import Floats
from macrorep.sims.compiled import inlined

Events = NDArray[np.integer[Any]]
Whole = int | np.integer[Any]

_ONE = np.uint64(1)


@inlined
def push(times: Floats, events: Events, size: int, time: float, event: Whole) -> int:
    """Add an event, and return the new size."""
    at = np.uint64(size)
    times[at + _ONE] = math.inf
    while at and times[(at - _ONE) >> _ONE] > time:
        parent = (at - _ONE) >> _ONE
        times[at], events[at] = times[parent], events[parent]
        at = parent
    times[at], events[at] = time, event
    return size + 1


@inlined
def pop(times: Floats, events: Events, size: int) -> int:
    """Remove the first event, and return the new size."""
    last = np.uint64(size - 1)
    time, event = times[last], events[last]
    at, child = np.uint64(0), _ONE
    while child < last:
        child += np.uint64(times[child + _ONE] < times[child])
        if times[child] >= time:
            break
        times[at], events[at] = times[child], events[child]
        at, child = child, child + child + _ONE
    times[at], events[at] = time, event
    times[last] = math.inf
    return size - 1


@inlined
def insert(times: Floats, events: Events, end: Whole, time: float, event: Whole) -> None:
    """Add an event to a sorted list, which is also a heap, and is quicker while it is short.

    The list stops before `end`, and what stands before its first entry is no later than `time`. An
    infinite `time` changes nothing, which spares the caller a branch.
    """
    at = np.uint64(end)
    times[at + _ONE] = math.inf
    while times[at - _ONE] > time:
        times[at], events[at] = times[at - _ONE], events[at - _ONE]
        at -= _ONE
    times[at], events[at] = time, event
