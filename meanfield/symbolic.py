"""The kernel and the `pool` equations in SymPy, with Γ, σ and P(m) as symbols.

A model with any life-cycle rule but `survival_curve` gets a `NotCoveredError`.
"""

import functools
import math
from dataclasses import dataclass
from typing import TYPE_CHECKING

import sympy
from sympy import Eq, Expr

from meanfield._symbolic.compact import (
    L,
    P,
    compact_equations,
    gamma,
    m,
    m1,
    m2,
    n_D,
    n_H,
    next_n_D,
    next_n_H,
    sigma,
)
from meanfield._symbolic.expansion import Expander, change_of_population, compact_change
from meanfield._symbolic.printing import compact_latex, expanded_latex
from meanfield.kernel import check_pool_model
from meanfield.model import MAX_LOCI, Model, check_count

__all__ = [
    "Equations",
    "L",
    "P",
    "diploid_counts",
    "diploid_deaths",
    "exact_kernel",
    "gamma",
    "kernel_expression",
    "m",
    "m1",
    "m2",
    "n_D",
    "n_H",
    "pool_equations",
    "sigma",
    "strand_deaths",
    "threshold_strands",
]


def kernel_expression() -> Expr:
    """p(m; m1, m2) of Eq. 6 in the symbols `m`, `m1`, `m2` and `L`.

    It holds for L − m1 − m2 + m ≥ 0. With the paper's strict inequality it does not sum to one.

    Examples:
        >>> kernel_expression().subs({L: 4, m: 1, m1: 1, m2: 2})
        1/2
    """
    f = sympy.factorial
    wild = L - m1 - m2 + m
    ways = f(m1) * f(m2) * f(L - m1) * f(L - m2) / (f(L) * f(m) * f(m1 - m) * f(m2 - m) * f(wild))
    return sympy.Piecewise((ways, (wild >= 0) & (m <= m1) & (m <= m2)), (0, True))


def exact_kernel(loci: int) -> sympy.ImmutableDenseNDimArray:
    """p(m; m1, m2) as rationals, indexed [m, m1, m2].

    Args:
        loci: L, from 1 to 64.

    Examples:
        >>> exact_kernel(3)[1, 2, 2]
        2/3
    """
    return _exact_kernel(check_count("loci", loci, least=1, most=MAX_LOCI))


@functools.cache
def _exact_kernel(loci: int) -> sympy.ImmutableDenseNDimArray:
    choose = functools.cache(sympy.binomial)

    def entry(both: int, first: int, second: int) -> Expr:
        if not first + second - loci <= both <= min(first, second):
            return sympy.S.Zero
        return choose(first, both) * choose(loci - first, second - both) / choose(loci, second)

    span = range(loci + 1)
    entries = [entry(both, first, second) for both in span for first in span for second in span]
    return sympy.ImmutableDenseNDimArray(entries, (loci + 1,) * 3)


def _strands_in(loci: int, weights: dict[int, Expr]) -> list[Expr]:
    """By m, Σ_k weights[k] Σ_m' p(k; m, m') n_D(m) n_D(m') / 2N_S."""
    kernel = exact_kernel(loci)
    span = range(kernel.shape[0])
    total = sympy.Add(*map(n_D, span))

    def risk(own: int, other: int) -> Expr:
        return sympy.Add(*(weight * kernel[k, own, other] for k, weight in weights.items()))

    return [
        n_D(own) * sympy.Add(*(risk(own, other) * n_D(other) for other in span)) / total
        for own in span
    ]


def diploid_counts(model: Model) -> list[Expr]:
    """n_s(m) of Eq. 7, for m = 0…L.

    Args:
        model: gives L.

    Examples:
        >>> diploid_counts(Model("A", loci=1))[1]
        n_D(1)**2/(2*(n_D(0) + n_D(1)))
    """
    loci = check_pool_model(model).loci
    return [sympy.Add(*_strands_in(loci, {k: 1})) / 2 for k in range(loci + 1)]


def diploid_deaths(model: Model) -> Expr:
    """D_D of Eq. 8.

    Args:
        model: gives L.

    Examples:
        >>> diploid_deaths(Model("A", loci=1)).subs(P(0), 1)
        (1 - P(1))*n_D(1)**2/(2*(n_D(0) + n_D(1)))
    """
    return sympy.Add(*((1 - P(k)) * count for k, count in enumerate(diploid_counts(model))))


