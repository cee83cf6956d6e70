import numpy as np
import pytest
from scipy import stats

from meanfield import Model, fixed_point
from montecarlo import AsexualsLostWarning, DriftWarning, Simulation, simulate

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
    assert "takeovers 100 ± 11%" in repr(result)
    assert "⟨m⟩_a none" in repr(result.series[0])


def test_what_is_undefined_is_none():
    paper = simulate(Model("B", sigma=1), warn=False, **SMALL)
    assert paper.takeovers == {}
    assert paper.takeover_fraction is paper.takeover_fraction_error is paper.takeover_time is None
    never = simulate(MITOSIS, conversion_steps=0, **SMALL)
    assert (never.status, never.sexual_fraction, never.takeover_fraction) == ("ok", 0, 0)
    assert never.takeover_time is never.takeover_time_error is None
    once = simulate(MITOSIS, replicates=1, **SMALL)
    assert once.takeover_time > 0
    assert once.takeover_time_error is None


@pytest.mark.parametrize("conversion_steps", [0, None])
def test_none_or_all_of_ten_is_not_certainty(conversion_steps):
    result = simulate(MITOSIS, conversion_steps=conversion_steps, **SMALL)
    assert result.takeover_fraction in (0, 1)
    # Two errors reach out to a chance that would give this outcome in under one run of ten.
    assert 0.01 < stats.binom.pmf(0, 10, 2 * result.takeover_fraction_error) < 0.1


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
    with pytest.warns(AsexualsLostWarning, match=r"10 of 10 .* died out \(10 after a takeover\)"):
        result = simulate(model, **SMALL)
    assert (result.status, result.takeover_fraction) == ("asexuals_lost", 1)
    assert all(result.takeovers[index] <= step for index, step in result.lost.items())


def test_once_conversion_stops_the_sexuals_die_out_without_mitosis():
    model = Model("B", gamma=0.1, sigma=0.01)
    result = simulate(model, conversion_steps=500, transient=6000, **SMALL)
    assert (result.status, result.sexual_fraction) == ("ok", 0)
    with pytest.warns(DriftWarning, match="10 of 10 replicates held both kinds"):
        simulate(model, conversion_steps=2399, steps=5, **SMALL)
    with pytest.warns(DriftWarning, match="conversion stops only after 8,399 steps"):
        simulate(model, conversion_steps=8399, **SMALL)


def test_precision_waits_for_conversion_to_stop():
    model = Model("B", gamma=0.1, sigma=0.01)
    result = simulate(model, conversion_steps=30_000, precision=0.01, replicates=5, **SMALL)
    assert (result.status, result.sexual_fraction) == ("ok", 0)
