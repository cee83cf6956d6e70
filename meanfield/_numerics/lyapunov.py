"""The stationary state of x′ = Jx + noise, by repeated squaring of J."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from meanfield.errors import ConvergenceError
from meanfield.model import Floats

_FADED = 1e-7  # a power of J this small leaves out its square of a covariance
_NEGLIGIBLE = 1e-100  # products of smaller entries underflow, which some processors do slowly
_MOST_SQUARINGS = 50


def _squares(matrix: Floats) -> Iterator[Floats]:
    """J, J², J⁴ and so on."""
    while True:
        yield (matrix := np.where(np.abs(matrix) > _NEGLIGIBLE, matrix, 0))
        matrix = matrix @ matrix


def stationary_covariance(jacobian: Floats, noise: Floats) -> Floats:
    """The C with C = J C Jᵀ + noise, by Smith's doubling (SIAM J. Appl. Math. 16, 198, 1968).

    It uses only products of matrices, so a rare class is not drowned in the rounding of the others.
    """
    for _, power in zip(range(_MOST_SQUARINGS), _squares(jacobian), strict=False):
        if (largest := np.abs(power).max()) < _FADED:
            return noise
        if largest > 1 / _NEGLIGIBLE**0.5:
            break
        noise = noise + power @ noise @ power.T
    raise ConvergenceError("a fluctuation does not fade to within rounding")


def lagged(jacobian: Floats, left: Floats, right: Floats, lags: NDArray[np.int64]) -> Floats:
    """left · Jᵏ right for each k of `lags`."""
    # Lags that agree in their lowest bits share those products.
    vectors, done = right[:, None], np.zeros(1, np.int64)
    bits = range(int(lags.max(initial=0)).bit_length())
    for bit, power in zip(bits, _squares(jacobian), strict=False):
        wanted = np.unique(lags & ((2 << bit) - 1))
        vectors, done = vectors[:, done.searchsorted(wanted & ((1 << bit) - 1))], wanted
        vectors[:, wanted >> bit > 0] = power @ vectors[:, wanted >> bit > 0]
    return np.asarray((left @ vectors)[done.searchsorted(lags)])
