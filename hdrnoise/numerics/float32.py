"""Elementary functions in float32 arithmetic alone.

A call to the C library stops a loop from vectorising, and these do not. They are good to about 2e-7.
"""

from typing import Any

import numpy as np

from hdrnoise.model.arrays import Array
from hdrnoise.numerics.jit import inlined, kernel

# A Python literal would promote a kernel's arithmetic to float64 and halve its speed.
f32: Any = np.float32
i32: Any = np.int32
ZERO, HALF, ONE, TWO = f32(0), f32(0.5), f32(1), f32(2)
TINY = f32(1e-30)
_LN2 = f32(np.log(2))
_SQRT_HALF_BITS = 0x3F3504F3
_LARGEST_HALF_BITS = 0x477FE000


@inlined
def log(x: Any) -> Any:
    """For positive x: the exponent from the bits, then the series of 2·atanh."""
    bits = f32(x).view(np.int32)
    exponent = i32(i32(bits - _SQRT_HALF_BITS) >> 23)
    mantissa = i32(bits - (exponent << 23)).view(np.float32)
    ratio = (mantissa - ONE) / (mantissa + ONE)
    square = ratio * ratio
    return f32(exponent) * _LN2 + ratio * (TWO + square * (f32(2 / 3) + square * (f32(2 / 5) + square * f32(0.2934))))


@inlined
def exp(x: Any) -> Any:
    bounded = min(max(x, f32(-80)), f32(80))
    power = np.floor(bounded * f32(1.4426950409) + HALF)
    rest = bounded - power * _LN2
    tail = f32(1 / 6) + rest * (f32(1 / 24) + rest * (f32(1 / 120) + rest * f32(1 / 720)))
    return (ONE + rest * (ONE + rest * (HALF + rest * tail))) * i32((i32(power) + 127) << 23).view(np.float32)


@inlined
def asinh(x: Any) -> Any:
    size = min(abs(x), f32(1e18))
    result = log(size + np.sqrt(size * size + ONE))
    return -result if x < ZERO else result


@inlined
def smoothstep(x: Any) -> Any:
    bounded = min(max(x, ZERO), ONE)
    return bounded * bounded * (f32(3) - TWO * bounded)


@kernel
def _half_bits(values: Array, out: Array) -> None:
    for at in range(values.size):
        signed = f32(values[at]).view(np.int32)
        bits = min(i32(signed & 0x7FFFFFFF), i32(_LARGEST_HALF_BITS))
        normal = i32(i32(bits - 0x38000000 + 0xFFF + ((bits >> 13) & 1)) >> 13)
        # Adding a half lets the processor round to the spacing of the subnormals.
        subnormal = i32(f32(i32(bits).view(np.float32) + HALF).view(np.int32) - 0x3F000000)
        out[at] = i32((signed >> 16) & 0x8000) | (subnormal if bits < 0x38800000 else normal)


def warm_up() -> None:
    """Pay for importing numba and starting it, which the first kernel of a process has to."""
    to_half(np.zeros(1, np.float32))


def to_half(values: Array) -> Array:
    """`values` rounded to the nearest float16, several times faster than NumPy does it. Never infinite."""
    source = np.ascontiguousarray(values, dtype=np.float32)
    bits = np.empty(source.shape, dtype=np.uint16)
    _half_bits(source.reshape(-1), bits.reshape(-1))
    return bits.view(np.float16)
