"""Arithmetic on densities, and named records of arrays as one vector."""

from typing import Any, TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray

from meanfield.model import Floats

Complexes = NDArray[np.complex128]
Indices = NDArray[np.intp]
Mask = NDArray[np.bool_]
Sparse: TypeAlias = Any  # a csr_array, whose stubs lose the type of a product with densities
#: A NamedTuple of arrays, floats and other such records.
Record = TypeVar("Record", bound=tuple[Any, ...])

#: Stands in for 0 in a divisor or a logarithm. It is just clear of underflow.
TINY = 1e-300


def normalised(densities: Floats) -> Floats:
    """Densities divided by their sum; all zero if there are none."""
    return densities / (densities.sum() or np.inf)


def ratio(above: Floats, below: Floats | float) -> Floats:
    """The quotient of non-negative densities, with 0/0 = 0."""
    return above / np.maximum(below, TINY)


def total(densities: Floats, chances: Floats) -> float:
    """The density of those to whom something happens with these chances."""
    return float(densities @ chances)


def flatten(record: tuple[Any, ...]) -> Floats:
    """All the numbers of a record, in the order of its fields."""
    return np.concatenate([flatten(x) if isinstance(x, tuple) else x for x in record], axis=None)


def unflatten(vector: Floats, like: Record) -> Record:
    """The inverse of `flatten`, for a record with the shapes of `like`."""
    parts: list[Any] = []
    for old in like:
        if isinstance(old, tuple):
            size = flatten(old).size
            parts.append(unflatten(vector[:size], old))
        else:
            size = np.size(old)
            parts.append(vector[:size].reshape(old.shape) if np.ndim(old) else float(vector[0]))
        vector = vector[size:]
    return type(like)(*parts)
