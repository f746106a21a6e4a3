"""Compiled arrival processes. Each turns unit exponential samples into gaps, in place.

They share their first arguments: `out` has a row for each of `runs`, and a run whose `slot` is
negative belongs to another family. `progress` holds, for each run, all that a later call needs, so
the gaps do not depend on how many are made at a time. A day's own random numbers are addressed by
its number, and so are the same in every scenario.
"""

import math

import numpy as np

from macrorep.sims.arrays import Floats, Ints
from macrorep.sims.compiled import helper, kernel

from . import elementary, lanes, philox, variates
from .philox import Word, Words, uniforms
from .variates import gammas, normals

#: The columns of `progress`. All start at zero.
PROGRESS = 5
_LAST, _TOTAL = range(2)
_DAY, _PERIOD, _CLOCK, _LEFT = range(1, 5)

_PERIOD_CHANNEL = np.uint64(1 << 32)
#: After so many days without an arrival, the gap is taken to be infinite.
_MOST_EMPTY_DAYS = 100_000


@kernel()
def repeating_gaps(
    out: Floats,
    runs: Ints,
    slot: Ints,
    progress: Floats,
    edges: Floats,
    rates: Floats,
    expected: Floats,
) -> None:
    """Rates that repeat. `expected` holds the arrivals to expect by the end of each period."""
    cycle = edges[-1] - edges[0]
    for row in range(len(runs)):
        run = runs[row]
        if slot[run] < 0:
            continue
        rate, ends, samples = rates[slot[run]], expected[slot[run]], out[row]
        total, last, whole = progress[run, _TOTAL], progress[run, _LAST], ends[-1]
        if not whole > 0:
            samples[:] = math.inf
            continue
        # Within a cycle, the remainder follows exactly from an earlier one, with no division.
        anchor, remainder, start, period = 0.0, 0.0, 0.0, 0
        for i in range(len(samples)):
            total += samples[i]
            rest = remainder + (total - anchor)
            if rest >= whole:
                cycles, rest = divmod(total, whole)
                anchor, remainder, start, period = total, rest, cycles * cycle, 0
            while rest >= ends[period]:
                period += 1
            within = edges[period + 1] - edges[0] - (ends[period] - rest) / rate[period]
            time = start + max(within, 0.0)
            samples[i], last = time - last, time
        progress[run, _TOTAL], progress[run, _LAST] = total, last


@helper
def _day_factors(key: Word, high: Word, day: int, variation: Floats, scratch: Floats) -> None:
    """Put each period's factor on this day in the first row of `scratch`."""
    day_cv, period_cv, correlation = variation[0], variation[1], variation[2]
    factors, level = scratch[0], 1.0
    if day_cv > 0:
        shape = 1.0 / (day_cv * day_cv)
        gammas(key, high, day, shape, scratch[1][:2], scratch[2])
        level = scratch[1, 0] / shape
    if not period_cv > 0:
        factors[:] = level
        return
    normals(key, high + _PERIOD_CHANNEL, day * (len(factors) >> 1), factors)
    sd = math.sqrt(math.log1p(period_cv * period_cv))
    score, fresh = factors[0], math.sqrt(1.0 - correlation * correlation)
    for period in range(len(factors)):
        if period:
            score = correlation * score + fresh * factors[period]
        factors[period] = level * elementary.exp(sd * (score - sd / 2))


def day_scratch(periods: int) -> Floats:
    """Working space for days of so many periods. Random numbers come in pairs."""
    return np.empty((3, max(4, periods + periods % 2)))


@kernel(elementary, lanes, philox, variates)
def first_factors(streams: Words, variation: Floats, scratch: Floats, out: Floats) -> None:
    """Fill `out`, as (day, period), with the factors that `busy_gaps` gives one run."""
    for day in range(len(out)):
        _day_factors(streams[0], streams[1], day, variation, scratch)
        for period in range(out.shape[1]):
            out[day, period] = scratch[0, period]


@kernel(elementary, lanes, philox, variates)
def busy_gaps(
    out: Floats,
    runs: Ints,
    slot: Ints,
    progress: Floats,
    streams: Words,
    edges: Floats,
    rates: Floats,
    variation: Floats,
    scratch: Floats,
) -> None:
    """Rates, as (slot, day of the cycle, period), that each day multiplies by its own factors."""
    periods, length = len(edges) - 1, edges[-1] - edges[0]
    for row in range(len(runs)):
        run = runs[row]
        if slot[run] < 0:
            continue
        own, samples, week = progress[run], out[row], rates[slot[run]]
        key, high = streams[run, 0], streams[run, 1]
        day, period, clock, last = int(own[_DAY]), int(own[_PERIOD]), own[_CLOCK], own[_LAST]
        _day_factors(key, high, day, variation[slot[run]], scratch)
        rate = week[day % len(week), period] * scratch[0, period]
        end = day * length + (edges[period + 1] - edges[0])
        for i in range(len(samples)):
            left, give_up = samples[i], day + _MOST_EMPTY_DAYS
            while left >= rate * (end - clock) and day < give_up:
                left -= rate * (end - clock)
                clock, period = end, period + 1
                if period == periods:
                    day, period = day + 1, 0
                    _day_factors(key, high, day, variation[slot[run]], scratch)
                rate = week[day % len(week), period] * scratch[0, period]
                end = day * length + (edges[period + 1] - edges[0])
            if day == give_up:
                samples[i:] = math.inf
                break
            clock = min(clock + left / rate, end)
            samples[i], last = clock - last, clock
        own[_DAY], own[_PERIOD], own[_CLOCK], own[_LAST] = day, period, clock, last


@kernel(elementary, lanes, philox)
def recorded_gaps(
    out: Floats,
    runs: Ints,
    slot: Ints,
    progress: Floats,
    streams: Words,
    length: float,
    first_days: Ints,
    first_records: Ints,
    records: Floats,
    pair: Floats,
) -> None:
    """Recorded days, picked at random. A record is a start, an end and a count between them.

    `first_days` says where the days to pick from begin for each day of the cycle, and
    `first_records` where each day's records begin. Both have one more entry, for the end.
    """
    for row in range(len(runs)):
        run = runs[row]
        if slot[run] < 0:
            continue
        own, samples = progress[run], out[row]
        day, read, left = int(own[_DAY]), int(own[_PERIOD]), own[_LEFT]
        clock, last = own[_CLOCK], own[_LAST]
        first, stop = _pick_day(streams[run], day, first_days, first_records, pair)
        for i in range(len(samples)):
            while not left:
                if first + read == stop:
                    day, read = day + 1, 0
                    first, stop = _pick_day(streams[run], day, first_days, first_records, pair)
                else:
                    clock, left = day * length + records[first + read, 0], records[first + read, 2]
                    read += 1
            # The earliest of so many points that lie at random in the rest of the record.
            end = day * length + records[first + read - 1, 1]
            clock = max(last, clock - (end - clock) * math.expm1(-samples[i] / left))
            samples[i], last, left = clock - last, clock, left - 1
        own[_DAY], own[_PERIOD], own[_LEFT], own[_CLOCK], own[_LAST] = day, read, left, clock, last


@helper
def _pick_day(
    stream: Words, day: int, first_days: Ints, first_records: Ints, pair: Floats
) -> tuple[int, int]:
    """Where the day's records begin and end. A closed day has none."""
    kind = day % (len(first_days) - 1)
    choices = first_days[kind + 1] - first_days[kind]
    if not choices:
        return 0, 0
    uniforms(stream[0], stream[1], day, pair)
    chosen = first_days[kind] + int(pair[0] * choices)
    return first_records[chosen], first_records[chosen + 1]
