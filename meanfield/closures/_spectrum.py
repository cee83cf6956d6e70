"""Eigenvalues of a Jacobian J, found as rates λ − 1 so that slow modes keep their digits."""

import contextlib
from collections.abc import Callable

import numpy as np
from scipy.sparse.linalg import ArpackError, LinearOperator, eigs

from meanfield.closures._base import LEADING, Complexes
from meanfield.errors import ConvergenceError
from meanfield.model import Floats

Operator = Callable[[Floats], Floats]

_DENSE_SIZE = 100
_ROUGH = 1e-3


def growth(rates: Complexes) -> Floats:
    """|λ|² − 1, without cancellation."""
    return np.asarray(2 * rates.real + np.abs(rates) ** 2)


def leading(rates: Complexes) -> Complexes:
    """The rates of the `LEADING` eigenvalues of largest modulus, largest first."""
    return rates[np.lexsort((-rates.imag, -growth(rates)))[:LEADING]]


def dense_rates(generator: Floats) -> Complexes:
    """All eigenvalues of J − I. The small ones come from its inverse, where they are large."""
    direct = np.linalg.eigvals(generator).astype(complex)
    direct = direct[np.argsort(np.abs(direct))]
    inverse = np.linalg.eigvals(np.linalg.inv(generator)).astype(complex)
    crossover = np.sqrt(np.abs(inverse).max() / np.abs(direct[-1]))
    slow = 1 / inverse[np.abs(inverse) > crossover]
    return np.concatenate([slow, direct[len(slow) :]])


def sparse_rates(
    generator: Operator, inverse: Operator, size: int, *, known: Complexes, oscillating: bool
) -> Complexes:
    """The rates `known`, and those eigenvalues of J − I that could lead beside them.

    `oscillating` says that there may be eigenvalues near −1.
    """
    if size <= _DENSE_SIZE:
        matrix = np.column_stack([generator(unit) for unit in np.eye(size)])
        return np.concatenate([known, dense_rates(matrix)])

    def nearest_one(tolerance: float) -> Complexes:
        return 1 / _largest(inverse, size, tolerance)

    def largest(tolerance: float) -> Complexes:
        return _largest(lambda vector: vector + generator(vector), size, tolerance) - 1

    # A rough look first: tight clusters are slow to resolve, and mostly lie far from the lead.
    rough = nearest_one(_ROUGH)
    last = growth(leading(np.concatenate([known, rough])))[-1]
    search = largest if oscillating or last < -0.1 else nearest_one
    if search is largest:
        rough = largest(_ROUGH)
    if len(known) >= LEADING and growth(rough).max() < 1.05 * growth(leading(known))[-1] < 0:
        return known
    for tolerance in (1e-10, 1e-6):
        with contextlib.suppress(ConvergenceError):
            return np.concatenate([known, search(tolerance)])
    return np.concatenate([known, rough])


def _largest(operator: Operator, size: int, tolerance: float) -> Complexes:
    start = np.random.default_rng(0).random(size)  # fixed, so that results repeat
    matrix = LinearOperator((size, size), matvec=operator, dtype=np.float64)
    try:
        values = eigs(
            matrix,
            k=LEADING + 2,
            v0=start,
            ncv=40,
            maxiter=40,
            tol=tolerance,
            return_eigenvectors=False,
        )
    except ArpackError as error:
        raise ConvergenceError("the Jacobian's leading eigenvalues did not converge") from error
    return np.asarray(values, dtype=complex)
