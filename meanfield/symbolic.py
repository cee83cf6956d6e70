"""The kernel and the `pool` equations in SymPy, with Γ, σ and P(m) as symbols.

A model with any life-cycle rule but `survival_curve` gets a `NotCoveredError`.
"""

import functools
import math
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import sympy
from sympy import Add, Eq, Expr, Function, Piecewise, Sum, binomial
from sympy.core.function import AppliedUndef
from sympy.printing.latex import LatexPrinter

from meanfield.kernel import check_pool_model, kernel_counts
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
L, k, m, m1, m2 = sympy.symbols("L k m m_1 m_2", integer=True, nonnegative=True)
P, n_H, n_D = sympy.symbols("P n_H n_D", cls=Function)

next_n_H, next_n_D = Function("n_H'"), Function("n_D'")
N_A, N_S, S = sympy.symbols("N_A N_S S")
Q_H, Q_D, d, p, v, w, x = sympy.symbols("Q_H Q_D d p v w x", cls=Function)

_TERMS_IN_A_LINE = 3
_SHORT = 72  # characters of LaTeX; so short a sum fits a page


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
    return Piecewise((ways, (wild >= 0) & (m <= m1) & (m <= m2)), (0, True))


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
    ways, strands = kernel_counts(loci)
    entries = np.frompyfunc(sympy.Rational, 2, 1)(ways, strands)
    return sympy.ImmutableDenseNDimArray(list(entries.flat), entries.shape)