def strand_deaths(model: Model) -> list[Expr]:
    """d_m of Eq. 9, for m = 0…L.

    Args:
        model: gives L.

    Examples:
        >>> strand_deaths(Model("A", loci=1))[1].subs({P(0): 1, P(1): 0})
        n_D(1)**2/(n_D(0) + n_D(1))
    """
    loci = check_pool_model(model).loci
    return _strands_in(loci, {k: 1 - P(k) for k in range(loci + 1)})


def threshold_strands(model: Model) -> list[Expr]:
    """d̃_m of Eq. 10 at k = ⌈μ⌉, for m = 0…L.

    Args:
        model: gives L and μ.

    Examples:
        >>> threshold_strands(Model("A", loci=1, mu=1))
        [0, n_D(1)**2/(n_D(0) + n_D(1))]
    """
    loci, threshold = check_pool_model(model).loci, math.ceil(model.mu)
    return _strands_in(loci, {threshold: 1} if threshold <= loci else {})


@dataclass(frozen=True, repr=False)
class Equations:
    """One step of the `pool` closure: in compact form, and written out for each m.

    The written-out form has about L³ terms, and is made when it is first used.

    Attributes:
        haploids: the next step's n_H(m) for m = 0…L, in `n_H`, `n_D`, `P`, `gamma` and `sigma`.
        strands: the next step's n_D(m); empty for an asexual model.

    Examples:
        >>> equations = pool_equations(Model("asexual", loci=2))
        >>> equations.compact[2]
        Eq(N_A, Sum(n_H(m), (m, 0, L)))
        >>> len(equations.haploids), equations.strands
        (3, ())
    """

    haploids: tuple[Expr, ...]
    strands: tuple[Expr, ...]

    @property
    def compact(self) -> tuple[Eq, ...]:
        """The step with sums and named terms, and then each term's definition.

        It is empty for equations that you have built from your own `haploids` and `strands`.
        """
        origin = vars(self).get("_origin")
        return compact_equations(*origin) if origin else ()

    def population_change(self) -> Expr:
        """The change of Σn_H + ½Σn_D in one step, simplified: 0 proves conservation."""
        if compact := self.compact:
            return compact_change(compact)
        # Arithmetic in a field of rational functions cancels far faster than `simplify`.
        change = sympy.sfield(change_of_population(self.haploids, self.strands))[1]
        return sympy.factor(change.as_expr())

    def latex(self, *, expanded: bool = False) -> str:
        """The compact form as an amsmath `align*` environment, which fits a page.

        With `expanded` it has a line for each m, which is too wide for any page.
        """
        if expanded or not self.compact:
            return expanded_latex(self.haploids, self.strands)
        return compact_latex(self.compact)

    def _repr_latex_(self) -> str:
        return self.latex()

    def __repr__(self) -> str:
        if compact := self.compact:
            return "\n".join(f"{eq.lhs} = {sympy.sstr(eq.rhs, order='none')}" for eq in compact)
        return f"Equations(haploids={self.haploids!r}, strands={self.strands!r})"

    if not TYPE_CHECKING:

        def __getattr__(self, name: str) -> tuple[Expr, ...]:
            if name not in ("haploids", "strands"):
                raise AttributeError(f"'Equations' object has no attribute {name!r}")
            expander = Expander(self.compact)
            vars(self).update(haploids=expander.each(next_n_H), strands=expander.each(next_n_D))
            return vars(self)[name]


def pool_equations(model: Model, *, printed_eq14: bool = False) -> Equations:
    """The `pool` closure for the strategy, heredity, μ and L of `model`.

    Args:
        model: its rates and survival probabilities stay symbols.
        printed_eq14: let Model B's strands gain mutants from n_H, as the paper prints Eq. 14.
            That form does not conserve the population.

    Examples:
        >>> pool_equations(Model("B")).population_change()
        0
        >>> pool_equations(Model("B", loci=1), printed_eq14=True).population_change()
        Gamma*(-n_D(0) - n_D(1) + n_H(0) + n_H(1))/4
    """
    if check_pool_model(model).strategy != "B" and printed_eq14:
        raise ValueError(f"printed_eq14 needs strategy B, got True with strategy {model.strategy}")
    equations = object.__new__(Equations)  # its fields are written out on demand
    vars(equations)["_origin"] = (model, printed_eq14)
    return equations
