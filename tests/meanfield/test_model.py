"""Models, histories and rows: what they hold, and what they refuse."""

import csv
import dataclasses
import io
import math

import numpy as np
import pandas as pd
import pytest

from meanfield import Epoch, Model, check_history, record_times
from meanfield.model import check_contest, prospects


@pytest.mark.parametrize(
    ("strategy", "error", "bad"),
    [
        ("A", ValueError, {"gamma": 1.5, "sigma": 0.1, "beta": -1, "mu": math.inf, "loci": 0}),
        ("A", ValueError, {"gamma": math.nan, "dominance": 1.5, "cost": 2, "loci": 65}),
        ("B", ValueError, {"sigma": -0.1, "crossover": math.nan, "loci": 1.5}),
        ("B", ValueError, {"parthenogenesis": -1, "offspring": 2.5}),
        ("asexual", ValueError, {"offspring": 2, "dominance": 0.5, "cost": 0.1}),
        ("A", TypeError, {"gamma": "0.1", "hereditary": "no", "cuts": 1, "mitosis": 1}),
        ("A", TypeError, {"gamma": True, "survival_curve": "1,0"}),
    ],
)
def test_each_bad_parameter_is_named_with_its_value(strategy, error, bad):
    for name, value in bad.items():
        with pytest.raises(error, match=f"{name} .*{value!r}"):
            Model(strategy, **{name: value})


@pytest.mark.parametrize(
    ("strategy", "arguments", "error", "message"),
    [
        ("C", {}, ValueError, "strategy .*'C'"),
        (1, {}, TypeError, "strategy .* 1"),
        ("asexual", {"hereditary": True}, ValueError, "hereditary"),
        ("A", {"cuts": "one", "loci": 1}, ValueError, "cuts .*'one'"),
        ("A", {"survival_curve": [1, 0]}, ValueError, "survival_curve .*16 .* 2"),
        ("A", {"survival_curve": lambda m: 2 - m}, ValueError, "survival_curve .* 2"),
        ("A", {"survival_curve": np.array(0.5)}, TypeError, "survival_curve .*0.5"),
        ("A", {"activation_curve": lambda m: 1}, ValueError, "strategy B"),
        ("B", {"activation_curve": [1]}, ValueError, "activation_curve .*16 .* 1"),
        ("A", {"mu": 10**400}, ValueError, "mu .*1000"),
        ("A", {"loci": 10**5000}, ValueError, "loci"),
        ("A", {"loci": [0] * 999}, TypeError, "loci .*999"),
        ("A", {"gamma": np.eye(2)}, TypeError, "gamma"),
        ("A", {"gamma": "x" * 999}, TypeError, "gamma"),
        ("A", {"gamma": dict.fromkeys(range(50))}, TypeError, "gamma"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_else_is_refused_gets_one_short_line(strategy, arguments, error, message):
    with pytest.raises(error, match=message) as caught:
        Model(strategy, **arguments)
    assert ("\n" in str(caught.value), len(str(caught.value)) < 200) == (False, True)


def test_models_are_frozen_values():
    model = Model("b", sigma=np.float32(0.5), loci=np.int64(8), mu=3)
    assert {model} == {Model("B", sigma=0.5, loci=8, mu=3.0)}
    with pytest.raises(dataclasses.FrozenInstanceError, match="gamma"):
        model.gamma = 0.1


def test_small_death_probabilities_keep_their_digits():
    assert Model("A").death[0] == pytest.approx(math.exp(-40), rel=1e-12, abs=0)
    assert Model("A", beta=1e308).death[:6].tolist() == [0, 0, 0, 0, 0.5, 1]


def test_a_curve_is_tabulated_once_from_a_function_or_any_sequence():
    forms = (lambda m: 0.5**m, [1, 0.5, 0.25], np.array([1, 0.5, 0.25]))
    (model,) = {Model("asexual", loci=2, survival_curve=form) for form in forms}
    assert (model.survival.tolist(), model.death.tolist()) == ([1, 0.5, 0.25], [0, 0.5, 0.75])
    assert eval(repr(model)) == model
    assert "1.0 0.5 0.25" in model._repr_html_()


def test_rounding_does_not_move_the_threshold_under_dominance():
    # In floating point, 50 × 0.14 is a little over 7.
    step = prospects(Model("A", loci=64, mu=7, dominance=0.14, beta=math.inf))
    assert step.survival[0, 49:52].tolist() == [1, 0.5, 0]
    assert step.activation[0, 49:52].tolist() == [0, 1, 1]


@pytest.mark.parametrize("name", ["survival_curve", "activation_curve"])
def test_true_and_false_in_a_curve_are_one_and_zero(name):
    forms = (lambda m: m < 2, np.arange(3) < 2, lambda m: np.where(m < 2, 1, 0), [True, 1, False])
    assert {getattr(Model("B", loci=2, **{name: form}), name) for form in forms} == {(1, 1, 0)}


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
        ([], ValueError, "history"),
        (A, TypeError, "history .*Model"),
        ([A], TypeError, "epoch 1: history"),
        ([Epoch(steps=1)], ValueError, "epoch 1: model"),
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
        (Model("asexual"), Model("A", mu=3), "^mu .*4.0 and 3.0"),
        (Model("A", mitosis=True), Model("B"), "^mitosis .*True and False"),
        (Model("asexual"), Model("A", cuts="one"), "cuts .*'one'"),
        (Model("A", loci=64), Model("B", loci=64), "loci .* 64"),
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
        csv.DictReader,
        lambda file: csv.DictReader(line.replace("True", "TRUE") for line in file),
        lambda file: (row for _, row in pd.read_csv(file).iterrows()),
        lambda file: (row for _, row in pd.read_csv(file).convert_dtypes().iterrows()),
        lambda file: pd.read_csv(file).astype({"loci": float}).to_dict("records"),
    ],
)
@pytest.mark.filterwarnings("ignore:invalid value encountered in cast")  # pandas, of beta = inf
def test_a_row_rebuilds_its_model(read):
    text = pd.DataFrame([model.columns | {"percent": 1} for model in ROW_MODELS]).to_csv()
    assert [Model.from_row(row) for row in read(io.StringIO(text))] == ROW_MODELS


@pytest.mark.parametrize("empty", [None, math.nan, pd.NA, "", " "])
def test_an_empty_cell_is_the_default(empty):
    assert Model.from_row(dict.fromkeys(A.columns, empty) | {"strategy": "a"}) == A


@pytest.mark.parametrize(
    ("row", "message"),
    [
        (["A"], "row"),
        ({"gamma": 0.1}, "strategy .* got None"),
        ({"strategy": "A", "gamma": "0,5"}, "gamma .* got '0,5'"),
        ({"strategy": "A", "loci": "1.5"}, "loci .* got 1.5"),
        ({"strategy": "A", "mitosis": "no"}, "mitosis .* got 'no'"),
        ({"strategy": "A", "loci": 1, "survival_curve": "1 x"}, "survival_curve .* got '1 x'"),
        ({"strategy": "A", "sigma": 0.1}, "sigma .*0.1"),
    ],
)
def test_a_bad_row_is_named(row, message):
    with pytest.raises((TypeError, ValueError), match=message):
        Model.from_row(row)
