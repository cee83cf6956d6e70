"""Haploids under mutation and selection, in an infinite population."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import eigvalsh_tridiagonal

from meanfield._numerics.markov import perron_vector
from meanfield.errors import ConvergenceError
from meanfield.model import Floats

_TIED = 1e-9  # of two decay rates: any closer, and rounding would choose the quasispecies


def mutation_generator(loci: int) -> Floats:
    """(G2): one flip of a random bit adds Q @ n to the densities n by weight."""
    gain = np.arange(loci, 0, -1) / loci
    return np.diag(gain, -1) + np.diag(gain[::-1], 1) - np.eye(loci + 1)


class Fitness(NamedTuple):
    """(G5): the chance to survive a step and stay inactive, relative to the best."""

    w: Floats
    #: The selection coefficient 1 − w, with its own digits.
    s: Floats

    @classmethod
    def of(cls, survives: Floats, dies: Floats, activation: Floats) -> "Fitness":
        stays = survives * (1 - activation)
        if not stays.any():
            return cls(stays, 1 - stays)

        def against(best: np.intp) -> Fitness:
            p, q, c, most = (x.flat[best] for x in (survives, dies, activation, stays))
            by_death = (dies - q if q < 0.5 else p - survives) * (1 - c)
            by_activation, w = survives * (activation - c), stays / most
            precise = (w > 0.5) & (np.abs(by_activation) < most)
            return cls(w, np.where(precise, by_death + by_activation, most - stays) / most)

        return against(against(stays.argmax()).s.argmin())  # `stays` may tie by rounding

    def decay(self, mutation: Floats) -> Floats:
        """(G6): what a step takes from the densities by weight, if `mutation` is ΓQ."""
        return np.asarray(np.diag(self.s - self.s.min()) - self.w[:, None] * mutation)


def quasispecies(decay: Floats, gamma: float) -> Floats:
    """(G6): the limit of the normalised n ← n − decay @ n.

    The shifted inverse of `decay` is non-negative, so its Perron vector has a tail that is right to
    the last digits. A general eigensolver would return noise there, and the tail converts to sex.
    """
    return perron_vector(np.abs(np.linalg.inv(decay / gamma + np.eye(len(decay)))))


def decay_rates(decay: Floats, gamma: float) -> Floats:
    """The eigenvalues of the tridiagonal `decay`, rising. The first two must differ."""
    scaled = decay / gamma
    coupling = np.sqrt(np.diag(scaled, 1) * np.diag(scaled, -1))
    # Bisection to the last digit finds the slow rates accurately beside much faster ones.
    rates = eigvalsh_tridiagonal(np.diag(scaled), coupling, lapack_driver="stebz", tol=1e-30)
    if len(rates) > 1 and not rates[1] - rates[0] > _TIED * abs(rates[1]):
        raise ConvergenceError(
            "two peaks of their fitness suit the asexuals equally well to within rounding, "
            "so there is no one fixed point"
        )
    return gamma * rates.astype(np.float64)
