"""Replicates from a start of the user's."""

import pickle

import numpy as np
import pytest

from compare import run_sweep, side_by_side
from meanfield import Model, State
from montecarlo import DriftWarning, Genomes, Plan, ReferenceSimulation, Simulation, simulate

MODEL = Model("B", gamma=0.1, sigma=0.01, loci=6)
GENOMES = Genomes(asexual=[0b1] * 20, sexual=[[0b11, 0b110]] * 40)
DENSITIES = State(haploids=[1, 1], strands=[4, 4])
STARTS = pytest.mark.parametrize(
    "options",
    [{"start": GENOMES}, {"start": DENSITIES, "population": 60}],
    ids=["genomes", "state"],
)
BRIEF = {"replicates": 3, "transient": 0, "steps": 5, "seed": 1, "warn": False}


@STARTS
def test_each_replicate_is_a_simulation_from_that_start(options):
    result = simulate(MODEL, **options, **BRIEF)
    assert (result.plan.population, result.plan.burn_in) == (60, 0)
    assert result.sexual_fraction > 0.5
    for index, shares in result.by_replicate.items():
        run = Simulation(MODEL, **options, seed=1, replicate=index)
        run.advance(5)
        np.testing.assert_allclose(shares, run.cumulative_counts / (5 * 60))


@STARTS
def test_the_plan_of_a_run_to_a_precision_repeats_it(options):
    result = simulate(MODEL, **options, precision=0.01, replicates=4, seed=1)
    plan = pickle.loads(pickle.dumps(result.plan))
    assert (result.status, {plan}) == ("ok", {result.plan})
    assert plan != Plan(**vars(plan) | {"start": None})
    assert simulate(**vars(plan)).records() == result.records()


@STARTS
def test_records_serve_only_their_own_start(options):
    records = simulate(MODEL, **options, **BRIEF).records()
    assert simulate(MODEL, **options, **BRIEF, reuse=records[:1]).records() == records
    for other in (None, State(haploids=[1]), Genomes(asexual=[0] * 60)):
        with pytest.raises(ValueError, match="another plan"):
            simulate(MODEL, population=60, burn_in=0, start=other, **BRIEF, reuse=records)


def test_a_slow_fall_from_the_start_is_named_and_a_settled_run_is_not():
    slow = Model("B", gamma=0.1, sigma=0.001, loci=6, mu=5)
    options = {"population": 200, "start": State(haploids=[1], strands=[38]), "seed": 1}
    with pytest.warns(DriftWarning, match="sexual (share|lineage) takes"):
        simulate(slow, **options, transient=400, steps=10)
    for start in (options["start"], State(haploids=[0, 0, 0, 1]), DENSITIES):
        assert simulate(MODEL, **options | {"start": start}).status == "ok"


@pytest.mark.parametrize("options", [{"conversion_steps": 0}, {}])
def test_diploids_that_linger_without_conversion_have_not_settled(options):
    model = Model("B", gamma=0.1, sigma=0.01 * len(options), loci=6, mu=7)
    with pytest.warns(DriftWarning, match="held both kinds"):
        simulate(model, start=GENOMES, transient=100, steps=10, seed=1, **options)


def test_a_bad_start_is_refused_before_any_work():
    with pytest.raises(TypeError, match="start must be a Genomes or a State, got"):
        Plan(MODEL, start=[1, 2])
    with pytest.raises(ValueError, match="population must be the size of start, 60, got 10"):
        simulate(MODEL, start=GENOMES, population=10)
    for call in (side_by_side, lambda model, **options: run_sweep([model], **options)):
        with pytest.raises(ValueError, match="population must be the size of start"):
            call(MODEL, start=GENOMES, population=10)


@STARTS
@pytest.mark.parametrize("call", [Simulation, ReferenceSimulation, simulate, side_by_side])
def test_diploids_under_asexual_rules_are_refused(options, call):
    with pytest.raises(ValueError, match=r"start must have no diploids .* 66\.7%"):
        call(Model("asexual", loci=6), **options, seed=1)


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_closure_takes_a_starts_diploids_through_the_burn_in():
    model = Model("A", gamma=0.1, loci=6, cost=0.05)
    run = {"burn_in": 10, "transient": 0, "steps": 4, "conversion_steps": 1, "population": 5000}
    rows = side_by_side(model, start=DENSITIES, closures="pair", seed=1, **run)
    shares = rows[rows.kind == "sexual"].groupby("source").percent.sum()
    assert shares.pair == pytest.approx(shares.montecarlo, abs=1)  # 4 standard errors
