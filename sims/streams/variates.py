"""Compiled samplers. Sample i of a stream depends on i alone, never on the samples before it.

A method that needs several uniform numbers for a sample, or a second try, takes them from the same
position of another *channel*: the stream with a small number added to its counter's high half.
"""

import math

import numpy as np

from macrorep.sims.arrays import Floats, Ints
from macrorep.sims.compiled import helper, kernel, pasted

from . import elementary, lanes, philox
from .elementary import exp, log, on_circle
from .lanes import load, store
from .philox import Word, Words, uniforms
from .recipes import Code

#: Samples made at a time; the working arrays stay in the first-level cache.
BATCH = 1024
#: Shape of the scratch array that the kernels need.
SCRATCH = (4, BATCH)
MOST_TRIES = 100_000

#: Logarithms in one step: several vector registers of them, whose instructions overlap.
_LOGS = 32

_COMPONENT_CHANNEL = np.uint64(1)
_BOOST_CHANNEL = np.uint64(2)
_ACCEPT_CHANNEL = np.uint64(3)
_NEXT_GAMMA_TRY = np.uint64(4)
_NEXT_COMPONENT = np.uint64(1 << 16)
_NEXT_BOUNDED_TRY = np.uint64(1 << 32)

_CONSTANT, _UNIFORM, _EXPONENTIAL = int(Code.CONSTANT), int(Code.UNIFORM), int(Code.EXPONENTIAL)
_GAMMA, _WEIBULL, _LOGNORMAL = int(Code.GAMMA), int(Code.WEIBULL), int(Code.LOGNORMAL)


@helper
def normals(key: Word, high: Word, pair: int, out: Floats) -> None:
    """Box and Muller's method: each pair of uniform numbers gives a pair of normal ones."""
    uniforms(key, high, pair, out)
    for i in range(len(out) >> 1):
        even, odd = np.uint64(2 * i), np.uint64(2 * i + 1)
        radius = math.sqrt(-2.0 * log(out[even]))
        cosine, sine = on_circle(out[odd])
        out[even], out[odd] = radius * cosine, radius * sine


@pasted
def _exponentials(key: Word, high: Word, pair: int, mean: float, shift: float, out: Floats) -> None:
    uniforms(key, high, pair, out)
    in_lanes = len(out) - len(out) % _LOGS
    for i in range(0, in_lanes, _LOGS):
        store(out, i, shift - mean * log(1.0 - load(out, i, _LOGS)))
    rest = out[in_lanes:]
    for i in range(len(rest)):
        rest[i] = shift - mean * log(1.0 - rest[i])


@helper
def _try_gammas(key: Word, high: Word, pair: int, shape: float, out: Floats, spare: Floats) -> None:
    """One try of Marsaglia and Tsang's (2000) method, for shape ≥ 1; −1 marks a rejection."""
    normals(key, high, pair, out)
    uniforms(key, high + _ACCEPT_CHANNEL, pair, spare)
    centre = shape - 1 / 3
    spread = 1.0 / math.sqrt(9.0 * centre)
    for i in range(len(out)):
        normal = out[i]
        root = 1.0 + spread * normal
        cube = root * root * root
        bound = 0.5 * normal * normal + centre * (1.0 - cube + log(cube))
        rejected = (cube <= 0.0) | (log(spare[i]) >= bound)
        out[i] = -1.0 if rejected else centre * cube


@helper
def gammas(key: Word, high: Word, pair: int, shape: float, out: Floats, spare: Floats) -> None:
    raised = shape + 1.0 if shape < 1.0 else shape
    _try_gammas(key, high, pair, raised, out, spare[: len(out)])
    for i in range(len(out)):
        channel = high
        while out[i] == -1.0:
            channel += _NEXT_GAMMA_TRY
            _try_gammas(key, channel, pair + (i >> 1), raised, spare[:2], spare[2:4])
            out[i] = spare[i & 1]
    if shape < 1.0:
        uniforms(key, high + _BOOST_CHANNEL, pair, spare[: len(out)])
        for i in range(len(out)):
            out[i] *= exp(log(spare[i]) * (1.0 / shape))


