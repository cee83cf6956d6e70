"""Eigenvalues of a Jacobian J, found as rates λ − 1 so that slow modes keep their digits."""

import contextlib
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.sparse.linalg import ArpackError, eigs

from meanfield._numerics.arrays import Complexes, Indices, Sparse, folded
from meanfield._numerics.balance import operator_of
from meanfield.errors import ConvergenceError
from meanfield.model import Floats

Operator = Callable[[Floats], Floats]

#: How many of the Jacobian's eigenvalues a fixed point reports.
LEADING = 4
_DENSE_SIZE = 100  # up to which all eigenvalues cost less than Arnoldi's few
#: Of λ − 1: what Arnoldi's method is asked for, and what it settles for in a tight cluster.
_TOLERANCES, _ROUGH = (1e-10, 1e-6), 1e-3
_NEAR_ONE = 3e-5  # nearer than this, only the inverse has a rate's digits
_FAR_SLOWER = 1e-7  # a mode this much slower takes half the others' digits in the inverse
#: Only a total that is fed this slowly, beside the other rates, may be such a mode.
SLOW_TOTAL = 1e-4
_ROUNDING = 1e-12  # of an eigenvalue, relative to the largest


def growth(rates: Complexes) -> Floats:
    """|λ|² − 1, without cancellation."""
    return 2 * rates.real + abs(rates) ** 2


def leading(rates: Complexes) -> Complexes:
    """The rates of the `LEADING` eigenvalues of largest modulus, largest first."""
    return rates[np.lexsort((-rates.imag, -growth(rates)))[:LEADING]]


class Jacobian(NamedTuple):
    """J − I and its inverse, as they act on a vector of densities."""

    generator: Operator
    inverse: Operator
    size: int

    def slowest(self) -> float:
        """The rate nearest 0: exact if it is far from the next, and else of the right order."""
        vector = _start(self.size)
        for _ in range(4):
            previous = vector / abs(vector).max()
            vector = self.inverse(previous)
        largest = abs(vector).argmax()
        return float(previous[largest] / vector[largest])

    def rates(self, known: Complexes, *, oscillating: bool) -> Complexes:
        """The rates `known`, and those eigenvalues of J − I that could lead beside them.

        `oscillating` says that there may be eigenvalues near −1.
        """
        generator, inverse, size = self
        if size <= _DENSE_SIZE:
            matrices = (np.column_stack(list(map(f, np.eye(size)))) for f in (generator, inverse))
            return np.concatenate([known, dense_rates(*matrices)])

        def nearest_one(tolerance: float) -> Complexes:
            return np.asarray(1 / _resolved(_largest(inverse, size, tolerance)))

        def largest(tolerance: float) -> Complexes:
            rates = _largest(lambda vector: vector + generator(vector), size, tolerance) - 1
            if abs(rates).min() > _NEAR_ONE:
                return rates
            slow = nearest_one(tolerance)
            return np.concatenate([slow[abs(slow) <= _NEAR_ONE], rates[abs(rates) > _NEAR_ONE]])

        # A rough look first: tight clusters are slow to resolve, and mostly lie far from the lead.
        rough, precise = None, False
        if not oscillating and abs(self.slowest()) < abs(leading(known)).max(initial=0):
            with contextlib.suppress(ConvergenceError):  # these will lead, so skip it
                rough, precise = nearest_one(_TOLERANCES[0]), True
        rough = nearest_one(_ROUGH) if rough is None else rough
        last = growth(leading(np.concatenate([known, rough])))[-1]
        search = largest if oscillating or last < -0.1 else nearest_one
        if precise and search is nearest_one:
            return np.concatenate([known, rough])

        def far_behind(rates: Complexes) -> bool:
            return (
                len(known) >= LEADING
                and growth(rates).max() < 1.05 * growth(leading(known))[-1] < 0
            )

        if far_behind(rough) and (search is nearest_one or far_behind(largest(_ROUGH))):
            return known
        for tolerance in _TOLERANCES:
            with contextlib.suppress(ConvergenceError):
                return np.concatenate([known, search(tolerance)])
        return np.concatenate([known, search(_ROUGH)])

    def without_slow_total(
        self, at_fixed_total: Operator, pin: int, known: Complexes
    ) -> tuple["Jacobian", Complexes]:
        """Move the mode in which the total changes to `known`, if it is slower than all by far.

        It would drown the others in the inverse. `at_fixed_total` is the inverse among changes
        that sum to zero.
        """
        unit = np.eye(1, self.size, pin)[0]

        def among_the_rest(operator: Operator) -> Operator:
            def restricted(vector: Floats) -> Floats:
                result = operator(vector - vector.sum() * unit)
                return np.asarray(result - (result.sum() + vector.sum()) * unit)

            return restricted

        rest = Jacobian(among_the_rest(self.generator), among_the_rest(at_fixed_total), self.size)
        slow = self.slowest()
        if not abs(slow) < _FAR_SLOWER * abs(rest.slowest()):
            return self, known
        return rest, np.append(known, slow)


class LowRankJacobian:
    """J − I = own + effects @ causes, which is sparse but for a few causes that act on all.

    `lives` is the inverse of −own. All terms are the same for a class and its `mirror` image.
    """

    def __init__(
        self, own: Sparse, lives: Operator, effects: Floats, causes: Floats, mirror: Indices
    ) -> None:
        self._own, self._lives, self._effects, self._causes = own, lives, effects, causes
        self._mirror, direct = mirror, lives(effects)
        # The Woodbury identity reduces the inverse to one solve with the factors at hand.
        self._descendants = direct @ np.linalg.inv(np.eye(len(causes)) - causes @ direct)

    def solve(self, source: Floats) -> Floats:
        """(I − J)⁻¹ @ source."""
        own = self._lives(source)
        return own + self._descendants @ (self._causes @ own)

    def rates(self, known: Complexes, *, oscillating: bool) -> Complexes:
        """Those of a `Jacobian`, among changes that equal their mirror image."""
        half, whole = folded(self._mirror)

        def generator(change: Floats) -> Floats:
            change = change[whole]
            return np.asarray((self._own @ change + self._effects @ (self._causes @ change))[half])

        def inverse(change: Floats) -> Floats:
            return -self.solve(change[whole])[half]

        return Jacobian(generator, inverse, len(half)).rates(known, oscillating=oscillating)


def _start(size: int) -> Floats:
    return np.random.default_rng(0).random(size)  # fixed, so that results repeat


def dense_rates(generator: Floats, inverse: Floats) -> Complexes:
    """All eigenvalues of J − I. The small ones come from its inverse, where they are large."""
    direct = np.linalg.eigvals(generator).astype(complex)
    direct = direct[np.argsort(abs(direct))]
    times = np.linalg.eigvals(inverse)
    crossover = np.sqrt(abs(times).max() / abs(direct[-1]))
    slow = 1 / _resolved(times[abs(times) > crossover]).astype(complex)
    return np.concatenate([slow, _resolved(direct[len(slow) :])])


def _resolved(values: NDArray[Any]) -> NDArray[Any]:
    """The eigenvalues that are not rounding error beside the largest."""
    return np.asarray(values[abs(values) > _ROUNDING * abs(values).max(initial=0)])


def _largest(operator: Operator, size: int, tolerance: float) -> Complexes:
    matrix, start, wanted = operator_of(operator, size), _start(size), LEADING + 2
    try:
        return eigs(
            matrix, wanted, v0=start, ncv=40, maxiter=40, tol=tolerance, return_eigenvectors=False
        )
    except ArpackError as error:
        raise ConvergenceError("the Jacobian's leading eigenvalues did not converge") from error
