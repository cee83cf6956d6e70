"""Arithmetic on densities, and named records of arrays as one vector."""

import itertools
from collections.abc import Callable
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


def row_means(table: Floats, values: Floats) -> Floats:
    """The mean of the `values` under each row's densities."""
    return ratio(table @ values, table.sum(axis=1))


def by_rows(table: Floats) -> Floats:
    """Each row of densities divided by its sum."""
    return ratio(table, table.sum(axis=1, keepdims=True))


def total(densities: Floats, chances: Floats) -> float:
    """The density of those to whom something happens with these chances."""
    return float(densities @ chances)


def summed(places: Indices, values: Floats, size: int = 0) -> Floats:
    """By place, the sum of the `values` that have it."""
    return np.bincount(places, values, size).astype(float, copy=False)


def diagonal(values: Any) -> Sparse:
    """The sparse matrix with this diagonal, several times faster than by `diags_array`."""
    from scipy import sparse  # a `State` need not load it

    places = np.arange(len(values) + 1, dtype=np.int32)
    return sparse.csr_array((np.array(values, float), places[:-1], places), (len(values),) * 2)


def scaled_rows(factors: Floats, matrix: Sparse) -> Sparse:
    """`diagonal(factors) @ matrix`, in a quarter of the time."""
    entries = matrix.data * factors.repeat(np.diff(matrix.indptr))
    return type(matrix)((entries, matrix.indices.copy(), matrix.indptr.copy()), matrix.shape)


def sending(targets: Indices, size: int, chances: Any = 1.0) -> Sparse:
    """[to, from]: the matrix that takes each class to its target, with these chances."""
    from scipy import sparse  # a `State` need not load it

    entries = np.full(len(targets), chances, float), targets, np.arange(len(targets) + 1)
    return sparse.csc_array(entries, shape=(size, len(targets)))


def folded(mirror: Indices) -> tuple[Indices, Indices]:
    """One of each class and its `mirror` image; and by class, which of those stands for it."""
    return np.unique(np.minimum(np.arange(len(mirror)), mirror), return_inverse=True)


def flatten(record: tuple[Any, ...]) -> Floats:
    """All the numbers of a record, in the order of its fields."""
    return np.concatenate([flatten(x) if isinstance(x, tuple) else x for x in record], axis=None)


def unflatten(vector: Floats, like: Record) -> Record:
    """The inverse of `flatten`, for a record with the shapes of `like`."""
    record: Record = unflattener(like)(vector)
    return record


def unflattener(like: Any, start: int = 0) -> Callable[[Floats], Any]:
    """`unflatten` with the layout worked out once, which saves a tenth of a leap's time."""
    if not isinstance(like, tuple):
        end, shape = start + np.size(like), np.shape(like)
        return lambda vector: vector[start:end].reshape(shape) if shape else float(vector[start])
    starts = itertools.accumulate((flatten((part,)).size for part in like), initial=start)
    parts = list(map(unflattener, like, starts))
    return lambda vector: type(like)(*[part(vector) for part in parts])
