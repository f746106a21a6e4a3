"""The counter-based generator Philox4x32-10 (Salmon, Moraes, Dror and Shaw, 2011).

It has no state: a 64-bit key and a 128-bit counter give 128 random bits. A stream is a key and the
counter's high half. The low half counts pairs of samples, so they can be made in any order, and
many at once in vector lanes.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from macrorep.sims.arrays import Floats, Ints
from macrorep.sims.compiled import helper, inlined, kernel

from . import elementary, lanes
from .elementary import from_bits
from .lanes import alternating, counting, spread_like, store

Word = Any  # an unsigned 64-bit integer in compiled code
Words = NDArray[np.uint64]
_State = tuple[Word, Word, Word, Word, Word, Word]  # a counter and a key, in 32-bit words

_LOW = np.uint64(0xFFFFFFFF)
_HALF = np.uint64(32)
_MULTIPLIERS = np.uint64(0xD2511F53), np.uint64(0xCD9E8D57)
_KEY_STEPS = np.uint64(0x9E3779B9), np.uint64(0xBB67AE85)
_BITS_OF_ONE = np.uint64(0x3FF << 52)
#: Counters in one step. Each round waits for the last, so a step fills several vector registers.
_COUNTERS = 32


@inlined
def _round(state: _State) -> _State:
    # Only the low 32 bits of each word count; masking just before they are read saves work.
    c0, c1, c2, c3, k0, k1 = state
    first, second = _MULTIPLIERS[0] * (c0 & _LOW), _MULTIPLIERS[1] * (c2 & _LOW)
    c0, c1, c2, c3 = (second >> _HALF) ^ c1 ^ k0, second, (first >> _HALF) ^ c3 ^ k1, first
    return c0, c1, c2, c3, k0 + _KEY_STEPS[0], k1 + _KEY_STEPS[1]


@inlined
def _ten_rounds(key: Word, c0: Word, c1: Word, high: Word) -> tuple[Word, Word]:
    """The counter's low half comes as two 32-bit words, of which the first may be lanes."""
    c2, c3 = spread_like(high, c0), spread_like(high >> _HALF, c0)
    state = c0, spread_like(c1, c0), c2, c3, key, key >> _HALF
    # The compiler would not unroll a loop over so many lanes.
    state = _round(_round(_round(_round(_round(state)))))
    c0, c1, c2, c3, _, _ = _round(_round(_round(_round(_round(state)))))
    return (c0 & _LOW) | (c1 << _HALF), (c2 & _LOW) | (c3 << _HALF)


@inlined
def philox(key: Word, low: Word, high: Word) -> tuple[Word, Word]:
    """The low and high 64 random bits for one counter."""
    return _ten_rounds(key, low, low >> _HALF, high)


@inlined
def _to_uniform(bits: Word) -> float:
    """The middle of one of 2^52 equal parts of (0, 1), so that 1 − u is exact and never 0."""
    between_one_and_two: float = from_bits((bits >> np.uint64(12)) | _BITS_OF_ONE)
    return between_one_and_two - (1.0 - 2.0**-53)


@helper
def uniforms(key: Word, high: Word, pair: int, out: Floats) -> None:
    """Fill `out`, of even length, with a stream's uniform numbers from position 2 `pair` on."""
    pairs = len(out) >> 1
    # Counters that share their second word share some of the first two rounds.
    second_word = pair >> 32
    in_lanes = pairs - pairs % _COUNTERS if (pair + pairs) >> 32 == second_word else 0
    for i in range(0, in_lanes, _COUNTERS):
        counters = counting(_COUNTERS) + (pair + i)
        firsts, seconds = _ten_rounds(key, counters, np.uint64(second_word), high)
        store(out, 2 * i, _to_uniform(alternating(firsts, seconds)))
    for i in range(in_lanes, pairs):
        first, second = philox(key, np.uint64(pair + i), high)
        out[np.uint64(2 * i)] = _to_uniform(first)
        out[np.uint64(2 * i + 1)] = _to_uniform(second)


@kernel(elementary, lanes)
def name_streams(root: Words, draw: Ints, replication: Ints, out: Words) -> None:
    """Give each run the two words of its stream. Under one `root`, no two runs get the same."""
    for run in range(len(out)):
        low = root[1] ^ np.uint64(draw[run])
        out[run, 0], out[run, 1] = philox(root[0], low, np.uint64(replication[run]))
