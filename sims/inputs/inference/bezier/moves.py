"""Compiled Metropolis steps for a Bézier curve's weights and ends.

The weights are held in stick-breaking form: a stick's length is a uniform share of what the earlier
ones leave, and it lies on step j with the prior probability p[j]. The lengths on each step add up
to Dirichlet(p) weights. Most of those are next to nothing, so moving sticks mixes far better than
moving weights, and costs the same at any degree.
"""

import math

import numpy as np

from macrorep.sims.arrays import Floats, Ints
from macrorep.sims.compiled import helper, kernel
from macrorep.sims.streams import elementary
from macrorep.sims.streams.elementary import log

#: The uniform numbers that one step takes.
UNIFORMS = 6
_KIND, _FIRST, _SECOND, _SIZE, _SIDE, _ACCEPT = range(UNIFORMS)
# Cumulative shares of the kinds of step. The rest swap two sticks.
_ENDS, _RELOCATE, _DIVIDE = 0.06, 0.42, 0.9


@helper
def _mix(terms: Floats, lengths: Floats, places: Ints, out: Floats) -> None:
    out[:] = 0.0
    for stick in range(len(lengths)):
        own, length = terms[places[stick]], lengths[stick]
        for i in range(len(out)):
            out[i] += length * own[i]


@helper
def _transfer(current: Floats, amount: float, source: Floats, target: Floats, out: Floats) -> None:
    for i in range(len(out)):
        out[i] = max(current[i] + amount * (target[i] - source[i]), 1e-300)


@helper
def _log_likelihood(chances: Floats, counts: Floats, logs: Floats) -> float:
    # Apart, the first loop can use vector instructions.
    for i in range(len(chances)):
        logs[i] = counts[i] * log(chances[i])
    total = 0.0
    for i in range(len(chances)):
        total += logs[i]
    return total


@helper
def _prior_ratio(lengths: Floats, first: int, second: int, new_second: float) -> float:
    """If the later stick took a new length from the earlier. The density is 1 / what is left."""
    others = 0.0
    ratio = 1.0
    for stick in range(len(lengths) - 1, first, -1):
        if stick != second:
            others += lengths[stick]
        if stick <= second and stick < len(lengths) - 1:
            ratio *= (others + lengths[second]) / (others + new_second)
    return ratio


@helper
def _stick(sticks: int, u: float) -> int:
    """Early sticks are the long ones, so they are picked more often."""
    return int(sticks * u * u * math.sqrt(u))


@helper
def _other_place(place: int, degree: int, u: Floats) -> int:
    """Anywhere, or about a beta's width away. It may be off the curve."""
    if u[_SECOND] < 0.3:
        return int(u[_SIZE] * degree)
    distance = 1 + int(u[_SIZE] ** 2 * math.sqrt(degree))
    return place + distance if u[_SIDE] < 0.5 else place - distance


@kernel(elementary)
def move(
    terms: Floats,
    counts: Floats,
    end_priors: Floats,
    step_priors: Floats,
    exponent: float,
    lengths: Floats,
    places: Ints,
    ends: Ints,
    log_likelihoods: Floats,
    uniforms: Floats,
    scratch: Floats,
) -> None:
    """Move each particle under the likelihood raised to `exponent`, and note its log likelihood.

    `terms` is (pair of ends, step, observation): the observation's probability under that step's
    beta. `uniforms` is (particle, move, `UNIFORMS`), and `scratch` has three rows like `counts`.
    """
    sticks, degree = lengths.shape[1], terms.shape[1]
    current, proposed, logs = scratch[0], scratch[1], scratch[2]
    # The steps in log odds range from wide down to the least standard error.
    size = 0.0
    for i in range(len(counts)):
        size += counts[i]
    narrowest = 0.5 / math.sqrt(1 + exponent * size)
    for particle in range(len(lengths)):
        length, place, pair = lengths[particle], places[particle], ends[particle]
        _mix(terms[pair], length, place, current)
        fit = _log_likelihood(current, counts, logs)
        for step in range(uniforms.shape[1]):
            u = uniforms[particle, step]
            one, other = _stick(sticks, u[_FIRST]), _stick(sticks, u[_SECOND])
            first, second = min(one, other), max(one, other)
            new_pair, new_place = pair, place[one]
            new_first, new_second = length[first], length[second]
            ratio = 1.0
            if u[_KIND] < _ENDS and len(terms) > 1:
                new_pair = int(u[_SIZE] * len(terms))
                ratio = end_priors[new_pair] / end_priors[pair]
                _mix(terms[new_pair], length, place, proposed)
            elif u[_KIND] < _RELOCATE:
                new_place = _other_place(place[one], degree, u)
                if not 0 <= new_place < degree:
                    continue
                ratio = step_priors[new_place] / step_priors[place[one]]
                source, target = terms[pair, place[one]], terms[pair, new_place]
                _transfer(current, length[one], source, target, proposed)
            elif first == second:
                continue
            elif u[_KIND] < _DIVIDE:
                change = 5 * narrowest ** u[_SIZE] * (2 * u[_SIDE] - 1)
                odds = math.exp(change) * length[second] / length[first]
                new_first = (length[first] + length[second]) / (1 + odds)
                new_second = new_first * odds
                ratio = _prior_ratio(length, first, second, new_second)
                ratio *= (new_first / length[first]) * (new_second / length[second])
                source, target = terms[pair, place[first]], terms[pair, place[second]]
                _transfer(current, new_second - length[second], source, target, proposed)
            else:
                if u[_ACCEPT] < _prior_ratio(length, first, second, length[first]):
                    length[first], length[second] = length[second], length[first]
                    place[first], place[second] = place[second], place[first]
                continue
            new_fit = _log_likelihood(proposed, counts, logs)
            if u[_ACCEPT] < ratio * np.exp(exponent * (new_fit - fit)):
                pair, place[one], fit = new_pair, new_place, new_fit
                length[first], length[second] = new_first, new_second
                current, proposed = proposed, current
        ends[particle], log_likelihoods[particle] = pair, fit
