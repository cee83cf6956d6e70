"""Results of population genetics that the asexual model must reproduce."""

import math

import numpy as np
import pytest
from cases import without_n

from meanfield import Model, fixed_point


def asexuals(closure, curve, **parameters):
    model = Model("asexual", survival_curve=curve, **parameters)
    return fixed_point(model, closure=closure).asexual


@without_n
def test_a_neutral_network_is_filled_by_its_principal_eigenvector(closure):
    """Van Nimwegen, Crutchfield and Huynen, PNAS 96, 9716."""
    viable = np.flatnonzero(np.bitwise_count(np.arange(2**15)) <= 3)
    values, vectors = np.linalg.eigh(1.0 * (np.bitwise_count(viable[:, None] ^ viable) == 1))
    expected = np.bincount(np.bitwise_count(viable), vectors[:, -1] / vectors[:, -1].sum())
    shares = asexuals(closure, lambda m: float(m <= 3), gamma=1e-9)
    assert values[-1] == pytest.approx(8.60848, abs=5e-6)
    np.testing.assert_allclose(shares[:4], expected, atol=1e-8)


@pytest.mark.parametrize(
    "curve",
    [lambda m: 0.5**m, lambda m: math.exp(-0.3 * m**2), lambda m: 0.7 if m else 1],
    ids=["geometric", "gaussian", "flat"],
)
def test_haldanes_load_is_the_mutation_rate_whatever_the_curve(curve):
    gamma, loci = 0.01, 64
    shares = asexuals("pair", curve, gamma=gamma, loci=loci)
    # The census follows selection, and the mean survival is that of those who face it.
    survival = np.array([curve(m) for m in range(loci + 1)])
    load = 1 - 1 / (shares[survival > 0] / survival[survival > 0]).sum()
    assert load == pytest.approx(gamma, rel=0.1 / loci)
    assert load < gamma  # by the back mutations


def test_the_wild_type_vanishes_at_eigens_error_threshold():
    def wild_type(gamma, loci):
        return asexuals("pair", lambda m: 0.9 if m else 1, gamma=gamma, loci=loci)[0]

    for gamma in 0.02, 0.05:
        # Eigen's share is of those who face selection, which is the census less its mutants.
        without_back_mutation = (1 - gamma - 0.9) / (1 - 0.9) / (1 - gamma)
        excess = [wild_type(gamma, loci) - without_back_mutation for loci in (32, 64)]
        assert excess[0] == pytest.approx(2 * excess[1], rel=0.05)
        assert 0 < excess[1] < 0.5 / 64
    assert wild_type(0.02, 15) == pytest.approx(0.819, abs=5e-4)
    assert wild_type(0.09, 64) > 0.1
    assert wild_type(0.11, 64) < 1e-12
