"""Replicates that are lost, taken over, or on a ratchet."""

from dataclasses import replace
from math import hypot

import numpy as np
import pytest
from scipy import stats

from compare import contest, side_by_side
from meanfield import Model, fixed_point
from montecarlo import (
    AsexualsLostError,
    AsexualsLostWarning,
    DriftWarning,
    Plan,
    ReferenceSimulation,
    Simulation,
    simulate,
)

MITOSIS = Model("B", gamma=0.1, sigma=0.01, mitosis=True)
SMALL = {"population": 100, "seed": 1}


@pytest.mark.filterwarnings("error")
def test_a_takeover_is_a_result():
    result = simulate(MITOSIS, record_every=1000, **SMALL)
    assert (result.status, result.takeover_fraction) == ("ok", 1)
    alone = Simulation(MITOSIS, replicate=4, burn_in=result.plan.burn_in, **SMALL)
    alone.advance(result.plan.total_steps)
    assert result.takeovers[4] == alone.takeover_at
    times = np.array(list(result.takeovers.values())) - result.plan.burn_in
    assert result.takeover_time == pytest.approx(times.mean())
    assert result.takeover_time_error == pytest.approx(stats.sem(times))
    assert result.sexual_fraction == pytest.approx(1)
    assert result.mean_m_asexual is result.mean_m_asexual_error is None
    assert result.series[0].mean_m_asexual.mask.all()
    assert result.to_frame()[["percent", "stderr"]].notna().all(axis=None)
    assert "100 ± 11%" in repr(result)
    assert "⟨m⟩_a none" in repr(result.series[0])


def test_what_is_undefined_is_none():
    paper = simulate(Model("B", sigma=1), warn=False, **SMALL)
    assert paper.takeovers == {}
    assert paper.takeover_fraction is paper.takeover_fraction_error is paper.takeover_time is None
    never = simulate(MITOSIS, conversion_steps=0, **SMALL)
    assert (never.status, never.sexual_fraction, never.takeover_fraction) == ("ok", 0, 0)
    assert never.takeover_time is never.takeover_time_error is None
    # Two errors reach out to a chance that would give none of ten in under one run of ten.
    assert 0.01 < stats.binom.pmf(0, 10, 2 * never.takeover_fraction_error) < 0.1
    once = simulate(MITOSIS, replicates=1, **SMALL)
    assert once.takeover_time > 0
    assert once.takeover_time_error is None


@pytest.mark.filterwarnings("error")
def test_a_takeover_with_empty_places_lasts_and_shares_are_of_the_living():
    model = Model("B", gamma=0.1, sigma=0.02, offspring=3)
    result = simulate(model, population=300, seed=1, workers=1, record_every=100)
    assert (result.status, result.takeover_fraction) == ("ok", 1)
    assert result.sexual_fraction == pytest.approx(1, abs=1e-12)
    assert result.series[0].counts.sum(axis=(1, 2)).min() < 300
    assert (result.series[0].sexual_fraction == 1).all()
    # The closure leaves out inbreeding, and an error that shrinks with N.
    theory = fixed_point(model, closure="pair").sexual @ np.arange(16)
    assert result.mean_m_sexual == pytest.approx(theory, abs=0.02 + 4 * result.mean_m_sexual_error)


def test_a_takeover_counts_even_if_the_run_ends_later():
    model = Model("B", gamma=0.1, sigma=0.3, offspring=3, parthenogenesis=1, cost=0.01)
    with pytest.warns(AsexualsLostWarning, match=r"10 of 10 .* takeover"):
        result = simulate(model, **SMALL)
    assert (result.status, result.takeover_fraction) == ("asexuals_lost", 1)
    assert all(result.takeovers[index] <= step for index, step in result.lost.items())


def test_once_conversion_stops_the_sexuals_die_out_without_mitosis():
    model = Model("B", gamma=0.1, sigma=0.01)
    for stop, options in (500, {"transient": 6000}), (30_000, {"precision": 0.01, "replicates": 5}):
        result = simulate(model, conversion_steps=stop, **options, **SMALL)
        assert (result.status, result.sexual_fraction) == ("ok", 0)
    with pytest.warns(DriftWarning, match="both kinds"):
        simulate(model, conversion_steps=2399, steps=5, **SMALL)
    with pytest.warns(DriftWarning, match="8,399"):
        simulate(model, conversion_steps=8399, **SMALL)


