import csv
import dataclasses
import io
import math

import numpy as np
import pandas as pd
import pytest

from meanfield import Model
from meanfield.model import Epoch, check_contest, check_history, prospects, record_times, shown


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
        ("A", {"cost": 2}, ValueError, "cost .* got 2"),
        ("asexual", {"cost": 0.1}, ValueError, "cost must be 0 unless .* got 0.1"),
        ("A", {"activation_curve": lambda m: 1}, ValueError, "needs strategy B, got a curve with"),
        ("B", {"activation_curve": [1]}, ValueError, "activation_curve must be 16 .* got 1 of"),
        ("A", {"gamma": np.zeros(999)}, TypeError, r"got an ndarray of shape \(999,\)$"),
        ("A", {"loci": [0] * 999}, TypeError, "got a list of length 999$"),
        ("A", {"loci": 10**5000}, ValueError, "loci .* got an int$"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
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


@pytest.mark.parametrize("name", ["survival_curve", "activation_curve"])
def test_true_and_false_in_a_curve_are_one_and_zero(name):
    forms = (lambda m: m < 2, np.arange(3) < 2, lambda m: np.where(m < 2, 1, 0), [True, 1, False])
    assert {getattr(Model("B", loci=2, **{name: form}), name) for form in forms} == {(1, 1, 0)}


def test_the_activation_curve_scales_sigma_and_is_joined_by_lines():
    model = Model("B", sigma=0.5, loci=2, dominance=0.25, activation_curve=[0, 0.4, 1])
    activation = prospects(model).activation
    assert (*activation[:, 0], activation[0, 2]) == pytest.approx((0, 0.2, 0.5, 0.1))


@pytest.mark.parametrize(
    "value", ["x" * 999, 10**999, np.eye(2), dict.fromkeys(range(50))], ids=range(4)
)
def test_a_value_is_shown_on_one_short_line(value):
    assert len(shown(value)) < 70
    assert "\n" not in shown(value)


A, B = Model("A"), Model("B", sigma=0.1)


def test_an_epoch_takes_all_but_the_shift_from_the_one_before():
    history = [
        Epoch(A, steps=5),
        Epoch(steps=6, population=40, shift=2, conversion=False),
        Epoch(B, steps=7),
    ]
    filled = check_history(history)
    assert filled == ((A, 5, 1000, 0, True), (A, 6, 40, 2, False), (B, 7, 40, 0, False))
    assert check_history(filled) == filled
    assert record_times(history, 4).tolist() == [0, 4, 5, 8, 11, 12, 16, 18]
    assert [eval(repr(epoch)) for epoch in history] == history


@pytest.mark.parametrize(
    ("history", "error", "message"),
    [
        ([], ValueError, "history must hold an epoch"),
        (A, TypeError, "history must be a list of Epoch, got a Model"),
        ([A], TypeError, "epoch 1: history must be a list of Epoch"),
        ([Epoch(steps=1)], ValueError, "epoch 1: model must be given"),
        ([Epoch(A, steps=1), Epoch(Model("A", loci=3), steps=1)], ValueError, "epoch 2: loci.* 3"),
        ([Epoch(A, steps=1), Epoch(Model("asexual"), steps=1)], ValueError, "epoch 2: strategy"),
        ([Epoch(A, steps=1), Epoch(steps=1, shift=16)], ValueError, "epoch 2: shift .* got 16"),
        ([Epoch(A, steps=10**18)] * 2, ValueError, "epoch 2: steps"),
    ],
)
def test_a_bad_history_names_the_epoch(history, error, message):
    with pytest.raises(error, match=message):
        check_history(history)


@pytest.mark.parametrize(
    ("resident", "mutant", "message"),
    [
        (Model("asexual"), Model("A", mu=3), "^mu must be the same .* 4.0 and 3.0$"),
        (Model("A", mitosis=True), Model("B"), "^mitosis must be the same .* True and False$"),
        (Model("asexual"), Model("A", cuts="one"), "cuts must be 'free' .* got 'one'"),
        (Model("A", loci=64), Model("B", loci=64), "loci must be below 64 .* got 64"),
    ],
)
def test_models_that_cannot_meet(resident, mutant, message):
    with pytest.raises(ValueError, match=message):
        check_contest(resident, mutant)


def test_the_asexual_strategy_takes_the_life_cycle_of_its_rival():
    asexual, sexual = Model("asexual"), Model("A", mitosis=True)
    assert check_contest(asexual, sexual) == check_contest(sexual, asexual) == sexual


ROW_MODELS = [
    Model("asexual", beta=math.inf),
    Model("A", hereditary=True, gamma=0.25, crossover=0.5, cuts="one", offspring=3),
    Model("B", sigma=0.1, loci=2, survival_curve=[1, 0.9, 0], activation_curve=[0, 1e-30, 1]),
]


@pytest.mark.parametrize(
    "read",
    [
        lambda text: csv.DictReader(io.StringIO(text)),
        lambda text: csv.DictReader(io.StringIO(text.replace("True", "TRUE"))),
        lambda text: (row for _, row in read_csv(text).iterrows()),
        lambda text: (row for _, row in read_csv(text).convert_dtypes().iterrows()),
        lambda text: read_csv(text).astype({"loci": float}).to_dict("records"),
    ],
)
@pytest.mark.filterwarnings("ignore:invalid value encountered in cast")  # pandas, of beta = inf
def test_a_row_rebuilds_its_model(read):
    text = pd.DataFrame([model.columns | {"percent": 1} for model in ROW_MODELS]).to_csv()
    assert [Model.from_row(row) for row in read(text)] == ROW_MODELS


def read_csv(text):
    return pd.read_csv(io.StringIO(text))


@pytest.mark.parametrize("empty", [None, math.nan, pd.NA, "", " "])
def test_an_empty_cell_is_the_default(empty):
    assert Model.from_row(dict.fromkeys(Model("A").columns, empty) | {"strategy": "a"}) == Model(
        "A"
    )


@pytest.mark.parametrize(
    ("row", "message"),
    [
        (["A"], "row must be a mapping"),
        ({"gamma": 0.1}, "strategy .* got None"),
        ({"strategy": "A", "gamma": "0,5"}, "gamma .* got '0,5'"),
        ({"strategy": "A", "loci": "1.5"}, "loci .* got 1.5"),
        ({"strategy": "A", "mitosis": "no"}, "mitosis .* got 'no'"),
        ({"strategy": "A", "loci": 1, "survival_curve": "1 x"}, "survival_curve .* got '1 x'"),
        ({"strategy": "A", "sigma": 0.1}, "sigma must be 0"),
    ],
)
def test_a_bad_row_is_named(row, message):
    with pytest.raises((TypeError, ValueError), match=message):
        Model.from_row(row)
