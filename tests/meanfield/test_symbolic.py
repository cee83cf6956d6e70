"""The paper's equations: the kernel, and `pool` in SymPy against its numeric step."""

import itertools
import math
import pickle
from dataclasses import replace

import numpy as np
import pytest
import sympy
from cases import every_variant, model_of

import meanfield
from meanfield import Model, NotCoveredError, State, fixed_point, iterate, symbolic


@pytest.mark.parametrize("loci", [1, 2, 5])
def test_kernel_matches_enumeration(loci):
    counts = np.zeros((loci + 1,) * 3)
    for first, second in itertools.product(range(2**loci), repeat=2):
        counts[(first & second).bit_count(), first.bit_count(), second.bit_count()] += 1
    np.testing.assert_array_equal(meanfield.homozygosity_kernel(loci), counts / counts.sum(axis=0))


def test_exact_kernel_is_eq_6_and_sums_to_one():
    exact, formula = symbolic.exact_kernel(3), symbolic.kernel_expression()
    for cell in itertools.product(range(4), repeat=3):
        values = dict(zip((symbolic.m, symbolic.m1, symbolic.m2), cell, strict=True))
        assert exact[cell] == formula.subs({**values, symbolic.L: 3})
    assert sum(exact[:, 2, 2]) == sympy.Integer(1)


def test_the_kernel_is_accurate_at_64_loci_and_read_only():
    kernel, m = meanfield.homozygosity_kernel(64), np.arange(65)
    np.testing.assert_allclose(np.tensordot(m, kernel, 1), np.outer(m, m) / 64, rtol=1e-14)
    exact = [math.comb(32, shared) ** 2 / math.comb(64, 32) for shared in range(65)]
    assert kernel[:, 32, 32] == pytest.approx(exact, rel=3e-16, abs=0)
    assert not kernel.flags.writeable


@pytest.mark.parametrize(
    "name", ["diploid_counts", "diploid_deaths", "strand_deaths", "threshold_strands"]
)
def test_eqs_7_to_10_match_their_symbolic_forms_and_refuse_rules_that_they_would_ignore(name):
    model, strands = Model("A", beta=1.5, mu=2, loci=3), [1.0, 4.0, 2.0, 3.0]
    numeric, written = getattr(meanfield, name), getattr(symbolic, name)
    values = {symbolic.n_D(m): n for m, n in enumerate(strands)}
    values |= {symbolic.P(m): p for m, p in enumerate(model.survival)}
    exact = [float(term.subs(values)) for term in np.ravel(written(model))]
    np.testing.assert_allclose(numeric(model, strands), exact, rtol=1e-13)
    for refusing in lambda model: numeric(model, strands), written, symbolic.pool_equations:
        with pytest.raises(NotCoveredError, match="dominance or mitosis"):
            refusing(replace(model, dominance=0.5, mitosis=True))


def test_eqs_7_to_10_count_two_strands_for_each_diploid():
    model, strands = Model("A"), np.linspace(1, 2, 16)
    diploids = meanfield.diploid_counts(model, strands)
    assert diploids.sum() == pytest.approx(strands.sum() / 2)
    assert meanfield.threshold_strands(model, strands).sum() == pytest.approx(2 * diploids[4])
    deaths = meanfield.diploid_deaths(model, strands)
    assert meanfield.strand_deaths(model, strands).sum() == pytest.approx(2 * deaths)
    assert not meanfield.diploid_counts(model, np.zeros(16)).any()
    with pytest.raises(ValueError, match=r"strands .*16.* 2"):
        meanfield.diploid_counts(model, [1, 2])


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
@pytest.mark.parametrize("loci", [1, 15])
def test_population_is_conserved_for_all_rates_and_states(variant, loci):
    equations = symbolic.pool_equations(model_of(variant, loci=loci, mu=min(loci, 4)))
    assert equations.population_change() == 0
    if loci == 1:  # also when written out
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
    assert symbolic.compact_change(wrong) != 0


def test_changed_equations_are_judged_and_printed_as_they_are():
    equations = symbolic.pool_equations(Model("asexual", loci=1))
    first, second = equations.haploids
    changed = replace(equations, haploids=(first + symbolic.sigma, second))
    assert changed.population_change() == symbolic.sigma
    assert r"\sigma" in changed.latex()


def test_equations_pickle_and_compare_by_value():
    equations = symbolic.pool_equations(Model("B", loci=1))
    loaded = pickle.loads(pickle.dumps(equations))
    assert loaded.latex() == equations.latex()
    assert loaded == equations == symbolic.Equations(equations.haploids, equations.strands)


SURVIVAL = [{"beta": 1.5, "mu": 1.5}, {"beta": math.inf, "mu": 2}, {"beta": 0.5, "mu": 9}]
SURVIVAL.append({"survival_curve": [0.5, 0.9, 0.3, 0.8], "mu": 2})


@every_variant
@pytest.mark.parametrize("survival", SURVIVAL)
def test_the_numeric_step_matches_the_written_out_and_the_compact_form(variant, survival):
    model = model_of(variant, gamma=0.1, sigma=0.07, loci=3, **survival)
    start = State(haploids=[5, 9, 2, 1], strands=[0] * 4 if variant == "asexual" else [3, 1, 4, 2])
    equations, values = symbolic.pool_equations(model), values_of(model, start)
    after = iterate(model, closure="pool", steps=1, start=start).state
    forms = [equations.haploids + equations.strands]
    if model.beta == 1.5:  # SymPy's own summation is slow
        forms.append(by_sympy_alone(equations, model))
    for steps in forms:
        actual = np.concatenate([after.haploids, after.strands])[: len(steps)]
        np.testing.assert_allclose(actual, [float(x.xreplace(values)) for x in steps], rtol=1e-13)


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
