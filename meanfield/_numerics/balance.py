"""Linear systems: densities that move, are thinned and are fed; and badly scaled dense ones."""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.linalg import lapack
from scipy.sparse.csgraph import reverse_cuthill_mckee
from scipy.sparse.linalg import LinearOperator, bicgstab, splu

from meanfield._numerics.arrays import Indices, Sparse
from meanfield.model import Floats

Solver = Callable[[Floats], Floats]
_LAPACK: Any = lapack  # SciPy's stubs lack the banded routines

#: Of size × bandwidth², above which a solver's many factorisations would be too slow.
_BANDED_WORK = 2e8
_NEGLIGIBLE = 1e-18  # a chance to stay that changes no digit, and fills factors with subnormals
_RESIDUAL = 1e-11  # of an iterative solve: within what the fixed point's own residual may be


class _Layout(NamedTuple):
    """Where the unknowns and the entries of a system go."""

    #: By unknown its class, and by class its unknown.
    kept: Indices
    place: Indices
    rows: Indices
    columns: Indices
    #: [entry, move]: which of the moves between classes add up to each entry.
    sums: Sparse
    width: int
    banded: bool


@functools.lru_cache(maxsize=6)  # a solver meets the same few patterns at every point
def _layout(targets: bytes, origins: bytes, mirror: bytes, banded_work: float) -> _Layout:
    """One unknown for a class and its mirror image, in the order that gives the narrowest band."""
    to, origin, twin = (np.frombuffer(x, np.int32) for x in (targets, origins, mirror))
    kept, place = np.unique(np.minimum(np.arange(len(twin)), twin), return_inverse=True)
    size, own = len(kept), np.flatnonzero(to <= twin[to])
    cells, entry = np.unique(place[to[own]] * size + place[origin[own]], return_inverse=True)
    rows, columns = np.divmod(cells, size)
    graph = sparse.csr_array((np.ones(len(cells)), (rows, columns)), shape=(size, size))
    orders = np.arange(size), np.argsort(reverse_cuthill_mckee(graph))
    widths = [int(np.abs(order[rows] - order[columns]).max(initial=0)) for order in orders]
    banded = size * min(widths) ** 2 < banded_work
    rank = orders[int(banded and widths[1] < widths[0])]
    sums = sparse.csr_array((np.ones(len(own)), (entry, own)), shape=(len(cells), len(to)))
    unknowns = kept[np.argsort(rank)], rank[place]
    return _Layout(*unknowns, rank[rows], rank[columns], sums, min(widths), banded)


