"""NumPy's SFC64 generator, and single draws from it.

Inlined, it is about twice as fast as calls into `numpy.random.Generator`. `stream` is a record
with the generator's four words.
"""

import math
from typing import Any

import numpy as np
from numpy import uint64

from montecarlo._engine.llvm.compiling import inlined
from montecarlo._engine.llvm.intrinsics import as_float, as_word, multiply, rarely, signed

_ONE, _ROOT_HALF = np.array([1, math.sqrt(0.5)]).view(np.uint64)


@inlined
def turn(a: uint64, b: uint64, c: uint64, counter: uint64) -> tuple[uint64, ...]:
    """SFC64's output, and its next a, b and c."""
    result = a + b + counter
    rotated = (c << uint64(24)) | (c >> uint64(40))
    return result, b ^ (b >> uint64(11)), c + (c << uint64(3)), rotated + result


@inlined
def word(stream: Any) -> uint64:
    """64 random bits."""
    result, stream.a, stream.b, stream.c = turn(stream.a, stream.b, stream.c, stream.counter)
    stream.counter += uint64(1)
    return result


@inlined
def pick(stream: Any, bits: uint64, bound: int) -> int:
    """An exactly uniform integer in [0, bound), bound < 2⁶², by Lemire's multiplication.

    It is made of `bits`, but for their lowest two, and almost never needs more from the stream.
    """
    span = uint64(4 * bound)
    while True:
        whole, fraction = multiply(bits >> uint64(2), span)
        if not rarely(fraction < span) or fraction >= (uint64(0) - span) % span:
            return signed(whole)
        bits = word(stream)


@inlined
def below(stream: Any, bound: int) -> int:
    """An exactly uniform integer in [0, bound)."""
    return pick(stream, word(stream), bound)


@inlined
def open_uniform(bits: uint64) -> float:
    """The middle of one of 2⁵² equal parts of (0, 1), by operations that all vector units have."""
    return float(as_float(bits >> uint64(12) | _ONE) - (1 - 2.0**-53))


@inlined
def exponential(bits: uint64) -> float:
    """An exponential number of mean 1, as −ln of a uniform one.

    The C library's logarithm cannot be vectorised, and differs between systems. This one splits
    its argument into 2⁻ᵏ f with f near 1, and sums ln f = 2 atanh((f − 1)/(f + 1)).
    """
    value = as_word(open_uniform(bits))
    halvings = (_ROOT_HALF + uint64(2**52 - 1) - value) >> uint64(52)
    near_one = as_float(value + (halvings << uint64(52)))
    ratio = (near_one - 1) / (near_one + 1)
    square = ratio * ratio
    even, odd = 2 / 17, 2 / 19  # two chains of half the length run side by side
    for power in (13, 9, 5, 1):
        even = even * (square * square) + 2 / power
        odd = odd * (square * square) + 2 / (power + 2)
    series = even + square * odd
    return float(np.int32(halvings) * math.log(2) - ratio * series)
