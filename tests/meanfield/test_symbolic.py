import dataclasses
import math
import pickle

import numpy as np
import pytest
import sympy
from cases import every_variant, model_of

from meanfield import Model, NotCoveredError, State, fixed_point, iterate, symbolic
from meanfield.symbolic import compact_change


def values_of(model, state, number=float):
    values = {symbolic.gamma: model.gamma, symbolic.sigma: model.sigma}
    for m in range(model.loci + 1):
        values[symbolic.P(m)] = model.survival[m]
        values[symbolic.n_H(m)] = state.haploids[m]
        values[symbolic.n_D(m)] = state.strands[m]
    return {symbol: sympy.S(number(value)) for symbol, value in values.items()}


def by_sympy_alone(equations, model):
    """The compact form for each m, by SymPy's own substitution and summation."""
    sides = [equation.subs(symbolic.L, model.loci) for equation in equations.compact]
    sides = [side for side in sides if side is not sympy.true]  # L's own equation
    steps = [side.rhs for side in sides if str(side.lhs.func).endswith("'")]
    for side in sides:  # each term is defined after its use
        name, body = side.args
        if name.is_Symbol:
            steps = [step.xreplace({name: body.doit()}) for step in steps]
        elif name.free_symbols:
            steps = [step.replace(name.func, sympy.Lambda(name.args, body)) for step in steps]
    # N_S is defined before w uses it.
    rest = {side.lhs: side.rhs.doit() for side in sides if not side.lhs.args or side.rhs == 0}
    span = range(model.loci + 1)
    return [step.subs(symbolic.m, m).doit().xreplace(rest) for step in steps for m in span]


@every_variant
def test_population_is_conserved_for_all_rates_and_states_at_the_papers_size(variant):
    assert symbolic.pool_equations(model_of(variant)).population_change() == 0


@pytest.mark.slow
def test_population_is_conserved_at_the_longest_strand():
    assert symbolic.pool_equations(Model("B", loci=64)).population_change() == 0


@every_variant
def test_the_written_out_form_conserves_it_too(variant):
    equations = symbolic.pool_equations(model_of(variant, loci=1, mu=1))
    assert symbolic.Equations(equations.haploids, equations.strands).population_change() == 0


@pytest.mark.parametrize("loci", [2, 15])
def test_eq_14_as_printed_does_not_conserve_the_population(loci):
    change = symbolic.pool_equations(Model("B", loci=loci), printed_eq14=True).population_change()
    surplus = sum(symbolic.n_H(m) - symbolic.n_D(m) for m in range(loci + 1))
    assert sympy.expand(change - symbolic.gamma * surplus / 4) == 0


@pytest.mark.parametrize("name", ["S", "N_A", "Q_H(m)", "n_D'(m)"])
def test_the_proof_fails_for_a_wrong_term(name):
    compact = symbolic.pool_equations(Model("B", loci=1)).compact
    wrong = [
        sympy.Eq(e.lhs, e.rhs + 1, evaluate=False) if str(e.lhs) == name else e for e in compact
    ]
    assert compact_change(wrong) != 0


def test_changed_equations_are_judged_and_printed_as_they_are():
    equations = symbolic.pool_equations(Model("asexual", loci=1))
    first, second = equations.haploids
    changed = dataclasses.replace(equations, haploids=(first + symbolic.sigma, second))
    assert changed.population_change() == symbolic.sigma
    assert r"\sigma" in changed.latex()


def test_equations_pickle_and_compare_by_value():
    equations = symbolic.pool_equations(Model("B", loci=1))
    loaded = pickle.loads(pickle.dumps(equations))
    assert loaded.latex() == equations.latex()
    assert loaded == equations == symbolic.Equations(equations.haploids, equations.strands)


