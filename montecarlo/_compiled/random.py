"""NumPy's SFC64 generator and the draws that the engine makes from it.

Inlined, it is about twice as fast as calls into `numpy.random.Generator`. `stream` is a record
with the generator's four words.
"""

import math
from typing import Any

import numpy as np
from numpy import uint64

from montecarlo._compiled.tools import inlined, multiply
from montecarlo._layout import NEVER

_TAIL = 7.69711747013105  # where the 256-layer ziggurat of exp(−x) ends (Marsaglia and Tsang 2000)


def _ziggurat() -> tuple[Any, Any, Any]:
    """By layer: its width per unit of a 53-bit draw, the draws under the curve, and its floor."""
    area = (_TAIL + 1) * math.exp(-_TAIL)
    edges = [_TAIL]
    while len(edges) < 255:
        edges.append(-math.log(area / edges[-1] + math.exp(-edges[-1])))
    outer = np.array([area / math.exp(-_TAIL), *reversed(edges)])
    inner = np.array([_TAIL, 0, *outer[1:-1]])
    floors = np.exp(-np.array([0, *outer[1:]]))
    return outer / 2**53, (inner / outer * 2**53).astype(np.int64), floors


_WIDTH, _INSIDE, _FLOOR = _ziggurat()


@inlined
def word(stream: Any) -> uint64:
    """64 random bits."""
    a, b, c = stream.a, stream.b, stream.c
    result: uint64 = a + b + stream.counter
    stream.counter += uint64(1)
    stream.a = b ^ (b >> uint64(11))
    stream.b = c + (c << uint64(3))
    stream.c = ((c << uint64(24)) | (c >> uint64(40))) + result
    return result


@inlined
def uniform(stream: Any) -> float:
    """A uniform number in [0, 1)."""
    return float(np.int64(word(stream) >> uint64(11)) * 2.0**-53)


@inlined
def below(stream: Any, bound: int) -> int:
    """An exactly uniform integer in [0, bound), bound < 2³², by Lemire's multiplication."""
    span = uint64(bound)
    while True:
        product = (word(stream) >> uint64(32)) * span
        fraction = product & uint64(0xFFFFFFFF)
        if fraction >= span or fraction >= uint64(2**32) % span:  # the division is rarely reached
            return int(np.int64(product >> uint64(32)))


@inlined
def below_large(stream: Any, bound: int) -> int:
    """The same for any bound < 2⁶³."""
    span = uint64(bound)
    while True:
        whole, fraction = multiply(word(stream), span)
        if fraction >= span or fraction >= (uint64(0) - span) % span:
            return int(np.int64(whole))


@inlined
def exponential(stream: Any) -> float:
    """An exponential number of mean 1, by the same ziggurat as NumPy's."""
    while True:
        bits = word(stream) >> uint64(3)
        layer, position = bits & uint64(255), np.int64(bits >> uint64(8))
        value = float(position * _WIDTH[layer])
        if position < _INSIDE[layer]:
            return value
        if layer == 0:
            return _TAIL - math.log1p(-uniform(stream))
        height = _FLOOR[layer] + (_FLOOR[layer - uint64(1)] - _FLOOR[layer]) * uniform(stream)
        if height < math.exp(-value):
            return value


@inlined
def gap(stream: Any, scale: float) -> int:
    """The failures before the next success, in trials with probability 1 − exp(−1/scale)."""
    if scale == 0:
        return 0
    return int(min(exponential(stream) * scale, float(NEVER)))
