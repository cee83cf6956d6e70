"""The homozygosity kernel and the sums over it (Eqs. 6–10), in floating point.

`strands` is always n_D(m), m = 0…L: the strands of weight m in diploids, with Σn_D = 2N_S.
The sums raise `NotCoveredError` for any life-cycle rule but `survival_curve`.
"""

import functools
import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from meanfield._numerics.arrays import normalised
from meanfield.errors import check_covered
from meanfield.model import MAX_LOCI, Floats, Model, check_count, check_model, shown

#: The life-cycle rules that the paper's equations can express.
POOL_RULES = frozenset({"survival_curve"})


def homozygosity_kernel(loci: int) -> Floats:
    """p(m; m1, m2) of Eq. 6, as a read-only array indexed [m, m1, m2].

    This is the probability that two random strands with m1 and m2 ones share m of them.
    Every entry is the correctly rounded ratio of two integers.

    Args:
        loci: L, from 1 to 64.

    Examples:
        >>> homozygosity_kernel(4)[:, 1, 2].tolist()
        [0.5, 0.5, 0.0, 0.0, 0.0]
    """
    return _kernel(check_count("loci", loci, least=1, most=MAX_LOCI))


@functools.cache
def _kernel(loci: int) -> Floats:
    kernel = np.divide(*kernel_counts(loci)).astype(float)
    # Backed by bytes, so that no caller can make the cached array writable again.
    return np.frombuffer(kernel.tobytes()).reshape(kernel.shape)


def kernel_counts(loci: int) -> tuple[Any, Any]:
    """The numerators [m, m1, m2] of Eq. 6, and its denominators, as arrays of Python's integers."""
    choose: Any = np.frompyfunc(math.comb, 2, 1)(*np.indices((loci + 1,) * 2))
    m, m1, m2 = np.indices((loci + 1,) * 3, sparse=True)
    return np.where(m <= m2, choose[m1, m] * choose[loci - m1, m2 - m], 0), choose[loci]


def check_pool_model(model: object) -> Model:
    """Return `model` if it is a `Model` whose rules the paper's equations all follow."""
    return check_covered(check_model(model), POOL_RULES, "the paper's equations do")


def check_densities(name: str, values: ArrayLike, *, dimensions: int = 1) -> Floats:
    """Return a float copy of `values`, if they are finite and non-negative."""
    allowed = f"{name} must be a {dimensions}-dimensional array of finite numbers of at least 0"
    try:
        array = np.array(values, dtype=float)
    except (TypeError, ValueError):
        raise TypeError(f"{allowed}, got {shown(values)}") from None
    if array.ndim != dimensions or array.size == 0:
        raise ValueError(f"{allowed}, got shape {array.shape}")
    bad = array[~(np.isfinite(array) & (array >= 0))]
    if bad.size:
        raise ValueError(f"{allowed}, got {bad[0]}")
    return array


def _strands_by_homozygosity(model: Model, strands: ArrayLike) -> Floats:
    """[k, m]: the strands of weight m that sit in a diploid with k expressed mutations."""
    pool = check_densities("strands", strands)
    size = check_pool_model(model).loci + 1
    if len(pool) != size:
        raise ValueError(f"strands must have loci + 1 = {size} entries, got {len(pool)}")
    return homozygosity_kernel(model.loci) @ normalised(pool) * pool


def diploid_counts(model: Model, strands: ArrayLike) -> Floats:
    """n_s(m) of Eq. 7: the diploids with m expressed mutations, if strands pair at random.

    Args:
        model: gives L.
        strands: n_D(m), for m = 0…L.

    Examples:
        >>> diploid_counts(Model("A", loci=1), [4, 4]).tolist()
        [3.0, 1.0]
    """
    return np.asarray(_strands_by_homozygosity(model, strands).sum(axis=1) / 2)


def diploid_deaths(model: Model, strands: ArrayLike) -> float:
    """D_D of Eq. 8: the diploids that die in one step.

    Args:
        model: gives L and P.
        strands: n_D(m), for m = 0…L.

    Examples:
        >>> diploid_deaths(Model("A", loci=1, mu=1), [0, 8])
        2.0
    """
    return float(diploid_counts(model, strands) @ model.death)


def strand_deaths(model: Model, strands: ArrayLike) -> Floats:
    """d_m of Eq. 9: the strands of weight m that die with their diploid in one step.

    Args:
        model: gives L and P.
        strands: n_D(m), for m = 0…L.

    Examples:
        >>> strand_deaths(Model("A", loci=1, survival_curve=[1, 0]), [4, 4]).tolist()
        [0.0, 2.0]
    """
    return _strands_by_homozygosity(model, strands).T @ model.death


def threshold_strands(model: Model, strands: ArrayLike) -> Floats:
    """d̃_m of Eq. 10: the strands of weight m in diploids at the threshold, k = ⌈μ⌉.

    Args:
        model: gives L and μ.
        strands: n_D(m), for m = 0…L.

    Examples:
        >>> threshold_strands(Model("A", loci=1, mu=1), [4, 4]).tolist()
        [0.0, 2.0]
    """
    by_homozygosity = _strands_by_homozygosity(model, strands)
    return np.asarray(by_homozygosity[math.ceil(model.mu) :][:1].sum(axis=0))  # none if μ > L