@every_variant
def test_numeric_step_matches_the_compact_form(variant):
    model = model_of(variant, gamma=0.1, sigma=0.07, loci=2, beta=1.5, mu=1)
    start = State(haploids=[5, 9, 2], strands=[0] * 3 if variant == "asexual" else [3, 1, 4])
    steps, values = by_sympy_alone(symbolic.pool_equations(model), model), values_of(model, start)
    after = iterate(model, closure="pool", steps=1, start=start).state
    actual = np.concatenate([after.haploids, after.strands])[: len(steps)]
    np.testing.assert_allclose(actual, [float(new.xreplace(values)) for new in steps], rtol=1e-13)


@every_variant
@pytest.mark.parametrize(
    "survival",
    [
        {"beta": 1.5, "mu": 1.5},
        {"beta": math.inf, "mu": 2},
        {"beta": 0.5, "mu": 9},
        {"survival_curve": [0.5, 0.9, 0.3, 0.8], "mu": 2},
    ],
)
def test_numeric_step_matches_the_written_out_form(variant, survival):
    model = model_of(variant, gamma=0.1, sigma=0.07, loci=3, **survival)
    strands = [0] * 4 if variant == "asexual" else [3, 1, 4, 2]
    start = State(haploids=[5, 9, 2, 1], strands=strands)
    equations, values = symbolic.pool_equations(model), values_of(model, start)
    after = iterate(model, closure="pool", steps=1, start=start).state
    expected = [float(new.xreplace(values)) for new in equations.haploids + equations.strands]
    actual = np.concatenate([after.haploids, after.strands])[: len(expected)]
    np.testing.assert_allclose(actual, expected, rtol=1e-13)


@pytest.mark.parametrize("variant", ["A", "A-hereditary", "B", "B-hereditary"])
def test_slow_fixed_point_is_fixed_in_exact_arithmetic(variant):
    """Each density's change is tiny beside Γ times itself, which a mere small step is not."""
    model = model_of(variant, gamma=1e-9, sigma=1e-9, beta=math.inf, mu=2, loci=4)
    state = fixed_point(model, closure="pool").state
    values = values_of(model, state, sympy.Rational)
    equations = symbolic.pool_equations(model)
    for densities, side in (state.haploids, equations.haploids), (state.strands, equations.strands):
        for density, new in zip(densities[:2], side, strict=False):
            scale = model.gamma if side is equations.haploids or not model.hereditary else 1
            assert abs(new.xreplace(values) / sympy.Rational(density) - 1) < 1e-8 * scale


def test_equations_refuse_a_rule_that_they_would_ignore():
    with pytest.raises(NotCoveredError, match="do not cover offspring"):
        symbolic.pool_equations(Model("B", loci=1, offspring=2))


@pytest.mark.parametrize("variant", ["A", "B", "B-hereditary"])
def test_without_conversion_the_strands_go_on_and_gain_nobody(variant):
    model = model_of(variant, gamma=0.1, sigma=0.07, beta=1.5, mu=1.5, loci=3)
    start = State(haploids=[5, 9, 2, 1], strands=[3, 1, 4, 2])
    after = iterate(model, closure="pool", steps=1, start=start, conversion_steps=0).state
    values = values_of(model, start) | {symbolic.n_H(m): 0 for m in range(4)}
    expected = [float(new.xreplace(values)) for new in symbolic.pool_equations(model).strands]
    np.testing.assert_allclose(after.strands, expected, rtol=1e-13)


def test_latex_and_the_notebook_show_sums_and_named_terms():
    equations = symbolic.pool_equations(Model("B", loci=64))
    latex = equations.latex()
    assert latex == equations._repr_latex_()
    assert max(len(latex), len(repr(equations))) < 1500
    for term in ("N_{A}", "N_{S}", "d(m)", "v(m)", "x(m)", "S", "n_D'(m)"):
        assert f"\n{term} &= " in latex
    assert r"d(m) &= \sum_{k=0}^{L} [1 - P(k)] \, w(k, m)" in latex


def test_expanded_latex_has_a_line_per_density_with_the_papers_symbols():
    latex = symbolic.pool_equations(Model("B", loci=1)).latex(expanded=True)
    assert latex.count("&=") == 4
    for symbol in (r"\Gamma", r"\sigma", r"P{\left(1 \right)}", r"\end{align*}"):
        assert symbol in latex
