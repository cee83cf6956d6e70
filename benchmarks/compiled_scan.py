"""The model as a compiled loop over every individual in every step.

It has the engine's own generator and population count, so that only the algorithm differs.
"""

from typing import Any

import numba
import numpy as np
from numpy import uint64

from meanfield import Model
from meanfield.model import Floats
from montecarlo import Genomes
from montecarlo._engine.layout import STREAM
from montecarlo._engine.llvm import inlined, overwrite, popcount, room_for, unchecked
from montecarlo._engine.random import word

ASEXUAL, SEXUAL, ACTIVE = range(3)
_blank_stream = room_for(STREAM)


@inlined
def uniform(stream: Any) -> float:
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
def _flip(stream: Any, strands: Any, slot: int, loci: int, haploid: bool) -> None:
    if haploid:
        strands[2 * slot] ^= uint64(1) << uint64(below(stream, loci))
        strands[2 * slot + 1] = strands[2 * slot]
    else:
        bit = below(stream, 2 * loci)
        strands[2 * slot + (bit & 1)] ^= uint64(1) << uint64(bit >> 1)


def _scan(
    streams: Any, arrays: Any, death: Any, activation: Any, gamma: float, steps: int, totals: Any
) -> None:
    stream, size, loci = _blank_stream(), len(arrays[1]), len(death) - 1
    overwrite(stream, streams[0])  # a local copy can live in registers
    strands, status = unchecked(arrays[0]), unchecked(arrays[1])
    parents, active, empty = unchecked(arrays[2]), unchecked(arrays[3]), unchecked(arrays[4])
    has_sex = activation[ASEXUAL, loci] > 0
    for _ in range(steps):
        n_parents = n_active = n_empty = 0
        for slot in range(size):
            kind = uint64(status[slot])
            if uniform(stream) < gamma:
                _flip(stream, strands, slot, loci, kind == ASEXUAL)
            m = uint64(popcount(strands[2 * slot] & strands[2 * slot + 1]))
            if uniform(stream) < death[m]:
                empty[n_empty] = slot
                n_empty += 1
            elif has_sex and uniform(stream) < activation[kind, m]:
                active[n_active] = slot
                n_active += 1
            else:
                totals[kind, m] += 1
                parents[n_parents] = slot
                n_parents += kind == ASEXUAL
        while n_active:
            pick = below(stream, n_active)
            n_active -= 1
            mother, active[pick] = active[pick], active[n_active]
            status[mother] = ACTIVE
            if n_active:
                pick = below(stream, n_active)
                n_active -= 1
                father, active[pick] = active[pick], active[n_active]
                coins = np.int64(word(stream) >> uint64(62))
                strands[2 * mother] = strands[2 * mother + (coins & 1)]
                strands[2 * mother + 1] = strands[2 * father + (coins >> 1)]
                status[mother], empty[n_empty] = SEXUAL, father
                n_empty += 1
            totals[SEXUAL, popcount(strands[2 * mother] & strands[2 * mother + 1])] += 1
        for vacancy in range(n_empty):
            slot, clone = empty[vacancy], strands[2 * parents[below(stream, n_parents)]]
            strands[2 * slot] = strands[2 * slot + 1] = clone
            status[slot] = ASEXUAL
            totals[ASEXUAL, popcount(clone)] += 1
    overwrite(streams[0], stream)


_compiled_scan = numba.njit(error_model="numpy", _nrt=False)(_scan)


class CompiledScan:
    def __init__(self, model: Model, start: Genomes, seed: int) -> None:
        self.model, size = model, len(start)
        self.streams = np.array([tuple(np.random.SFC64(seed).state["state"]["state"])], STREAM)
        strands = np.concatenate([start.asexual.repeat(2), start.sexual.ravel()])
        status = (np.arange(size) >= len(start.asexual)).astype(np.uint8)
        status[-1] += start.waiting
        self.arrays = (strands, status, *np.zeros((3, size), np.int32))
        self.activation = np.ones((3, model.loci + 1))
        chance = np.arange(model.loci + 1) >= model.mu if model.strategy == "A" else model.sigma
        self.activation[: SEXUAL if model.hereditary else ACTIVE] = chance

    def average(self, steps: int) -> Floats:
        """Advance, and return the mean fractions [kind, m] over those steps."""
        model = self.model
        totals = np.zeros((2, model.loci + 1), np.int64)
        _compiled_scan(
            self.streams, self.arrays, model.death, self.activation, model.gamma, steps, totals
        )
        fractions: Floats = totals / totals.sum()
        return fractions
