import math

import numpy as np
import pytest
from cases import every_closure, models
from hypothesis import given, reject
from hypothesis import strategies as st

from meanfield import (
    DegenerateModelError,
    DivergenceError,
    Epoch,
    Model,
    NegativeDensityError,
    State,
    iterate,
    iterate_history,
)


@st.composite
def models_and_starts(draw):
    model = draw(models())
    densities = st.lists(st.floats(1e-3, 1) | st.just(0), max_size=model.loci)
    haploids, strands = [1, *draw(densities)], [draw(st.floats(0, 9)), *draw(densities)]
    return model, State(haploids=haploids, strands=[0] if model.strategy == "asexual" else strands)


@given(models_and_starts())
def test_pool_conserves_the_population(case):
    model, start = case
    try:
        path = iterate(model, closure="pool", steps=6, start=start, allow_negative=True)
    except (DivergenceError, DegenerateModelError):
        reject()
    np.testing.assert_allclose(path.asexual.sum(axis=1) + path.sexual_fraction, 1, atol=1e-11)


@pytest.mark.parametrize("strands", [[1, 2, 4], [3, 0, 0.1], [0.3, 0.7, 0.9]])
def test_pool_has_no_diploids_where_its_strands_cancel(strands):
    """All die, and mutation leaves strands of both signs whose sum is rounding error."""
    start, run = State(haploids=[1], strands=strands), {"closure": "pool", "allow_negative": True}
    path = iterate(
        Model("A", gamma=0.3, mu=0, loci=2, survival_curve=[0] * 3), steps=3, start=start, **run
    )
    assert not path.sexual[1:].any()
    assert path.asexual[1:].sum(axis=1) == pytest.approx(1, abs=1e-14)
    nearly = Model("A", gamma=0.3, mu=0, loci=2, survival_curve=[1e-10] * 3)
    with pytest.raises(DivergenceError, match=r"diverges.* at step 1$"):
        iterate(nearly, steps=1, start=start, **run)


@given(models_and_starts())
def test_pair_conserves_the_population_and_stays_non_negative(case):
    model, start = case
    try:
        path = iterate(model, closure="pair", steps=10, start=start, allow_negative=True)
    except DegenerateModelError:
        reject()
    np.testing.assert_allclose(path.asexual.sum(axis=1) + path.sexual_fraction, 1, atol=1e-13)
    assert min(path.asexual.min(), path.sexual.min()) >= 0


@every_closure
def test_diploids_at_the_start_of_an_asexual_model_are_refused(closure):
    model, start = Model("asexual", loci=4), State(haploids=[1], strands=[2])
    for follow, rules, options in (
        (iterate, model, {"steps": 2}),
        (iterate_history, [Epoch(model, steps=2)], {}),
    ):
        with pytest.raises(ValueError, match=r"start must have no diploids .* 50%"):
            follow(rules, closure=closure, start=start, **options)


def test_pair_has_period_two_at_gamma_one():
    shares = iterate(
        Model("A", hereditary=True, gamma=1), closure="pair", steps=300
    ).sexual_fraction
    assert shares[-1] == pytest.approx(shares[-3], abs=1e-12)
    assert abs(shares[-1] - shares[-2]) > 0.05


@every_closure
def test_recording_and_resuming_change_nothing(closure):
    model = Model("B", gamma=0.05, sigma=0.01)
    whole = iterate(model, closure=closure, steps=25)
    first = iterate(model, closure=closure, steps=12, record_every=5)
    second = iterate(model, closure=closure, steps=13, start=first.state)
    assert first.time.tolist() == [0, 5, 10, 12]
    np.testing.assert_array_equal(first.sexual, whole.sexual[first.time])
    np.testing.assert_allclose(second.sexual, whole.sexual[12:], rtol=1e-12)
    frame = first.to_frame().query("time == 10 and kind == 'sexual'")
    np.testing.assert_allclose(frame.percent, 100 * whole.sexual[10])


def test_pool_reports_negative_densities_and_divergence():
    with pytest.raises(NegativeDensityError, match=r"negative density, -.* at step \d+"):
        iterate(Model("A", gamma=0.5), closure="pool", steps=100)
    unclipped = iterate(Model("A", gamma=0.5), closure="pool", steps=100, allow_negative=True)
    assert unclipped.asexual.min() < 0
    with pytest.raises(DivergenceError, match="diverges"):
        iterate(Model("A", gamma=1), closure="pool", steps=100, allow_negative=True)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"closure": "mean"}, "closure must be 'pool', 'pair' or 'finite', got 'mean'"),
        ({"steps": -1}, "steps .* got -1"),
        ({"steps": 10**10}, "record_every must leave at most"),
        ({"start": State(haploids=[1] * 17)}, "haploids at m = 16, beyond loci = 15"),
    ],
)
def test_bad_arguments_are_named(arguments, message):
    with pytest.raises(ValueError, match=message):
        iterate(Model("A"), **{"closure": "pool", "steps": 1, **arguments})


@pytest.mark.parametrize("haploids", [[0], [1, -1], [math.nan], [[1]]])
def test_bad_states_are_refused(haploids):
    with pytest.raises(ValueError, match="haploids must"):
        State(haploids=haploids)
