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

from . import elementary
from .elementary import from_bits

Word = Any  # an unsigned 64-bit integer in compiled code
Words = NDArray[np.uint64]

_LOW = np.uint64(0xFFFFFFFF)
_HALF = np.uint64(32)
_MULTIPLIERS = np.uint64(0xD2511F53), np.uint64(0xCD9E8D57)
_KEY_STEPS = np.uint64(0x9E3779B9), np.uint64(0xBB67AE85)
_BITS_OF_ONE = np.uint64(0x3FF << 52)


@inlined
def philox(key: Word, low: Word, high: Word) -> tuple[Word, Word]:
    """The low and high 64 random bits for one counter."""
    c0, c1, c2, c3 = low, low >> _HALF, high, high >> _HALF
    k0, k1 = key, key >> _HALF
    # Only the low 32 bits of each word count; masking just before they are read saves work.
    for _ in range(10):
        first = _MULTIPLIERS[0] * (c0 & _LOW)
        second = _MULTIPLIERS[1] * (c2 & _LOW)
        c0, c1, c2, c3 = (second >> _HALF) ^ c1 ^ k0, second, (first >> _HALF) ^ c3 ^ k1, first
        k0, k1 = k0 + _KEY_STEPS[0], k1 + _KEY_STEPS[1]
    return (c0 & _LOW) | (c1 << _HALF), (c2 & _LOW) | (c3 << _HALF)


@inlined
def _to_uniform(bits: Word) -> float:
    """The middle of one of 2^52 equal parts of (0, 1), so that 1 − u is exact and never 0."""
    between_one_and_two: float = from_bits(np.int64((bits >> np.uint64(12)) | _BITS_OF_ONE))
    return between_one_and_two - (1.0 - 2.0**-53)


@helper
def uniforms(key: Word, high: Word, pair: int, out: Floats) -> None:
    """Fill `out`, of even length, with a stream's uniform numbers from position 2 `pair` on."""
    for i in range(len(out) >> 1):
        first, second = philox(key, np.uint64(pair + i), high)
        out[np.uint64(2 * i)] = _to_uniform(first)
        out[np.uint64(2 * i + 1)] = _to_uniform(second)


@kernel(elementary)
def name_streams(root: Words, draw: Ints, replication: Ints, out: Words) -> None:
    """Give each run the two words of its stream. Under one `root`, no two runs get the same."""
    for run in range(len(out)):
        low = root[1] ^ np.uint64(draw[run])
        out[run, 0], out[run, 1] = philox(root[0], low, np.uint64(replication[run]))
