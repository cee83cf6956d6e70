"""The kernel and the `pool` equations in SymPy, with Γ, σ and P(m) as symbols.

A model with any life-cycle rule but `survival_curve` gets a `NotCoveredError`.
"""

import functools
from dataclasses import dataclass

import sympy
from sympy import Expr, Rational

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

gamma, sigma = sympy.symbols("Gamma sigma", nonnegative=True)
L, m, m1, m2 = sympy.symbols("L m m_1 m_2", integer=True, nonnegative=True)
P, n_H, n_D = sympy.symbols("P n_H n_D", cls=sympy.Function)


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
    return _strands_in(check_pool_model(model).loci, dict.fromkeys(_from_threshold(model)[:1], 1))


def _from_threshold(model: Model) -> list[int]:
    return [k for k in range(model.loci + 1) if k >= model.mu]


def _mutated(n: sympy.FunctionClass, weight: int, loci: int) -> Expr:
    """(Qn)(m)."""
    gained = Rational(loci - weight + 1, loci) * n(weight - 1) if weight > 0 else 0
    reverted = Rational(weight + 1, loci) * n(weight + 1) if weight < loci else 0
    return gained + reverted - n(weight)


@dataclass(frozen=True)
class Equations:
    """The next step's n_H(m) and n_D(m), for m = 0…L.

    Attributes:
        haploids: n_H(m).
        strands: n_D(m); empty for an asexual model.

    Examples:
        >>> equations = pool_equations(Model("asexual", loci=2))
        >>> len(equations.haploids), equations.strands
        (3, ())
    """

    haploids: tuple[Expr, ...]
    strands: tuple[Expr, ...]

    def population_change(self) -> Expr:
        """The change of Σn_H + ½Σn_D in one step, simplified: 0 proves conservation."""
        haploids = sum(new - n_H(weight) for weight, new in enumerate(self.haploids))
        strands = sum(new - n_D(weight) for weight, new in enumerate(self.strands))
        change = haploids + strands * Rational(1, 2)
        # Arithmetic in a field of rational functions cancels far faster than `simplify`.
        return sympy.factor(sympy.sfield(change)[1].as_expr())

    def latex(self) -> str:
        """An amsmath `align*` environment with one equation a line."""
        lines = [
            rf"{name}'({weight}) &= {sympy.latex(new)}"
            for name, side in (("n_H", self.haploids), ("n_D", self.strands))
            for weight, new in enumerate(side)
        ]
        return "\\begin{align*}\n" + " \\\\\n".join(lines) + "\n\\end{align*}"

    def _repr_latex_(self) -> str:
        return self.latex()


def pool_equations(model: Model, *, printed_eq14: bool = False) -> Equations:
    """The `pool` closure for the strategy, heredity, μ and L of `model`.

    Args:
        model: its rates and survival probabilities stay symbols.
        printed_eq14: let Model B's strands gain mutants from n_H, as the paper prints Eq. 14.
            That form does not conserve the population.

    Examples:
        >>> pool_equations(Model("B", loci=1)).population_change()
        0
    """
    if printed_eq14 and check_pool_model(model).strategy != "B":
        raise ValueError(f"printed_eq14 needs strategy B, got True with strategy {model.strategy}")
    loci = check_pool_model(model).loci
    span = range(loci + 1)
    converts: list[Expr] = [sympy.S.Zero] * (loci + 1)
    removed: list[Expr] = []
    if model.strategy != "asexual":
        dead = strand_deaths(model)
        if model.strategy == "A":
            converts = [P(k) * n_H(k) if k >= model.mu else sympy.S.Zero for k in span]
            mating = _strands_in(loci, {k: P(k) for k in _from_threshold(model)})
        else:
            converts = [sigma * n_H(k) for k in span]
            mating = [sigma * n_D(k) for k in span]
        if model.hereditary:
            mating = [n_D(k) - dead[k] for k in span]
        removed = [dead[k] + mating[k] / 2 for k in span]

    vacancies = sum((1 - P(k)) * n_H(k) for k in span) + sympy.Add(*converts, *removed) / 2
    cloning = vacancies / sympy.Add(*map(n_H, span))
    haploids = tuple(
        P(k) * n_H(k) + gamma * _mutated(n_H, k, loci) - converts[k] + cloning * n_H(k)
        for k in span
    )

    def mutants(k: int) -> Expr:
        if printed_eq14:
            return _mutated(n_H, k, loci) + n_H(k) - n_D(k)
        return _mutated(n_D, k, loci)

    strands = tuple(
        n_D(k) + gamma * mutants(k) / 2 - lost + converts[k] for k, lost in enumerate(removed)
    )
    return Equations(haploids, strands)
