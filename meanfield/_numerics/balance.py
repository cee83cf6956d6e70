"""Linear systems: densities that move, are thinned and are fed; and badly scaled dense ones."""

import functools
import math
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse
from scipy.linalg import lapack
from scipy.sparse.linalg import LinearOperator, bicgstab, splu

from meanfield._numerics.arrays import TINY, Indices, Sparse, diagonal, folded, scaled_rows
from meanfield.model import Floats

Solver = Callable[[Floats], Floats]
_LAPACK: Any = lapack  # SciPy's stubs lack the banded routines

#: Of size × bandwidth², above which a solver's many factorisations would be too slow.
_BANDED_WORK = 2e8
_NEGLIGIBLE = 1e-18  # a chance to stay that changes no digit, and fills factors with subnormals
_PIVOT = 0.01  # of its column's largest entry, below which one on the diagonal is passed over
_NEAR, _ROUNDING = 1e-3, 1e-15  # old factors this near take a few solves to come that near
_STALE = 0.2  # a relative change of `loss`, after which a preconditioner is made anew
_RESIDUAL = 1e-11  # of an iterative solve: within what the fixed point's own residual may be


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
        self._kept, self._place = folded(np.arange(change.shape[0]) if mirror is None else mirror)
        # Row i stands for one class, and column i for that class and its mirror image.
        rows = sparse.csr_array(change)[self._kept]
        cells = rows.data, self._place[rows.indices], rows.indptr
        self._change: Sparse = sparse.csr_array(cells, shape=(len(self._kept),) * 2)
        self._change.sum_duplicates()
        moves = self._change.tocoo()
        self._width = abs(moves.row - moves.col).max(initial=0)
        self._large = len(self._kept) * float(self._width) ** 2 >= _BANDED_WORK
        self._exits = -self._change.diagonal()
        #: Of the last iterative solve: its solution, and its preconditioner and that one's `loss`.
        self._last: Floats | None = None
        self._guide: tuple[Any, Floats] | None = None
        #: The last solver that `refined` made, with its `keep` and `loss`.
        self._factors: tuple[Solver, Floats, Floats] | None = None
        self._root = None
        if stationary is not None and not self._large:
            #: The diagonal similarity that makes `change` symmetric, and then its lower triangle.
            self._root = root = np.sqrt(stationary[self._kept] / np.bincount(self._place))
            to, origin, rates = (x[moves.row >= moves.col] for x in (*moves.coords, moves.data))
            self._lower = to, origin, rates * root[origin] / root[to]

    def solver(self, keep: Floats, loss: Floats, *, reused: bool = False) -> Solver:
        """The map from `source` to x. `loss` is 1 − `keep`, given apart to keep its digits.

        A solver that is not `reused` may be iterative, and then takes only one source at a time.
        """
        keep, loss = keep[self._kept], loss[self._kept]
        if not (solve := self._cholesky(keep, loss)):
            matrix = diagonal(loss) - scaled_rows(keep * (abs(keep) > _NEGLIGIBLE), self._change)
            if reused or not self._large:
                solve = _factorised(matrix)
            else:
                solve = functools.partial(self._iteratively, matrix, loss)
        return lambda source: solve(source[self._kept])[self._place]

    def refined(self, keep: Floats, loss: Floats, sources: Floats) -> Floats:
        """x for each column of `sources`, exact beside their sum but not in very rare classes.

        Where few move twice, Jacobi's method takes a sweep for each move. Elsewhere the factors of
        a large system serve again, for as long as the odds of `loss` to `keep` are nearly theirs.
        """
        kept = keep[self._kept]
        moving = kept * self._exits
        leaving = moving + loss[self._kept] + TINY
        chance = (moving / leaving).max(initial=TINY)
        if chance ** (2 * math.sqrt(self._width + 1)) < _NEGLIGIBLE:
            found = fed = sources[self._kept] / leaving[:, None]
            held = np.outer(kept / leaving, np.ones(fed.shape[1]))
            for _ in range(int(math.log(_NEGLIGIBLE, chance))):
                found = fed + held * (self._arrivals @ found)
            return found[self._place]
        if self._large and self._factors:
            solve, old_keep, old_loss = self._factors
            scale = (old_keep + _NEGLIGIBLE) / (keep + _NEGLIGIBLE)
            excess = old_loss - scale * loss
            if (abs(excess) < _NEAR * old_loss).all():
                found = solve(fed := scale[:, None] * sources)
                for _ in range(int(math.log(_ROUNDING, abs(excess / old_loss).max(initial=TINY)))):
                    found = solve(fed + excess[:, None] * found)
                return found
        self._factors = self.solver(keep, loss, reused=True), keep, loss
        return self._factors[0](sources)

    @functools.cached_property
    def _arrivals(self) -> Sparse:
        return self._change + diagonal(self._exits)

    def _cholesky(self, keep: Floats, loss: Floats) -> Solver | None:
        """None unless the system is banded, symmetric and positive definite."""
        if self._root is None or keep.min() < 0:
            return None
        kept, (to, origin, rates) = np.sqrt(np.maximum(keep, _NEGLIGIBLE)), self._lower
        bands = np.zeros((self._width + 1, len(loss)), order="F")
        bands[to - origin, origin] = -kept[to] * kept[origin] * rates
        bands[0] += loss
        factor, failed = _LAPACK.dpbtrf(bands, lower=True, overwrite_ab=True)
        scale = kept * self._root

        def solve(source: Floats) -> Any:
            return (_LAPACK.dpbtrs(factor, (source.T / scale).T, lower=True)[0].T * scale).T

        return None if failed else solve

    def _iteratively(self, matrix: Sparse, loss: Floats, source: Floats) -> Floats:
        if not (scale := abs(source).sum()):
            return source
        if not (self._guide and np.allclose(loss, self._guide[1], rtol=_STALE, atol=0)):
            # Moves mostly lead to later classes, so the lower triangle is most of the matrix.
            sweep = splu(sparse.tril(matrix, format="csc"), "NATURAL", 0, relax=1, panel_size=1)
            self._guide = operator_of(sweep.solve, len(source)), loss
        found, failed = bicgstab(
            matrix, source / scale, x0=self._last, rtol=_RESIDUAL, maxiter=400, M=self._guide[0]
        )
        self._last = _factorised(matrix)(source / scale) if failed else found
        return np.asarray(scale * self._last)


def _factorised(matrix: Sparse) -> Solver:
    # Mostly the columns are diagonally dominant, and pivoting would add fill and lose small terms.
    return splu(matrix.tocsc(), "MMD_AT_PLUS_A", _PIVOT, relax=1, panel_size=4).solve


def operator_of(function: Solver, size: int) -> Any:
    """A linear `function` as SciPy's iterative methods take it."""
    return LinearOperator((size, size), function, dtype=float)


class EquilibratedSystem:
    """A dense system whose equations and unknowns differ by many orders of magnitude."""

    def __init__(self, matrix: Floats, units: Floats) -> None:
        self.matrix, self.units = matrix, units
        sizes = abs(matrix * units).max(axis=1)
        balanced = matrix * units / sizes[:, None]
        self._inverse = units[:, None] * np.linalg.inv(balanced) / sizes
        self.sign = np.linalg.slogdet(balanced).sign

    def solve(self, right: Floats) -> Floats:
        solution = self._inverse @ right
        # One refinement gives each unknown its own digits, however small it is.
        return np.asarray(solution + self._inverse @ (right - self.matrix @ solution))
