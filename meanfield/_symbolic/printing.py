"""Equations in LaTeX, in the paper's notation."""

from collections.abc import Iterable
from typing import Any

import sympy
from sympy import Eq, Expr
from sympy.core.function import AppliedUndef
from sympy.printing.latex import LatexPrinter

from meanfield._symbolic.compact import L, n_D, n_H, p

_TERMS_IN_A_LINE = 3
_SHORT = 72  # characters of LaTeX; so short a sum fits a page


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
    return isinstance(factor, sympy.Sum), factor.func in (n_H, n_D)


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
    terms, whole = sympy.Add.make_args(side), str(printer.doprint(side))
    if len(terms) <= _TERMS_IN_A_LINE or len(whole) <= _SHORT:
        return whole
    first = printer.doprint(sympy.Add(*terms[:_TERMS_IN_A_LINE], evaluate=False))
    return f"{first} \\\\\n&\\quad{whole.removeprefix(first)}"


def expanded_latex(haploids: Iterable[Expr], strands: Iterable[Expr]) -> str:
    return _aligned(
        rf"{name}'({weight}) &= {sympy.latex(new)}"
        for name, side in (("n_H", haploids), ("n_D", strands))
        for weight, new in enumerate(side)
    )


def _aligned(lines: Iterable[str]) -> str:
    return "\\begin{align*}\n" + " \\\\\n".join(lines) + "\n\\end{align*}"
