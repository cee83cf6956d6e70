"""From the compact equations to one for each m, and to the change of the population."""

from collections.abc import Collection, Iterable, Mapping

import sympy
from sympy import Eq, Expr, Sum
from sympy.core.function import AppliedUndef

from meanfield._symbolic.compact import N_A, L, S, d, n_D, n_H, next_n_D, next_n_H, v, x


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
            return sympy.Add(*(self._at(term.function, {**indices, index: i}) for i in values))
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
    return sympy.Add(*gained, *((new - n_D(weight)) / 2 for weight, new in enumerate(strands)))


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
