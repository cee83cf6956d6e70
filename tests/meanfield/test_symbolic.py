import math

import numpy as np
import pytest
import sympy
from cases import every_variant, model_of

from meanfield import Model, NotCoveredError, State, fixed_point, iterate, symbolic


def values_of(model, state, number=float):
    values = {symbolic.gamma: model.gamma, symbolic.sigma: model.sigma}
    for m in range(model.loci + 1):
        values[symbolic.P(m)] = model.survival[m]
        values[symbolic.n_H(m)] = state.haploids[m]
        values[symbolic.n_D(m)] = state.strands[m]
    return {symbol: sympy.S(number(value)) for symbol, value in values.items()}


@every_variant
@pytest.mark.parametrize("loci", [1, 2])
def test_population_is_conserved_for_all_rates_and_states(variant, loci):
    assert symbolic.pool_equations(model_of(variant, loci=loci, mu=1)).population_change() == 0


def test_eq_14_as_printed_does_not_conserve_the_population():
    change = symbolic.pool_equations(Model("B", loci=2), printed_eq14=True).population_change()
    surplus = sum(symbolic.n_H(m) - symbolic.n_D(m) for m in range(3))
    assert sympy.expand(change - symbolic.gamma * surplus / 4) == 0


@every_variant
@pytest.mark.parametrize(
    "survival",
    [
        {"beta": 1.5, "mu": 1.5},
        {"beta": math.inf, "mu": 2},
        {"survival_curve": [0.5, 0.9, 0.3, 0.8], "mu": 2},
    ],
)
def test_numeric_step_matches_the_equations(variant, survival):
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


def test_latex_has_a_line_per_density_with_the_papers_symbols():
    latex = symbolic.pool_equations(Model("B", loci=1)).latex()
    assert latex.count("&=") == 4
    for symbol in (r"\Gamma", r"\sigma", r"P{\left(1 \right)}", r"\end{align*}"):
        assert symbol in latex
