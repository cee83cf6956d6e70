"""The steady state of densities that mutate, are thinned and are fed."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse
from scipy.linalg import lapack
from scipy.sparse.csgraph import reverse_cuthill_mckee
from scipy.sparse.linalg import LinearOperator, bicgstab, splu

from meanfield.closures._finite.pairs import Indices, Sparse
from meanfield.model import Floats

Solver = Callable[[Floats], Floats]

#: Of size × bandwidth², above which factorising anew in every sweep would be too slow.
_BANDED_WORK = 2e8


class Balance:
    """Solves x = keep (x + change @ x) + source, for one `change` and any `keep` and `source`.

    Args:
        change: what mutation adds in a step.
        mirror: each class's image under a symmetry of all the terms, which halves the unknowns.
    """

    def __init__(self, change: Sparse, mirror: Indices | None = None) -> None:
        everyone = np.arange(change.shape[0])
        twin = everyone if mirror is None else np.minimum(everyone, mirror)
        kept, place = np.unique(twin, return_inverse=True)
        entries = change[kept].tocoo()
        reduced = sparse.csr_array(
            (entries.data, (entries.row, place[entries.col])), shape=(len(kept),) * 2
        )
        entries = reduced.tocoo()
        orders = everyone[: len(kept)], np.argsort(reverse_cuthill_mckee(reduced))
        widths = [np.abs(o[entries.row] - o[entries.col]).max(initial=0) for o in orders]
        self._width = int(min(widths))
        self._banded = len(kept) * self._width**2 < _BANDED_WORK
        rank = orders[int(self._banded and widths[1] < widths[0])]
        self._kept, self._place = kept[np.argsort(rank)], rank[place]
        self._rows, self._columns = rank[entries.row], rank[entries.col]
        self._rates = entries.data
        self._last: Floats | None = None

    def solver(self, keep: Floats, loss: Floats, *, reused: bool = False) -> Solver:
        """The map from `source` to x. `loss` is 1 − `keep`, given apart to keep its digits.

        A solver that is not `reused` may be iterative, and then takes only one source at a time.
        """
        # Staying on at such odds changes no digit, and would fill the factors with subnormals.
        keep = np.where(np.abs(keep) > 1e-18, keep, 0)[self._kept]
        entries, loss = -keep[self._rows] * self._rates, loss[self._kept]
        if self._banded:
            solve = self._by_bands(entries, loss)
        else:
            matrix = sparse.csc_array((entries, (self._rows, self._columns)), shape=loss.shape * 2)
            matrix = sparse.csc_array(matrix + sparse.diags_array(loss))
            solve = _factorised(matrix) if reused else partial(self._iteratively, matrix)
        return lambda source: solve(source[self._kept])[self._place]

    def _by_bands(self, entries: Floats, loss: Floats) -> Solver:
        width, routines = self._width, _untyped(lapack)
        bands = np.zeros((3 * width + 1, len(loss)), order="F")
        bands[2 * width + self._rows - self._columns, self._columns] = entries
        bands[2 * width] += loss
        factors, pivots, singular = routines.dgbtrf(bands, width, width, overwrite_ab=True)
        if singular:
            raise np.linalg.LinAlgError("a class is never left")
        return lambda source: np.asarray(routines.dgbtrs(factors, width, width, source, pivots)[0])

    def _iteratively(self, matrix: Any, source: Floats) -> Floats:
        scale = np.abs(source).sum()
        if not scale:
            return source
        # Mutation mostly leads to later classes, so the lower triangle is most of the matrix.
        sweep = splu(
            sparse.csc_array(sparse.tril(matrix)), permc_spec="NATURAL", diag_pivot_thresh=0
        )
        guide = LinearOperator(matrix.shape, matvec=sweep.solve, dtype=np.float64)
        found, failed = bicgstab(
            matrix.tocsr(), source / scale, x0=self._last, rtol=1e-11, maxiter=400, M=guide
        )
        self._last = _factorised(matrix)(source / scale) if failed else found
        return np.asarray(scale * self._last)


def _factorised(matrix: Any) -> Solver:
    matrix.eliminate_zeros()
    # The columns are diagonally dominant, so pivoting would only add fill and lose small terms.
    factors = splu(matrix, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0)
    return lambda source: np.asarray(factors.solve(source))


def _untyped(module: object) -> Any:
    return module  # SciPy's stubs lack these routines
