"""The compiled part of the `network` model: carrying messages from link to link.

A link serves in order of arrival, so a message's departure is known as soon as it arrives. Births
are sorted beforehand; only the messages between two links are on the list of events. An event holds
a message in its high 32 bits, and its next hop in the low ones. The clock runs one `node_delay`
late, so a message is born at its first link.

Whether a birth or an event comes next is too random for the processor to guess. A step therefore
has no branch on it, and several runs take steps in turn, each while the others wait for results.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from macrorep.sims.arrays import Floats, Ints
from macrorep.sims.compiled import helper, inlined, kernel
from macrorep.sims.streams import lanes
from macrorep.sims.streams.lanes import either, greater, lesser
from macrorep.sims.streams.philox import Word, Words

from . import heap
from .arrivals import Small
from .heap import insert, pop, push

#: Runs that take steps in turn.
TOGETHER = 4
#: A row of `Topology`, and `onward`: the time until the next hop, infinite after a route's last.
HOP = np.dtype(
    [("link", "u8"), ("goes_on", "u8"), ("propagation", "f8"), ("per_bit", "f8"), ("onward", "f8")],
    align=True,
)
Hops = NDArray[np.void]

#: Events are kept in order while they are this few, and in a heap from then on.
_FEW = 64
_ONE, _HALF, _LOW = np.uint64(1), np.uint64(32), np.uint64(0xFFFFFFFF)


class _Run(NamedTuple):
    """One run's messages, when each of its links falls free, and its list of events."""

    births: Floats
    first_hops: Small
    lengths: Floats
    free: Floats
    times: Floats
    events: Words


class _Progress(NamedTuple):
    """The next message to be born, where the list begins and ends, and the delay so far."""

    message: Word
    first: Word
    end: Word
    delay: float


@inlined
def _cross(run: _Run, hops: Hops, time: float, event: Word) -> float:
    """Queue for the event's link at `time`, and return when the message leaves it."""
    hop = hops[event & _LOW]
    holds = hop.propagation + run.lengths[event >> _HALF] * hop.per_bit
    leaves: float = greater(time, run.free[hop.link]) + holds
    run.free[hop.link] = leaves
    return leaves


@inlined
def _step(run: _Run, at: _Progress, hops: Hops, node_delay: float) -> _Progress:
    """Take the next birth or event. There must be a birth left, and few events."""
    born, soonest = run.births[at.message], run.times[at.first]
    time, listed = lesser(soonest, born), soonest < born
    birth = (at.message << _HALF) + run.first_hops[at.message]
    event = either(listed, run.events[at.first], birth)
    leaves, hop = _cross(run, hops, time, event), hops[event & _LOW]
    insert(run.times, run.events, at.end, leaves + hop.onward, event + _ONE)
    return _Progress(
        message=at.message + _ONE - np.uint64(listed),
        first=at.first + np.uint64(listed),
        end=at.end + hop.goes_on,
        delay=at.delay + (leaves + node_delay - time),
    )


@inlined
def _safe_steps(run: _Run, at: _Progress) -> int:
    """Each step takes at most one birth, and adds at most one event."""
    return min(
        len(run.lengths) - int(np.int64(at.message)), _FEW - int(np.int64(at.end - at.first))
    )


@helper
def _finish(run: _Run, at: _Progress, hops: Hops, node_delay: float) -> float:
    """Carry the rest of a run's messages, and return their mean delay. Alone, branches are best."""
    count, delay = np.uint64(len(run.lengths)), at.delay
    message, first = np.uint64(at.message), np.uint64(at.first)
    waiting, crowded = int(np.int64(at.end - at.first)), False
    while message < count or waiting:
        if message == count or run.times[first] < run.births[message]:
            time, event = run.times[first], run.events[first]
            if crowded:
                pop(run.times[first:], run.events[first:], waiting)
            else:
                first += _ONE
            waiting -= 1
        else:
            time, event = run.births[message], (message << _HALF) + run.first_hops[message]
            message += _ONE
        leaves, hop = _cross(run, hops, time, event), hops[event & _LOW]
        delay += leaves + node_delay - time
        crowded |= waiting > _FEW
        if not crowded:
            end = first + np.uint64(waiting)
            insert(run.times, run.events, end, leaves + hop.onward, event + _ONE)
        elif hop.goes_on:
            push(run.times[first:], run.events[first:], waiting, leaves + hop.onward, event + _ONE)
        waiting += int(np.int64(hop.goes_on))
    return float(delay / count + node_delay)


@inlined
def _begin(tables: Any, counts: Ints, row: int) -> _Run:
    births, first_hops, lengths, free, times, events = tables
    for link in range(free.shape[1]):
        free[row, link] = 0.0
    times[row, 0], times[row, 1] = -math.inf, math.inf
    return _Run(
        births=births[row][1:],
        first_hops=first_hops[row][1:],
        lengths=lengths[row][: counts[row]],
        free=free[row],
        times=times[row],
        events=events[row],
    )


@kernel(heap, lanes)
def carry(tables: Any, counts: Ints, hops: Hops, node_delay: float, delays: Floats) -> None:
    """Put in `delays` the mean delay of each of up to `TOGETHER` runs, with so many messages.

    `tables` has the fields of `_Run`, with a row for each run. Births and their first hops begin
    at place 1, as `merge` leaves them.
    """
    start = _Progress(message=np.uint64(0), first=_ONE, end=_ONE, delay=0.0)
    if len(counts) < TOGETHER:
        for row in range(len(counts)):
            delays[row] = _finish(_begin(tables, counts, row), start, hops, node_delay)
        return
    # Four named variables stay in registers, which an array of them would not.
    a, b = _begin(tables, counts, 0), _begin(tables, counts, 1)
    c, d = _begin(tables, counts, 2), _begin(tables, counts, 3)
    at_a = at_b = at_c = at_d = start
    while True:
        steps = min(
            _safe_steps(a, at_a), _safe_steps(b, at_b), _safe_steps(c, at_c), _safe_steps(d, at_d)
        )
        if not steps:
            break
        for _ in range(steps):
            at_a = _step(a, at_a, hops, node_delay)
            at_b = _step(b, at_b, hops, node_delay)
            at_c = _step(c, at_c, hops, node_delay)
            at_d = _step(d, at_d, hops, node_delay)
    delays[0], delays[1] = _finish(a, at_a, hops, node_delay), _finish(b, at_b, hops, node_delay)
    delays[2], delays[3] = _finish(c, at_c, hops, node_delay), _finish(d, at_d, hops, node_delay)
