"""The compiled loops of series. They are imported when first needed, as Numba is slow to load."""

import math

import numpy as np

from macrorep.sims.arrays import Floats, Ints
from macrorep.sims.compiled import helper, kernel

#: A uniform number has 52 bits, so this splits it into two of 26.
_HALF = 2.0**26


@helper
def _step_up(coefficients: Floats, order: int, partial: float) -> None:
    """From the best predictor on `order` values to that on one more (Durbin and Levinson)."""
    for near in range((order + 1) // 2):
        far = order - 1 - near
        one, other = coefficients[near], coefficients[far]
        coefficients[near], coefficients[far] = one - partial * other, other - partial * one
    coefficients[order] = partial


@kernel()
def continue_scores(
    scores: Floats,
    runs: Ints,
    done: Ints,
    slot: Ints,
    partials: Floats,
    orders: Ints,
    variances: Floats,
    coefficients: Floats,
    latest: Floats,
) -> None:
    """Replace independent normal numbers by each run's next scores.

    Each of the first values is predicted from those that there are, so the start is stationary.
    `latest` is a ring, in which value t has the place t modulo the order.
    """
    for row in range(len(runs)):
        run = runs[row]
        own, order, ring = partials[slot[run]], orders[slot[run]], latest[run]
        if done[row] == 0:
            variances[run] = 1.0
        place = done[row] % order
        for i in range(scores.shape[1]):
            known = min(done[row] + i, order)
            value = np.sqrt(variances[run]) * scores[row, i]
            for lag in range(place):
                value += coefficients[run, lag] * ring[place - 1 - lag]
            for lag in range(place, known):
                value += coefficients[run, lag] * ring[order + place - 1 - lag]
            scores[row, i] = ring[place] = value
            place = place + 1 if place + 1 < order else 0
            if known < order:
                _step_up(coefficients[run], known, own[known])
                variances[run] *= 1 - own[known] ** 2


@helper
def _autocorrelations(out: Floats, partials: Floats, coefficients: Floats) -> int:
    """Returns how many were worked out. The rest are negligible."""
    order, variance, quiet = len(partials), 1.0, 0
    for lag in range(len(out)):
        value = 0.0
        for earlier in range(min(lag, order)):
            value += coefficients[earlier] * out[lag - 1 - earlier]
        if lag < order:
            value += partials[lag] * variance
            _step_up(coefficients, lag, partials[lag])
            variance *= 1 - partials[lag] ** 2
        out[lag] = value
        quiet = quiet + 1 if abs(value) < 1e-7 else 0
        if quiet > order:
            return lag + 1
    return len(out)


@kernel()
def fill_autocorrelations(out: Floats, partials: Floats, coefficients: Floats) -> None:
    _autocorrelations(out, partials, coefficients)


@kernel()
def fill_ratios(
    out: Floats, partials: Floats, orders: Ints, n: int, work: Floats, coefficients: Floats
) -> None:
    for row in range(len(out)):
        out[row, 0] = out[row, 1] = 1.0
        for lag in range(_autocorrelations(work, partials[row, : orders[row]], coefficients)):
            term = 2 * (1 - (lag + 1) / n) * work[lag]
            out[row, 0] += term
            out[row, 1] += term * work[lag]


@kernel()
def fill_partials(out: Floats, coefficients: Floats, orders: Ints, limit: float) -> None:
    for row in range(len(out)):
        own, found, order = coefficients[row], out[row], orders[row]
        while not _step_down(found, own, order, limit):
            # This moves every root a little towards zero.
            for lag in range(order):
                own[lag] *= (1 - 0.01 / order) ** (lag + 1)


@helper
def _step_down(out: Floats, coefficients: Floats, order: int, limit: float) -> bool:
    """Undo `_step_up`, order by order. False if the series is not stationary."""
    for lag in range(len(out)):
        out[lag] = coefficients[lag]
    for last in range(order - 1, -1, -1):
        partial = out[last]
        if abs(partial) > limit:
            return False
        for near in range((last + 1) // 2):
            far = last - 1 - near
            one, other = out[near], out[far]
            out[near] = (one + partial * other) / (1 - partial**2)
            out[far] = (other + partial * one) / (1 - partial**2)
    return True


@helper
def _pick(edges: Floats, level: float) -> tuple[int, float]:
    """The share that holds a level, and the level's place within it."""
    low, high = 0, len(edges) - 1
    while high - low > 1:
        middle = (low + high) // 2
        if edges[middle] < level:
            low = middle
        else:
            high = middle
    return low, (level - edges[low]) / (edges[high] - edges[low])


@kernel()
def continue_blocks(
    levels: Floats,
    runs: Ints,
    done: Ints,
    places: Ints,
    value_edges: Floats,
    value_cells: Floats,
    ended: Ints,
    follower_cells: Floats,
    start_edges: Floats,
    starts: Ints,
) -> None:
    """Replace uniform numbers by each run's next levels.

    `ended` has the block that ends at each place, or -1.
    """
    # Without this blur, equal weights would only replay the data.
    blur = 1 / math.sqrt(len(starts))
    for row in range(len(runs)):
        place = places[runs[row]]
        for i in range(levels.shape[1]):
            within = levels[row, i]
            if done[row] + i == 0:
                place, within = _pick(value_edges, within)
            elif ended[place] < 0:
                place += 1
            else:
                low, high = follower_cells[ended[place], 0], follower_cells[ended[place], 1]
                level = low + within * (high - low) + blur * ((within * _HALF) % 1 - 0.5)
                # Folding at the ends keeps the level uniform.
                block, within = _pick(start_edges, 1 - abs(1 - abs(level)))
                place = starts[block]
            low, high = value_cells[place, 0], value_cells[place, 1]
            levels[row, i] = low + within * (high - low)
        places[runs[row]] = place
