"""Arrival times up to a horizon, for models that run for a fixed time."""

import itertools
import math

import numpy as np
from numpy.typing import NDArray

from macrorep.errors import InputError
from macrorep.sims.arrays import Floats, Ints
from macrorep.sims.compiled import helper, kernel
from macrorep.sims.protocol.batches import BatchInput

from .checks import non_negative_samples

Small = NDArray[np.uint32]

#: A run's arrivals are all held in memory, at some 50 bytes each.
MOST_ARRIVALS = 20_000_000
LARGEST_GUESS = 1e6


def too_many(name: str) -> InputError:
    return InputError(
        f'With input "{name}", one run has more than {MOST_ARRIVALS:,} arrivals. Check that the '
        "input is in the model's unit of time, or shorten the run."
    )


def expected_arrivals(gaps: BatchInput, horizon: float) -> float:
    """A guess for the busiest run. It sizes arrays and has no effect on results."""
    shortest = float(gaps.mean.min())
    return min(horizon / shortest, LARGEST_GUESS) if shortest > 0 else LARGEST_GUESS


class Arrivals:
    """Each run's arrivals before a horizon, from several streams, one stream after another."""

    def __init__(self, runs: int, horizon: float, expected: float) -> None:
        self.horizon = horizon
        capacity = int(1.2 * expected) + 256
        self.times = np.empty((runs, capacity))
        self.kinds = np.empty((runs, capacity), dtype=np.uint32)
        self.counts = np.zeros(runs, dtype=np.int64)
        self._buffer = np.empty(runs * capacity)

    def clear(self) -> None:
        self.counts[:] = 0

    def add(self, gaps: BatchInput, expected: float, kind: int = 0, scale: float = 1.0) -> None:
        """Add the arrivals whose gaps are `scale` times the samples."""
        clocks = np.zeros(len(gaps))
        size = 2 * int(expected / 2 + 1.5 * math.sqrt(expected) + 4)
        for attempt in itertools.count():
            samples = non_negative_samples(gaps, size, self._buffer)
            while not _append(
                samples, scale, self.horizon, kind, clocks, self.times, self.kinds, self.counts
            ):
                self._grow(gaps.name)
            if clocks.min() >= self.horizon:
                return
            if attempt:  # The guess was poor.
                size = min(2 * size, int(LARGEST_GUESS))

    def _grow(self, name: str) -> None:
        if self.counts.max() > MOST_ARRIVALS:
            raise too_many(name)
        more = (0, 0), (0, self.times.shape[1] // 2)
        self.times, self.kinds = np.pad(self.times, more), np.pad(self.kinds, more)


@kernel()
def _append(
    gaps: Floats,
    scale: float,
    horizon: float,
    kind: int,
    clocks: Floats,
    times: Floats,
    kinds: Small,
    counts: Ints,
) -> bool:
    """Returns False, having done nothing, if the arrivals might not fit."""
    for run in range(len(gaps)):
        if counts[run] + gaps.shape[1] > times.shape[1]:
            return False
    for run in range(len(gaps)):
        clock, own, labels = clocks[run], times[run][counts[run] :], kinds[run][counts[run] :]
        added = gaps.shape[1]
        for i in range(added):
            clock += scale * gaps[run, i]
            own[i], labels[i] = clock, kind
        while added and own[added - 1] >= horizon:
            added -= 1
        clocks[run] = clock
        counts[run] += added
    return True


@helper
def _order_pairs(times: Floats, kinds: Small) -> None:
    """Put places 0 and 1 in order, places 2 and 3, and so on, in vector instructions."""
    for i in range(len(times) >> 1):
        even, odd = np.uint64(2 * i), np.uint64(2 * i + 1)
        first, second, first_kind, second_kind = times[even], times[odd], kinds[even], kinds[odd]
        swap = first > second
        times[even], kinds[even] = (second, second_kind) if swap else (first, first_kind)
        times[odd], kinds[odd] = (first, first_kind) if swap else (second, second_kind)


@kernel()
def merge(
    times: Floats, kinds: Small, horizon: float, cells: Small, ordered: Floats, ordered_kinds: Small
) -> None:
    """Sort arrivals by time, keeping ties in order, into places 1, 2, ... of the ordered arrays.

    A counting sort on equal cells of time leaves only neighbours out of place. Three passes without
    branches sort any cell that holds up to three, and insertion sorts the few that hold more.
    """
    one = np.uint32(1)
    scale = (len(cells) - 2) / horizon
    for cell in range(len(cells)):
        cells[cell] = 0
    for i in range(len(times)):
        cells[np.uint64(int(times[i] * scale))] += one
    total = 1
    for cell in range(len(cells)):
        count = cells[cell]
        cells[cell] = total
        total += count
    for i in range(len(times)):
        index = np.uint64(int(times[i] * scale))
        place = cells[index]
        cells[index] = place + one
        ordered[place], ordered_kinds[place] = times[i], kinds[i]
    ordered[0] = -math.inf
    for start in (0, 1, 0):
        _order_pairs(ordered[start : len(times) + 1], ordered_kinds[start : len(times) + 1])
    for i in range(len(times)):
        at = np.uint64(i + 1)
        time, kind = ordered[at], ordered_kinds[at]
        while ordered[at - one] > time:
            ordered[at], ordered_kinds[at] = ordered[at - one], ordered_kinds[at - one]
            at -= one
            ordered[at], ordered_kinds[at] = time, kind