class Balance:
    """Solves x = keep (x + change @ x) + source, for one `change` and any `keep` and `source`.

    Args:
        change: what the moves between classes add in a step.
        mirror: each class's image under a symmetry of all the terms, which halves the unknowns.
        stationary: densities with which `change` is in detailed balance, if there are any. The
            system is then similar to a symmetric one, which takes under half the time.
    """

    def __init__(
        self, change: Sparse, mirror: Indices | None = None, stationary: Floats | None = None
    ) -> None:
        moves = change.tocoo()
        twins = np.arange(change.shape[0]) if mirror is None else mirror
        pattern = (np.asarray(x, np.int32).tobytes() for x in (moves.row, moves.col, twins))
        layout = _layout(*pattern, _BANDED_WORK)
        self._kept, self._place, self._rows, self._columns, _, self._width, self._banded = layout
        self._rates = layout.sums @ moves.data
        self._last: Floats | None = None
        self._symmetric = None
        if self._banded and stationary is not None:
            # Row i stands for one class, and column i for that class and its mirror image.
            root = np.sqrt(stationary[self._kept] / np.bincount(self._place))
            lower = self._rows >= self._columns
            rows, columns = self._rows[lower], self._columns[lower]
            rates = self._rates[lower] * root[columns] / root[rows]
            self._symmetric = _Symmetric(root, rows, columns, rates, self._width)

    def solver(self, keep: Floats, loss: Floats, *, reused: bool = False) -> Solver:
        """The map from `source` to x. `loss` is 1 − `keep`, given apart to keep its digits.

        A solver that is not `reused` may be iterative, and then takes only one source at a time.
        """
        keep, loss = keep[self._kept], loss[self._kept]
        solve = self._symmetric and self._symmetric.cholesky(keep, loss)
        solve = solve or self._by_lu(keep, loss, reused)
        return lambda source: solve(source[self._kept])[self._place]

    def _by_lu(self, keep: Floats, loss: Floats, reused: bool) -> Solver:
        entries = -np.where(np.abs(keep) > _NEGLIGIBLE, keep, 0)[self._rows] * self._rates
        if not self._banded:
            matrix = sparse.csc_array((entries, (self._rows, self._columns)), shape=loss.shape * 2)
            matrix = sparse.csc_array(matrix + sparse.diags_array(loss))
            return _factorised(matrix) if reused else functools.partial(self._iteratively, matrix)
        width = self._width
        bands = np.zeros((3 * width + 1, len(loss)), order="F")
        bands[2 * width + self._rows - self._columns, self._columns] = entries
        bands[2 * width] += loss
        factors, pivots, singular = _LAPACK.dgbtrf(bands, width, width, overwrite_ab=True)
        if singular:
            raise np.linalg.LinAlgError("a class is never left")
        return lambda source: np.asarray(_LAPACK.dgbtrs(factors, width, width, source, pivots)[0])

    def _iteratively(self, matrix: Any, source: Floats) -> Floats:
        scale = np.abs(source).sum()
        if not scale:
            return source
        # Moves mostly lead to later classes, so the lower triangle is most of the matrix.
        sweep = splu(
            sparse.csc_array(sparse.tril(matrix)), permc_spec="NATURAL", diag_pivot_thresh=0
        )
        guide = LinearOperator(matrix.shape, matvec=sweep.solve, dtype=np.float64)
        found, failed = bicgstab(
            matrix.tocsr(), source / scale, x0=self._last, rtol=_RESIDUAL, maxiter=400, M=guide
        )
        self._last = _factorised(matrix)(source / scale) if failed else found
        return np.asarray(scale * self._last)


class _Symmetric(NamedTuple):
    """The lower triangle of `change`, made symmetric by the diagonal similarity `root`."""

    root: Floats
    rows: Indices
    columns: Indices
    rates: Floats
    width: int

    def cholesky(self, keep: Floats, loss: Floats) -> Solver | None:
        """None unless the system is positive definite."""
        if keep.min() < 0:
            return None
        kept = np.sqrt(np.maximum(keep, _NEGLIGIBLE))
        bands = np.zeros((self.width + 1, len(loss)), order="F")
        entries = -kept[self.rows] * kept[self.columns] * self.rates
        bands[self.rows - self.columns, self.columns] = entries
        bands[0] += loss
        factor, failed = _LAPACK.dpbtrf(bands, lower=True, overwrite_ab=True)
        scale = kept * self.root

        def solve(source: Floats) -> Floats:
            return np.asarray(
                (_LAPACK.dpbtrs(factor, (source.T / scale).T, lower=True)[0].T * scale).T
            )

        return None if failed else solve


def _factorised(matrix: Any) -> Solver:
    matrix.eliminate_zeros()
    # The columns are diagonally dominant, so pivoting would only add fill and lose small terms.
    factors = splu(matrix, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0)
    return lambda source: np.asarray(factors.solve(source))


class EquilibratedSystem:
    """A dense system whose equations and unknowns differ by many orders of magnitude."""

    def __init__(self, matrix: Floats, units: Floats) -> None:
        self.matrix, self.units = matrix, units
        sizes = np.abs(matrix * units).max(axis=1)
        balanced = matrix * units / sizes[:, None]
        self._inverse = units[:, None] * np.linalg.inv(balanced) / sizes
        self.sign = np.linalg.slogdet(balanced).sign

    def solve(self, right: Floats) -> Floats:
        solution = self._inverse @ right
        # One refinement gives each unknown its own digits, however small it is.
        return np.asarray(solution + self._inverse @ (right - self.matrix @ solution))
