"""The asexuals' distribution over m under `pair`. The diploids set only their number."""

import numpy as np

from meanfield._genetics.quasispecies import decay_rates, quasispecies
from meanfield._numerics.arrays import Complexes, normalised
from meanfield._numerics.markov import squared
from meanfield.closures.pair.step import PairCycle
from meanfield.model import Floats

_SQUARINGS = 8  # `later` takes 2^8 implicit steps
_FORGOTTEN = 1e3  # relaxation times, after which e^(−t) underflows


class Quasispecies:
    """The descendants of the wild type. They cannot pass an m at which nobody stays."""

    #: The limit of their distribution over m. All zero if they die out, however many there are.
    shape: Floats
    #: (P4): λ − 1 for the ways to depart from `shape`.
    rates: Complexes

    def __init__(self, cycle: PairCycle) -> None:
        self._cycle, gamma, stays = cycle, cycle.model.gamma, cycle.haploid.stays
        first = 0 if stays[0] else 1  # the first step mutates before it kills
        length = int(np.argmin(np.append(stays[first:], 0) > 0))
        self._span = span = slice(first, first + length)
        self.shape, self.rates = np.zeros_like(stays), np.full(len(stays) - 1, -1, dtype=complex)
        if length < (2 if gamma == 1 else 1):
            return
        self._decay = cycle.haploid.fitness(span).decay(cycle.haploid_mutation[span, span])
        rates = decay_rates(self._decay, gamma)
        if not rates[0] < 1:
            return
        self.shape[span] = quasispecies(self._decay, gamma)
        self.rates[: length - 1] = (rates[0] - rates[1:]) / (1 - rates[0])
        if gamma == 1:  # the parity of m alternates, so λ is −1 and not merely near it
            self.rates[length - 2] = -2

    def effects(self, shape: Floats) -> tuple[Floats, float]:
        """(P4): for each asexual of this shape, a step's converts by m, and all its losses."""
        cycle = self._cycle
        mutated = shape + cycle.haploid_mutation @ shape
        loss = (cycle.haploid.dies + cycle.haploid.activated) @ mutated
        return cycle.converts(shape), float(loss) if shape.any() else 1.0

    def later(self, shape: Floats, steps: float) -> Floats:
        """Roughly what `shape` has become after so many steps."""
        if not self.shape.any() or steps == np.inf or steps * np.abs(self.rates).min() > _FORGOTTEN:
            return self.shape
        implicit = np.eye(len(self._decay)) + steps / 2**_SQUARINGS * self._decay
        later = np.zeros_like(shape)
        later[self._span] = squared(np.linalg.inv(implicit), _SQUARINGS) @ shape[self._span]
        return normalised(np.abs(later)) if later.any() else self.shape