@pytest.mark.filterwarnings("ignore::montecarlo.DriftWarning")
def test_lost_replicates_are_counted_and_kept_out_of_the_averages():
    model = Model("B", gamma=0.01, sigma=0.85)
    with pytest.warns(AsexualsLostWarning, match=r"\d of 10 replicates lost"):
        result = simulate(model, population=100, burn_in=0, transient=100, steps=1500, seed=1)
    assert result.outcome == "partly_lost"
    assert sorted([*result.lost, *result.by_replicate]) == list(range(10))
    assert result.asexual.sum() + result.sexual_fraction == pytest.approx(1)
    replicate, step = next(iter(result.lost.items()))
    with pytest.raises(AsexualsLostError, match=f"step {step:,}"):
        Simulation(model, population=100, seed=1, replicate=replicate).advance(1600)


def losing(population, steps, replicates=200, seed=1):
    sizes = {"population": population, "replicates": replicates}
    return simulate(
        Model("B", gamma=0.1, sigma=0.5), transient=0, steps=steps, seed=seed, warn=False, **sizes
    )


def test_the_loss_time_is_the_plain_mean_if_all_ended_and_none_if_none_did():
    result = losing(10, 5000, 20)
    waits = np.array(list(result.lost.values())) - result.plan.burn_in
    assert result.status == "asexuals_lost"
    assert result.loss_time == pytest.approx(waits.mean())
    assert result.loss_time_error == pytest.approx(waits.std(ddof=1) / 20**0.5)
    assert "loss" in repr(result)
    result = losing(200, 20, 3)
    assert (result.loss_time, result.loss_time_error) == (None, None)


@pytest.mark.statistical
@pytest.mark.parametrize(("population", "short", "about"), [(20, 150, 300), (30, 3000, 6000)])
def test_a_short_run_foretells_one_in_which_all_end(population, short, about):
    cut, whole = losing(population, short), losing(population, 50 * about, seed=2)
    assert (len(cut.by_replicate) > 100, whole.by_replicate) == (True, {})
    margin = 3.9 * hypot(cut.loss_time_error, whole.loss_time_error)
    assert abs(cut.loss_time - whole.loss_time) < margin
    assert abs(whole.loss_time - about) < 3.9 * whole.loss_time_error
    of_the_lost = np.mean(list(cut.lost.values())) - cut.plan.burn_in
    assert whole.loss_time - of_the_lost > margin


def one_way(fitness, loci=15, strategy="asexual", **rules):
    rules = {"gamma": 0.1, "mutation": "poisson", "back_mutation": 0} | rules
    return Model(strategy, loci=loci, survival_curve=fitness ** np.arange(loci + 1), **rules)


SEXUAL = {"strategy": "B", "sigma": 1, "mitosis": True, "offspring": 2, "dominance": 0.5}


@pytest.mark.parametrize("options", [{}, {"precision": 1e-4}, {"replicates": 1}])
@pytest.mark.parametrize(
    ("model", "population"),
    [(one_way(0.98, 64), 300), (one_way(0.99), 20), (one_way(0.995, 30, **SEXUAL), 30)],
)
def test_a_ratchet_is_told_in_the_first_window(model, population, options):
    with pytest.warns(DriftWarning, match="over_time"):
        result = simulate(model, population=population, seed=1, **options)
    assert (result.status, [*result.doubts]) == ("ratcheting", ["ratcheting"])
    assert result.plan.total_steps == Plan(model).total_steps


@pytest.mark.parametrize("engine", [None, ReferenceSimulation])
def test_diploids_ratchet_before_they_reach_the_end(engine):
    options = {"burn_in": 0, "transient": 200, "steps": 200, "engine": engine, "warn": False}
    result = simulate(one_way(0.98, 64, **SEXUAL), population=30, seed=1, workers=1, **options)
    assert (result.status, result.sexual[-1]) == ("ratcheting", 0)


@pytest.mark.parametrize("options", [{}, {"precision": 0.01, "replicates": 5}])
@pytest.mark.parametrize(
    ("model", "best"),
    [
        (one_way(0.7), 0),
        (Model("asexual", gamma=0.1, back_mutation=0), 3),  # the paper's curve is a wall
        (one_way(0.5, crossover=1, **SEXUAL), None),
    ],
)
def test_a_run_that_keeps_its_best_class_is_ok(model, best, options):
    result = simulate(model, population=300, seed=1, **options)
    assert (result.status, result.least_m) == ("ok", best)


@pytest.mark.parametrize(("back", "options"), [(0.5, {}), (0, {"shift_every": 20})])
def test_a_loss_that_can_be_undone_is_no_ratchet(back, options):
    result = simulate(one_way(0.98, back_mutation=back), population=30, seed=1, **options)
    assert (result.status, result.least_m > 1) == ("ok", True)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_rows_and_contests_say_so():
    model, options = one_way(0.98), {"population": 30, "seed": 1}
    row = side_by_side(model, closures="pair", **options).iloc[-1]
    assert (row.status, row.note_codes) == ("ratcheting", "ratcheting")
    row = contest(model, replace(model, strategy="A"), trials=20, **options).iloc[-1]
    assert row.status == "drifting"
