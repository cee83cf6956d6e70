"""The `pool` equations as the paper writes them, with sums and named terms."""

import math

import sympy
from sympy import Add, Eq, Expr, Function, Piecewise, Sum, binomial

from meanfield.model import Model

gamma, sigma = sympy.symbols("Gamma sigma", nonnegative=True)
L, k, m, m1, m2 = sympy.symbols("L k m m_1 m_2", integer=True, nonnegative=True)
P, n_H, n_D = sympy.symbols("P n_H n_D", cls=Function)

next_n_H, next_n_D = Function("n_H'"), Function("n_D'")
N_A, N_S, S = sympy.symbols("N_A N_S S")
Q_H, Q_D, d, p, v, w, x = sympy.symbols("Q_H Q_D d p v w x", cls=Function)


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
