"""The asexuals' distribution over m under `pair`. The diploids set only their number."""

import numpy as np

from meanfield.closures._base import Complexes
from meanfield.closures._haploids import check_one_peak, relative_to_best, squared, steady_shape
from meanfield.closures._life_cycle import LifeCycle
from meanfield.kernel import normalised
from meanfield.model import Floats

_SQUARINGS = 8


class Asexuals:
    """The descendants of the wild type. They cannot pass an m at which nobody stays."""

    #: The limit of their distribution over m. All zero if they die out, however many there are.
    shape: Floats
    #: λ − 1 for the ways to depart from `shape`.
    rates: Complexes

    def __init__(self, cycle: LifeCycle) -> None:
        self._cycle, gamma = cycle, cycle.model.gamma
        dies, mates, stays = cycle.haploid
        first = 0 if stays[0] else 1  # the first step mutates before it kills
        length = int(np.argmin(np.append(stays[first:], 0) > 0))
        self._span = span = slice(first, first + length)
        self.shape, self.rates = np.zeros_like(stays), np.full(len(stays) - 1, -1, dtype=complex)
        if length < (2 if gamma == 1 else 1):
            return
        # Only losses relative to the best class shape them. Written so as not to cancel.
        relative, excess = relative_to_best((stays + mates)[span], dies[span])
        self._decay = np.diag(excess) - relative[:, None] * cycle.haploid_mutation[span, span]
        self.shape[span], rates = steady_shape(self._decay, gamma)
        check_one_peak(rates)
        if not rates[0] < 1:
            self.shape[:] = 0
            return
        self.rates[: length - 1] = (rates[0] - rates[1:]) / (1 - rates[0])
        if gamma == 1:  # the parity of m alternates, so λ is −1 and not merely near it
            self.rates[length - 2] = -2

    def loss(self, shape: Floats) -> float:
        """The share of asexuals with this distribution who die or convert in one step."""
        if not shape.any():
            return 1.0
        dies, mates, _ = self._cycle.haploid
        return float((dies + mates) @ (shape + self._cycle.haploid_mutation @ shape))

    def later(self, shape: Floats, steps: float) -> Floats:
        """Roughly what `shape` has become after so many steps."""
        if not self.shape.any() or steps * np.abs(self.rates).min() > 1e3:
            return self.shape
        implicit = np.eye(len(self._decay)) + steps / 2**_SQUARINGS * self._decay
        later = np.zeros_like(shape)
        later[self._span] = squared(np.linalg.inv(implicit), _SQUARINGS) @ shape[self._span]
        return normalised(np.abs(later)) if later.any() else self.shape
