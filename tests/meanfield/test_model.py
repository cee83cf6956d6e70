import dataclasses
import math

import numpy as np
import pytest

from meanfield import Model


@pytest.mark.parametrize(
    ("strategy", "arguments", "error", "message"),
    [
        ("C", {}, ValueError, "strategy .* got 'C'"),
        (1, {}, TypeError, "strategy .* got 1"),
        ("A", {"gamma": 1.5}, ValueError, "gamma .* got 1.5"),
        ("A", {"gamma": math.nan}, ValueError, "gamma .* got nan"),
        ("A", {"gamma": "0.1"}, TypeError, "gamma .* got '0.1'"),
        ("A", {"gamma": True}, TypeError, "gamma .* got True"),
        ("A", {"sigma": 0.1}, ValueError, "sigma must be 0 unless .* got 0.1"),
        ("B", {"sigma": -0.1}, ValueError, "sigma .* got -0.1"),
        ("asexual", {"hereditary": True}, ValueError, "hereditary needs"),
        ("A", {"hereditary": "no"}, TypeError, "hereditary .* got 'no'"),
        ("A", {"beta": -1}, ValueError, "beta .* got -1"),
        ("A", {"mu": math.inf}, ValueError, "mu .* got inf"),
        ("A", {"mu": 10**400}, ValueError, "mu .* got 1000"),
        ("A", {"loci": 0}, ValueError, "loci .* from 1 to 64, got 0"),
        ("A", {"loci": 65}, ValueError, "loci .* got 65"),
        ("A", {"loci": 1.5}, ValueError, "loci .* got 1.5"),
    ],
)
def test_bad_parameters_are_named(strategy, arguments, error, message):
    with pytest.raises(error, match=message):
        Model(strategy, **arguments)


def test_models_are_frozen_values():
    model = Model("b", sigma=np.float32(0.5), loci=np.int64(8), mu=3)
    assert {model} == {Model("B", sigma=0.5, loci=8, mu=3.0)}
    with pytest.raises(dataclasses.FrozenInstanceError, match="gamma"):
        model.gamma = 0.1


def test_infinite_beta_is_a_step_with_half_at_mu():
    assert Model("A", beta=math.inf, mu=2, loci=3).survival.tolist() == [1, 1, 0.5, 0]
    assert Model("A", beta=math.inf, mu=1.5, loci=3).survival.tolist() == [1, 1, 0, 0]


def test_small_death_probabilities_keep_their_digits():
    assert Model("A").death[0] == pytest.approx(math.exp(-40), rel=1e-12, abs=0)
    assert Model("A", beta=1e308).death[:6].tolist() == [0, 0, 0, 0, 0.5, 1]