def _strands_in(loci: int, weights: dict[int, Expr]) -> list[Expr]:
    """By m, Σ_k weights[k] Σ_m' p(k; m, m') n_D(m) n_D(m') / 2N_S."""
    kernel = exact_kernel(loci)
    span = range(kernel.shape[0])
    total = Add(*map(n_D, span))

    def risk(own: int, other: int) -> Expr:
        return Add(*(weight * kernel[k, own, other] for k, weight in weights.items()))

    return [
        n_D(own) * Add(*(risk(own, other) * n_D(other) for other in span)) / total for own in span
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
    return [Add(*_strands_in(loci, {k: 1})) / 2 for k in range(loci + 1)]


def diploid_deaths(model: Model) -> Expr:
    """D_D of Eq. 8.

    Args:
        model: gives L.

    Examples:
        >>> diploid_deaths(Model("A", loci=1)).subs(P(0), 1)
        (1 - P(1))*n_D(1)**2/(2*(n_D(0) + n_D(1)))
    """
    return Add(*((1 - P(k)) * count for k, count in enumerate(diploid_counts(model))))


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


def compact_equations(model: Model, printed_eq14: bool) -> tuple[Eq, ...]:
    """The step, then its named terms, and last L and the densities beyond m = 0…L."""
    deaths = (1 - P(m)) * n_H(m)
    haploids = [n_H(m), gamma * Q_H(m), -deaths, S * n_H(m) / N_A]
    terms: dict[Expr, Expr]
    if model.strategy == "asexual":
        terms = {next_n_H(m): _in_order(*haploids), S: _total(deaths), N_A: _total(n_H(m))}
        terms[Q_H(m)] = _mutation(n_H)
    else:
        mutants = _in_order(Q_H(m), n_H(m), -n_D(m)) if printed_eq14 else Q_D(m)
        terms = {
            next_n_H(m): _in_order(*haploids[:3], -v(m), haploids[3]),
            next_n_D(m): _in_order(n_D(m), gamma * mutants / 2, -d(m), -x(m), v(m)),
            S: _in_order(_total(deaths), _total(_in_order(v(m), d(m), x(m))) / 2),
            N_A: _total(n_H(m)),
            N_S: _total(n_D(m)) / 2,
            Q_H(m): _mutation(n_H),
            **({} if printed_eq14 else {Q_D(m): _mutation(n_D)}),
            **_sex(model),
        }
    terms[L] = sympy.Integer(model.loci)
    for n in (n_H,) if model.strategy == "asexual" else (n_H, n_D):
        terms |= dict.fromkeys((n(-1), n(L + 1)), sympy.S.Zero)
    return tuple(Eq(name, meaning, evaluate=False) for name, meaning in terms.items())


def _sex(model: Model) -> dict[Expr, Expr]:
    """v, the converts; x, the strands that mating discards; and d, those that die (Eq. 9)."""
    if model.strategy == "A":
        threshold = min(math.ceil(model.mu), model.loci + 1)
        converts = Piecewise((P(m) * n_H(m), m >= threshold), (0, True))
        discarded = Sum(P(k) * w(k, m), (k, threshold, L)) / 2
    else:
        converts, discarded = sigma * n_H(m), sigma * n_D(m) / 2
    if model.hereditary:
        discarded = sympy.Mul(sympy.S.Half, _in_order(n_D(m), -d(m)), evaluate=False)
    return {
        v(m): converts,
        x(m): discarded,
        d(m): Sum((1 - P(k)) * w(k, m), (k, 0, L)),
        w(k, m): n_D(m) / (2 * N_S) * Sum(p(k, m, m2) * n_D(m2), (m2, 0, L)),
        p(m, m1, m2): binomial(m1, m) * binomial(L - m1, _in_order(m2, -m)) / binomial(L, m2),
    }


def _mutation(n: sympy.FunctionClass) -> Expr:
    gained = _in_order(L, -m, 1) / L * n(m - 1)
    return _in_order(gained, (m + 1) / L * n(m + 1), -n(m))


def _total(term: Expr) -> Expr:
    return Sum(term, (m, 0, L))


def _in_order(*terms: Expr | int) -> Expr:
    """A sum that keeps its terms in the paper's order."""
    return Add(*terms, evaluate=False)


class Expander:
    """Writes out sums, and replaces each named term but those `kept` by its definition."""

    def __init__(self, equations: Iterable[Eq], kept: Collection[object] = ()) -> None:
        sides = {equation.lhs: equation.rhs for equation in equations}
        self.span = range(sides[L] + 1)
        #: By its name, a term's arguments and its definition in them.
        self._definitions: dict[object, tuple[tuple[Expr, ...], Expr]] = {}
        self._known: dict[Expr, Expr] = {}
        for term, meaning in sides.items():
            if meaning.is_Integer and term.func in (n_H, n_D):
                self._known[term.subs(L, sides[L])] = meaning
            elif _name(term) not in kept:
                self._definitions[_name(term)] = (term.args, meaning)

    def each(self, density: sympy.FunctionClass) -> tuple[Expr, ...]:
        """For m = 0…L, or for none if the equations lack it."""
        return tuple(map(self, map(density, self.span))) if density in self._definitions else ()

    def __call__(self, term: Expr) -> Expr:
        return self._at(term, {})

    def _at(self, term: Expr, indices: Mapping[Expr, Expr]) -> Expr:
        if term in indices:
            return indices[term]
        if isinstance(term, Sum):
            ((index, first, last),) = term.limits
            values = map(sympy.Integer, range(first, self(last) + 1))
            return Add(*(self._at(term.function, {**indices, index: i}) for i in values))
        if term.args:
            term = term.func(*(self._at(argument, indices) for argument in term.args))
        if term not in self._known and _name(term) in self._definitions:
            arguments, meaning = self._definitions[_name(term)]
            self._known[term] = self._at(meaning, dict(zip(arguments, term.args, strict=True)))
        return self._known.get(term, term)


def _name(term: Expr) -> object:
    return term.func if isinstance(term, AppliedUndef) else term


def change_of_population(haploids: Iterable[Expr], strands: Iterable[Expr]) -> Expr:
    gained = [new - n_H(weight) for weight, new in enumerate(haploids)]
    return Add(*gained, *((new - n_D(weight)) / 2 for weight, new in enumerate(strands)))


def compact_change(equations: Collection[Eq]) -> Expr:
    """The change of the population, for which a named term is opened only if it does not cancel.

    v, d and x cancel whatever they stand for, so the L³ terms of the kernel are never written.
    """
    step = Expander(equations, kept=(S, N_A, v, d, x))
    change = sympy.expand(change_of_population(step.each(next_n_H), step.each(next_n_D)))
    # With S factored out, the clones' shares add up to Σn_H / N_A, which then cancels.
    change = sympy.collect(change, S, sympy.factor_terms)
    change = sympy.expand(Expander(equations, kept=(v, d, x))(change))
    return sympy.factor_terms(Expander(equations)(change))


class _Printer(LatexPrinter):  # type: ignore[misc]
    def _print_Function(self, term: Expr, exp: Any = None) -> Any:
        if not isinstance(term, AppliedUndef) or exp is not None:
            return super()._print_Function(term, exp)
        arguments = ", ".join(sympy.latex(argument) for argument in term.args)
        return f"{term.name}({arguments.replace(',', ';', int(term.func == p))})"

    def _print_Mul(self, product: Expr) -> Any:
        """One fraction for the coefficient, and beside it the densities and sums."""
        coefficient, rest = product.as_independent(AppliedUndef, as_Add=False)
        if rest == 1:
            return super()._print_Mul(product)
        sign = "- " * coefficient.could_extract_minus_sign()
        coefficient = -coefficient if sign else coefficient
        factors = sorted(sympy.Mul.make_args(rest), key=_place)
        printed = [f"[{self._print(f)}]" if f.is_Add else self._print(f) for f in factors]
        return sign + r" \, ".join([self._print(coefficient)] * (coefficient != 1) + printed)


def _place(factor: Expr) -> tuple[bool, bool]:
    """A sum reaches over all that follows it, and a density comes after its rate."""
    return isinstance(factor, Sum), factor.func in (n_H, n_D)


def compact_latex(equations: Iterable[Eq]) -> str:
    """A line for each equation, and one for L and the densities that are zero."""
    printer, lines, zeros, loci = _Printer({"order": "none"}), [], [], ""
    for equation in equations:
        name, meaning = map(printer.doprint, equation.args)
        if equation.lhs == L:
            loci = f"{name} &= {meaning}"
        elif equation.lhs.func in (n_H, n_D):
            zeros.append(name)
        else:
            lines.append(f"{name} &= {_broken(printer, equation.rhs)}")
    return _aligned([*lines, rf"{loci}, \quad {' = '.join(zeros)} = 0"])


def _broken(printer: _Printer, side: Expr) -> str:
    """On two lines, if it is a long sum of many terms."""
    terms, whole = Add.make_args(side), str(printer.doprint(side))
    if len(terms) <= _TERMS_IN_A_LINE or len(whole) <= _SHORT:
        return whole
    first = printer.doprint(Add(*terms[:_TERMS_IN_A_LINE], evaluate=False))
    return f"{first} \\\\\n&\\quad{whole.removeprefix(first)}"


def expanded_latex(haploids: Iterable[Expr], strands: Iterable[Expr]) -> str:
    return _aligned(
        rf"{name}'({weight}) &= {sympy.latex(new)}"
        for name, side in (("n_H", haploids), ("n_D", strands))
        for weight, new in enumerate(side)
    )


def _aligned(lines: Iterable[str]) -> str:
    return "\\begin{align*}\n" + " \\\\\n".join(lines) + "\n\\end{align*}"
