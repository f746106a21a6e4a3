"""Logarithm, exponential, sine and cosine without branches or library calls.

A loop that calls the C library handles one number at a time. These series compile to vector
instructions, are accurate to a few units in the last place, and round alike in every lane.
`log` takes `lanes` as well as floats.
"""

import math
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils

from macrorep.sims.compiled import inlined

from .lanes import LanesType, intrinsic, shaped_like

_LOG_SERIES = tuple(2 / (2 * k + 1) for k in range(11))
_EXP_SERIES = tuple(1 / math.factorial(k) for k in range(14))
_SINE_SERIES = tuple((-1) ** k / math.factorial(2 * k + 1) for k in range(11))
_COSINE_SERIES = tuple((-1) ** k / math.factorial(2 * k) for k in range(11))

_LN2 = math.log(2)
# ln 2 in two parts; the first is short enough that its multiples are exact.
_LN2_HEAD = 0.693145751953125
_LN2_TAIL = 1.4286068203094173e-06
_ROOT_HALF_BITS = int(np.float64(math.sqrt(0.5)).view(np.int64))
# Adding this rounds to a whole number, which lands in the low bits.
_ROUNDER = 1.5 * 2.0**52
_ROUNDER_BITS = int(np.float64(_ROUNDER).view(np.int64))


def _reinterpret(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return builder.bitcast(arguments[0], context.get_value_type(signature.return_type))


@intrinsic
def from_bits(_: Any, bits: Any) -> Any:
    """The float that has the bits of this 64-bit integer."""
    return shaped_like(bits, types.float64)(bits), _reinterpret


@intrinsic
def to_bits(_: Any, x: Any) -> Any:
    """The signed integer that has the bits of this float."""
    return shaped_like(x, types.int64)(shaped_like(x, types.float64)), _reinterpret


@intrinsic
def polynomial(_: Any, x: Any, coefficients: Any) -> Any:
    """Horner's rule, unrolled, with fused multiply-adds; the constant term comes first."""
    kind = shaped_like(x, types.float64)
    name = f"llvm.fma.v{x.width}f64" if isinstance(x, LanesType) else "llvm.fma.f64"

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        number = arguments[0].type
        fma_type = ir.FunctionType(number, [number, number, number])
        fma = cgutils.get_or_insert_function(builder.module, fma_type, name)
        plain = cgutils.unpack_tuple(builder, arguments[1])
        terms = [context.cast(builder, term, types.float64, kind) for term in plain]
        total = terms.pop()
        while terms:
            total = builder.call(fma, [total, arguments[0], terms.pop()])
        return total

    return kind(kind, coefficients), emit


@inlined
def log(x: float) -> float:
    """ln x for a positive, normal x: k ln 2 + 2 atanh((m − 1) / (m + 1)), where x = m 2^k."""
    bits = to_bits(x)
    power = (bits - _ROOT_HALF_BITS) >> 52
    mantissa = from_bits(bits - (power << 52))
    ratio = (mantissa - 1.0) / (mantissa + 1.0)
    whole = from_bits(power + _ROUNDER_BITS) - _ROUNDER
    result: float = whole * _LN2 + ratio * polynomial(ratio * ratio, _LOG_SERIES)
    return result


@inlined
def exp(x: float) -> float:
    x = -750.0 if x < -750.0 else x
    x = 750.0 if x > 750.0 else x
    rounded = x * (1 / _LN2) + _ROUNDER
    whole = rounded - _ROUNDER
    power = to_bits(rounded) - _ROUNDER_BITS
    series = polynomial(x - whole * _LN2_HEAD - whole * _LN2_TAIL, _EXP_SERIES)
    # Scaling in two steps overflows to infinity and underflows to zero as it should.
    half = power >> 1
    result: float = series * from_bits((half + 1023) << 52) * from_bits((power - half + 1023) << 52)
    return result


@inlined
def on_circle(u: float) -> tuple[float, float]:
    """Cosine and sine of 2π(u − 1/2), for u in [0, 1], from those of half the angle."""
    angle = math.pi * (u - 0.5)
    sine = angle * polynomial(angle * angle, _SINE_SERIES)
    cosine = polynomial(angle * angle, _COSINE_SERIES)
    return (cosine - sine) * (cosine + sine), 2.0 * sine * cosine
