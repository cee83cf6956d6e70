import itertools

import numpy as np
import pytest
import sympy
from hypothesis import given
from hypothesis import strategies as st

import meanfield
from meanfield import Model, NotCoveredError, homozygosity_kernel, symbolic


@given(st.integers(1, 24) | st.just(64))
def test_kernel_is_normalised_symmetric_and_has_the_right_mean(loci):
    kernel, m = homozygosity_kernel(loci), np.arange(loci + 1)
    np.testing.assert_allclose(kernel.sum(axis=0), 1, rtol=1e-14)
    np.testing.assert_array_equal(kernel, kernel.transpose(0, 2, 1))
    np.testing.assert_allclose(np.tensordot(m, kernel, 1), np.outer(m, m) / loci, rtol=1e-14)


@pytest.mark.parametrize("loci", [1, 2, 5])
def test_kernel_matches_enumeration(loci):
    counts = np.zeros((loci + 1,) * 3)
    for first, second in itertools.product(range(2**loci), repeat=2):
        counts[(first & second).bit_count(), first.bit_count(), second.bit_count()] += 1
    np.testing.assert_array_equal(homozygosity_kernel(loci), counts / counts.sum(axis=0))


def test_exact_kernel_is_eq_6_and_sums_to_one():
    exact, formula = symbolic.exact_kernel(3), symbolic.kernel_expression()
    for cell in itertools.product(range(4), repeat=3):
        values = dict(zip((symbolic.m, symbolic.m1, symbolic.m2), cell, strict=True))
        assert exact[cell] == formula.subs({**values, symbolic.L: 3})
    assert sum(exact[:, 2, 2]) == sympy.Integer(1)


@pytest.mark.parametrize("cell", [(0, 32, 32), (32, 32, 32), (16, 32, 32), (1, 33, 32)])
def test_float_kernel_is_accurate_at_64_loci(cell):
    values = dict(zip((symbolic.m, symbolic.m1, symbolic.m2), cell, strict=True))
    exact = symbolic.kernel_expression().subs({**values, symbolic.L: 64})
    assert homozygosity_kernel(64)[cell] == pytest.approx(float(exact), rel=3e-16, abs=0)


def test_kernel_is_cached_and_read_only():
    assert homozygosity_kernel(15) is homozygosity_kernel(15)
    with pytest.raises(ValueError, match="read-only"):
        homozygosity_kernel(15)[0, 0, 0] = 0


@pytest.mark.parametrize(
    "name", ["diploid_counts", "diploid_deaths", "strand_deaths", "threshold_strands"]
)
def test_eqs_7_to_10_match_their_symbolic_forms(name):
    model, strands = Model("A", beta=1.5, mu=2, loci=3), [1.0, 4.0, 2.0, 3.0]
    values = {symbolic.n_D(m): n for m, n in enumerate(strands)}
    values |= {symbolic.P(m): p for m, p in enumerate(model.survival)}
    exact = [float(term.subs(values)) for term in np.ravel(getattr(symbolic, name)(model))]
    np.testing.assert_allclose(getattr(meanfield, name)(model, strands), exact, rtol=1e-13)


def test_eqs_7_to_10_count_two_strands_for_each_diploid():
    model, strands = Model("A"), np.linspace(1, 2, 16)
    diploids = meanfield.diploid_counts(model, strands)
    assert diploids.sum() == pytest.approx(strands.sum() / 2)
    assert meanfield.threshold_strands(model, strands).sum() == pytest.approx(2 * diploids[4])
    assert meanfield.strand_deaths(model, strands).sum() == pytest.approx(
        2 * meanfield.diploid_deaths(model, strands)
    )
    assert not meanfield.diploid_counts(model, np.zeros(16)).any()
    with pytest.raises(ValueError, match=r"strands must have .* 16 entries, got 2"):
        meanfield.diploid_counts(model, [1, 2])


@pytest.mark.parametrize(
    "name", ["diploid_counts", "diploid_deaths", "strand_deaths", "threshold_strands"]
)
def test_eqs_7_to_10_refuse_rules_that_they_would_ignore(name):
    model = Model("A", loci=1, dominance=0.5, survival_curve=[1, 0], mitosis=True)
    with pytest.raises(NotCoveredError, match=r"do not cover dominance or mitosis$"):
        getattr(meanfield, name)(model, [1, 1])
    with pytest.raises(NotCoveredError, match=r"do not cover dominance or mitosis$"):
        getattr(symbolic, name)(model)
