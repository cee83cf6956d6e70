import dataclasses
import math

import numpy as np
import pytest

from meanfield import Model
from meanfield.model import prospects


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
        ("A", {"dominance": 1.5}, ValueError, "dominance .* got 1.5"),
        ("A", {"crossover": math.nan}, ValueError, "crossover .* got nan"),
        ("A", {"cuts": 1}, TypeError, "cuts must be 'free' or 'one', got 1"),
        ("A", {"cuts": "one", "loci": 1}, ValueError, "cuts .* no gap to cut, got 'one'"),
        ("B", {"parthenogenesis": -1}, ValueError, "parthenogenesis .* got -1"),
        ("B", {"offspring": 2.5}, ValueError, "offspring .* got 2.5"),
        ("B", {"mitosis": 1}, TypeError, "mitosis .* got 1"),
        ("asexual", {"offspring": 2}, ValueError, "offspring must be 1 unless .* A or B, got 2"),
        ("asexual", {"dominance": 0.5}, ValueError, "dominance must be 0 unless .* got 0.5"),
        ("A", {"survival_curve": [1, 0]}, ValueError, "survival_curve must be 16 .* got 2 of"),
        ("A", {"survival_curve": lambda m: 2 - m}, ValueError, "survival_curve .* got 2"),
        ("A", {"survival_curve": "1,0"}, TypeError, "survival_curve .* got '1,0'"),
        ("A", {"survival_curve": np.array(0.5)}, TypeError, r"survival_curve .* got array\(0.5"),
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


def test_a_curve_is_tabulated_once_from_a_function_or_any_sequence():
    forms = (lambda m: 0.5**m, [1, 0.5, 0.25], np.array([1, 0.5, 0.25]))
    (model,) = {Model("asexual", loci=2, survival_curve=form) for form in forms}
    assert (model.survival.tolist(), model.death.tolist()) == ([1, 0.5, 0.25], [0, 0.5, 0.75])
    assert eval(repr(model)) == model
    assert "1.0 0.5 0.25" in model._repr_html_()


def test_dominance_moves_survival_and_the_threshold():
    sloped = prospects(Model("A", loci=2, mu=1, dominance=0.25, survival_curve=[1, 0.6, 0.8]))
    assert (sloped.survival[0, 2], sloped.survival[1, 1]) == pytest.approx((0.8, 0.65))
    # In floating point, 50 × 0.14 is a little over 7.
    step = prospects(Model("A", loci=64, mu=7, dominance=0.14, beta=math.inf))
    assert step.survival[0, 49:52].tolist() == [1, 0.5, 0]
    assert step.activation[0, 49:52].tolist() == [0, 1, 1]
