"""What mutation adds to the densities in a step, under either of its rules."""

import functools
import math
from typing import Any

import numpy as np
from scipy import sparse

from meanfield._genetics.classes import StrandClasses
from meanfield._numerics.arrays import Sparse
from meanfield.errors import NotCoveredError
from meanfield.model import LEAST_BACK, Floats, Model

MOST_LOCI_WITH_POISSON = 30
_TAIL = 1e-17  # of the mean number of hits: a smaller chance of so many changes no digit


def mutation_generator(loci: int, back: float = 1) -> Floats:
    """(G2): one hit on a random bit adds Q @ n to the densities n by weight."""
    gain = np.arange(loci, 0, -1) / loci
    void = (1 - back) * np.append(0, gain[::-1])
    return np.asarray(np.diag(gain, -1) + np.diag(back * gain[::-1], 1) + np.diag(void - 1))


class PoissonHits:
    """(G9): exp(mean Q) − 1, which acts as a matrix but stays a series of sparse products.

    It has `more` terms than the sum of the densities needs, for the digits of rare classes.
    """

    __array_ufunc__ = None  # so that NumPy leaves `densities @ self` to this class

    def __init__(self, generator: Sparse, mean: float, loci: int, more: int = 0) -> None:
        self._hit = sparse.csr_array(generator) + sparse.eye_array(generator.shape[0])
        chances = math.exp(-mean) * np.cumprod(mean / np.arange(1, 200))
        self._chances = chances[: np.count_nonzero(chances > _TAIL * mean) + more]
        self._missed, self._loci = math.expm1(-mean), loci

    def _series(self, hit: Sparse, densities: Any) -> Any:
        change = self._missed * densities
        for chance in self._chances:
            densities = hit @ densities
            change += chance * densities
        return change

    def dot(self, densities: Any) -> Any:
        return self._series(self._hit, densities)

    def __rmatmul__(self, values: Floats) -> Any:
        return self._series(self._hit.T, values)

    def matrix(self) -> Sparse:
        if self._loci > MOST_LOCI_WITH_POISSON:
            raise NotCoveredError(
                "with diploids and poisson mutation, the theory of a steady state or an invasion "
                f"needs loci ≤ {MOST_LOCI_WITH_POISSON}, got {self._loci}"
            )
        size = self._hit.shape[0]
        blocks = (np.eye(size, min(64, size - at), -at) for at in range(0, size, 64))
        return sparse.hstack([sparse.csr_array(self.dot(block)) for block in blocks], format="csr")


def of_haploids(model: Model) -> Floats:
    generator = mutation_generator(model.loci, model.back_mutation)
    if model.mutation == "single":
        return model.gamma * generator
    hits = PoissonHits(generator, model.gamma, model.loci, more=model.loci)
    return np.asarray(hits.dot(np.eye(len(generator))))


@functools.lru_cache(maxsize=4)
def of_diploids(classes: StrandClasses, rule: str, gamma: float) -> Sparse:
    if rule == "single":
        return gamma * classes.mutation
    return PoissonHits(classes.mutation, 2 * gamma, classes.loci)


def check_reversible(model: Model, theory: str) -> None:
    if model.back_mutation < LEAST_BACK:
        raise NotCoveredError(
            f"{theory} has no ratchet, so it needs back_mutation ≥ {LEAST_BACK}, "
            f"got {model.back_mutation}"
        )


def has_papers_rule(model: Model) -> bool:
    return model.mutation == "single" and model.back_mutation == 1


_as_matrix = functools.lru_cache(maxsize=3)(PoissonHits.matrix)  # few, since they are large


def as_matrix(mutation: Any) -> Sparse:
    if isinstance(mutation, PoissonHits):
        return _as_matrix(mutation)
    return mutation if sparse.issparse(mutation) else sparse.csr_array(mutation)