@pasted
def _component(
    key: Word, high: Word, pair: int, code: int, terms: Floats, out: Floats, spare: Floats
) -> None:
    """Samples of one compiled distribution; `terms` holds its two parameters and its shift."""
    first, second, shift = terms[0], terms[1], terms[2]
    if code == _CONSTANT:
        for i in range(len(out)):
            out[i] = first + shift
    elif code == _UNIFORM:
        uniforms(key, high, pair, out)
        for i in range(len(out)):
            out[i] = first + (second - first) * out[i] + shift
    elif code == _EXPONENTIAL:
        _exponentials(key, high, pair, first, shift, out)
    elif code == _WEIBULL:
        uniforms(key, high, pair, out)
        for i in range(len(out)):
            out[i] = log(-log(1.0 - out[i])) * (1.0 / first)
        for i in range(len(out)):
            out[i] = second * exp(out[i]) + shift
    elif code == _GAMMA:
        gammas(key, high, pair, first, out, spare)
        for i in range(len(out)):
            out[i] = second * out[i] + shift
    elif code == _LOGNORMAL:
        normals(key, high, pair, out)
        for i in range(len(out)):
            out[i] = exp(first + second * out[i]) + shift
    else:
        normals(key, high, pair, out)
        for i in range(len(out)):
            out[i] = first + second * out[i] + shift


@helper
def _mixture(
    key: Word, high: Word, pair: int, codes: Ints, terms: Floats, out: Floats, scratch: Floats
) -> None:
    """Sample every component and keep one, which is quicker than branching on each sample."""
    chooser, other = scratch[1][: len(out)], scratch[2][: len(out)]
    if len(codes) > 1:
        uniforms(key, high + _COMPONENT_CHANNEL, pair, chooser)
    for k in range(len(codes)):
        # On a shared channel, a normal sample would depend on its neighbour from another component.
        channel = high + np.uint64(k) * _NEXT_COMPONENT
        _component(key, channel, pair, codes[k], terms[k], other if k else out, scratch[3])
        if k:
            weight_before = terms[k, 3]
            for i in range(len(out)):
                new, old = other[i], out[i]
                out[i] = new if chooser[i] > weight_before else old


@kernel(elementary, lanes, philox)
def fill_from_recipe(
    out: Floats,
    runs: Ints,
    streams: Words,
    position: Ints,
    slot: Ints,
    scratch: Floats,
    codes: Ints,
    terms: Floats,
    low: float,
    high: float,
) -> bool:
    """Continue the streams of `runs` into the rows of `out`, skipping those with no `slot`.

    `terms` is (slot, component, 4): two parameters, the shift and the weight of the components
    before. Returns False if no sample between `low` and `high` could be found.
    """
    bounded = low > -math.inf or high < math.inf
    for row in range(len(runs)):
        run = runs[row]
        if slot[run] < 0:
            continue
        key, base, own = streams[run, 0], streams[run, 1], terms[slot[run]]
        done = 0
        while done < out.shape[1]:
            start = position[run] + done
            skip = start & 1
            count = min(BATCH - skip, out.shape[1] - done)
            target = out[row][done : done + count]
            if skip or count & 1:
                pairs = scratch[0][: (skip + count + 1) & -2]
                _mixture(key, base, start >> 1, codes, own, pairs, scratch)
                for i in range(count):
                    target[i] = pairs[np.uint64(skip + i)]
            else:
                _mixture(key, base, start >> 1, codes, own, target, scratch)
            for i in range(count if bounded else 0):
                tries = 0
                while target[i] < low or target[i] > high:
                    tries += 1
                    if tries > MOST_TRIES:
                        return False
                    channel = base + np.uint64(tries) * _NEXT_BOUNDED_TRY
                    _mixture(key, channel, (start + i) >> 1, codes, own, scratch[0][:2], scratch)
                    target[i] = scratch[0, (start + i) & 1]
            done += count
        position[run] += done
    return True
