"""The load, the diversity, the best class and the spread, and the estimators behind them."""

import itertools

import numpy as np
import pytest
from oracle import ASEXUAL, SEXUAL, Chain
from routes import ROUTES, forced
from scipy.signal import lfilter

from meanfield import Epoch, Model, fixed_point, iterate_history, spread
from montecarlo import (
    Ensemble,
    Plan,
    PrecisionWarning,
    ReferenceSimulation,
    Simulation,
    simulate,
)
from montecarlo._population.observing import DEATHS, Survey, weights
from montecarlo._statistics import Sums, estimate, mean_wait, summed
from montecarlo._statistics.fluctuations import Sampler, fluctuations

MODEL = Model("B", gamma=0.4, sigma=0.2, mu=2.5, beta=2, loci=6, dominance=0.3, cost=0.05)
NAMES = "load_asexual", "load_sexual", "heterozygosity", "diversity_asexual"
NAMES += ("mean_m_asexual_variance",)


def surveyed(genomes, model):
    survey = Survey.at(np.array([0]))
    survey.take(0, genomes, model)
    return survey


@pytest.mark.parametrize("model", [MODEL, Model("A", gamma=0.3, loci=64)])
def test_the_engine_finds_what_numpy_does_and_draws_no_random_number(model):
    watched, plain = (Simulation(model, population=2500, seed=1) for _ in range(2))
    survey = Survey.at(np.arange(7, 80, 9))
    watched._run(80, survey=survey)
    for time, sums in zip(*survey[:2], strict=True):
        plain.advance(int(time) - plain.time)
        np.testing.assert_allclose(sums, surveyed(plain.genomes, model).sums[0], rtol=1e-12)
    assert survey.sums[-1, 1].any()


def test_heterozygosity_and_diversity_are_those_of_their_definitions():
    run = Simulation(MODEL, population=60, seed=2)
    run.advance(30)
    asexual, sexual = run.genomes.asexual.tolist(), run.genomes.sexual.tolist()
    found = {name: x / w for name, (x, w, *_) in surveyed(run.genomes, MODEL).totals().items()}
    apart = [(a ^ b).bit_count() for a, b in itertools.combinations(asexual, 2)]
    assert found["diversity_asexual"] == pytest.approx(np.mean(apart))
    unshared = [(a ^ b).bit_count() for a, b in sexual]
    assert found["heterozygosity"] == pytest.approx(np.mean(unshared) / MODEL.loci)


@pytest.mark.parametrize("route", ROUTES)
@pytest.mark.parametrize("strategy", ["asexual", "A"])
def test_each_route_counts_the_deaths_that_a_survey_foretells(route, strategy):
    model = Model(strategy, gamma=0.02, mu=2, beta=2, loci=4)
    with forced(route):
        run, survey = Simulation(model, population=60, seed=1), Survey.at(np.arange(1, 20_000))
        run._run(20_000, survey=survey)
    for (deaths, individuals), name in zip(run._totals().mortality, NAMES, strict=False):
        expected, surveyed = np.sum(survey.totals()[name], axis=1)
        assert abs(deaths - expected) <= 4 * np.sqrt(expected)
        assert individuals == surveyed


@pytest.mark.parametrize(
    ("mutation", "gamma"), [("single", 0.6), ("poisson", 0.6), ("poisson", 10)]
)
def test_a_surveyed_load_is_the_chance_to_die_in_the_next_step(mutation, gamma):
    rules = {"mutation": mutation, "back_mutation": 0.3, "dominance": 0.4, "cost": 0.1}
    model = Model("B", gamma=gamma, beta=1, mu=2, loci=3, **rules)
    for kind, first, second in [(ASEXUAL, 0b001, 0b001), (SEXUAL, 0b011, 0b001), (SEXUAL, 7, 0)]:
        exact = dict(Chain(model, 1).fates((kind, first, second), False, False))[()]
        cell = kind, (first & second).bit_count(), (first ^ second).bit_count(), DEATHS
        assert weights(model)[cell] == pytest.approx(exact, rel=1e-9)


def test_a_course_agrees_with_finite_and_its_survey_changes_nothing_else():
    history = [Epoch(Model("A", gamma=0.1), steps=60), Epoch(steps=20, shift=1)]
    ensemble = Ensemble(history, replicates=40, record_every=20, seed=1)
    course, plain = ensemble.run(survey=True), ensemble.run()
    path = iterate_history(history, closure="finite", record_every=20)
    for name in NAMES:
        value, error = getattr(course, name)[2:], getattr(course, f"{name}_error")[2:]
        assert (abs(value - getattr(path, name)[2:]) < 4 * error).all(), name
        assert getattr(plain, name).mask.all()
    assert (course.load_sexual.mask[0], course.diversity_asexual[0]) == (True, 0)
    assert course.fractions.tolist() == plain.fractions.tolist()


def test_a_steady_state_agrees_with_finite():
    model = Model("B", gamma=0.1, sigma=0.01)
    result, theory = simulate(model, seed=1), fixed_point(model, closure="finite")
    for name in NAMES:
        value, error = getattr(result, name), getattr(result, f"{name}_error")
        assert abs(value - getattr(theory, name)) < 4 * error < 0.5 * value, name


@pytest.mark.statistical
def test_the_loads_error_is_honest_where_the_doomed_are_rare():
    model, seeds = Model("asexual", gamma=1e-4, loci=6), range(12)
    runs = [simulate(model, population=100, seed=seed, warn=False) for seed in seeds]
    history = [Epoch(model, steps=50_000, population=100)]
    ensembles = (Ensemble(history, replicates=50, record_every=50_000, seed=s) for s in seeds)
    courses = [ensemble.run(survey=True) for ensemble in ensembles]
    for values, errors in (
        zip(*((run.load_asexual, run.load_asexual_error) for run in runs), strict=True),
        zip(*((c.load_asexual[-1], c.load_asexual_error[-1]) for c in courses), strict=True),
    ):
        assert (abs(values - np.mean(values)) < 5 * np.array(errors)).all()


class Costly(ReferenceSimulation):
    def survival_chances(self):
        return np.where(self.sexual, 0.7, 0.9)


def test_a_rules_load_is_of_the_deaths_that_its_hook_brings_about():
    model, options = Model("B", gamma=0.1, sigma=0.2), {"replicates": 6, "seed": 1}
    lengths = {"population": 200, "burn_in": 0, "transient": 10, "steps": 48}
    result = simulate(model, engine=Costly, **options, **lengths, workers=1, warn=False)
    ensemble = Ensemble([Epoch(model, steps=8)], record_every=4, engine=Costly, **options)
    course = ensemble.run(survey=True, workers=1)
    for name, risk in (("load_asexual", 0.1), ("load_sexual", 0.3)):
        assert abs(getattr(result, name) - risk) < 5 * getattr(result, f"{name}_error") < 0.05
        values, errors = getattr(course, name)[1:], getattr(course, f"{name}_error")[1:]
        assert (abs(values - risk) < 5 * errors).all()
        assert errors.max() < 0.03
    assert course.fractions.tolist() == ensemble.run(workers=1).fractions.tolist()


ENGINES = pytest.mark.parametrize("engine", [None, ReferenceSimulation])
LOADED = Model("B", gamma=0.3, sigma=0.05, loci=8, mu=6)


def least(series):
    return [np.flatnonzero(counts[0])[0] for counts in series.counts]


@ENGINES
def test_least_m_is_the_mean_of_each_steps_own(engine):
    lengths = {"burn_in": 30, "transient": 30, "steps": 16}  # so few that each is sampled
    result = simulate(
        LOADED, population=30, seed=1, engine=engine, record_every=1, warn=False, **lengths
    )
    means = np.mean([least(series) for series in result.series], axis=1)
    assert result.least_m == pytest.approx(means.mean())
    assert result.least_m_error == pytest.approx(means.std(ddof=1) / 10**0.5)
    assert 0 < result.least_m < result.mean_m_asexual


@ENGINES
@pytest.mark.parametrize("survey", [False, True])
def test_a_course_has_least_m_at_each_record(engine, survey):
    history = [Epoch(LOADED, steps=40, population=30)]
    course = Ensemble(history, replicates=4, record_every=10, seed=1, engine=engine)
    course = course.run(survey=survey)
    runs = [(engine or Simulation)(LOADED, population=30, seed=1, replicate=i) for i in range(4)]
    own = np.array([[0, *least(run.record(40, record_every=10))] for run in runs])
    np.testing.assert_allclose(course.least_m, own.mean(axis=0))
    np.testing.assert_allclose(course.least_m_error, own.std(axis=0, ddof=1) / 2)
    assert own.any()


def test_there_is_no_least_m_without_asexuals():
    model = Model("B", gamma=0.1, sigma=1, mitosis=True)
    assert simulate(model, population=30, steps=32, seed=1, warn=False).least_m is None
    course = Ensemble([Epoch(model, steps=5, population=30)], replicates=3, seed=1).run()
    assert course.least_m.tolist() == [0] + [None] * 5


SPREADING = Model("B", gamma=0.1, sigma=0.05)
SHORT = {"population": 100, "replicates": 3, "seed": 1, "warn": False}


def test_the_means_are_the_same_numbers_and_the_spread_is_that_of_the_series():
    plain, both = (
        simulate(SPREADING, **SHORT),
        simulate(SPREADING, **SHORT, spread=True, record_every=1),
    )
    for name in ("sexual_fraction", "load_sexual", "diversity", "mean_m_asexual_variance_error"):
        assert getattr(plain, name) == getattr(both, name), name
    assert plain.sexual_fraction_sd is plain.correlation_time is plain.asexual_sd is None
    assert both.records() == simulate(SPREADING, **SHORT, spread=True).records()
    shares = np.array([series.sexual_fraction for series in both.series])
    variance = shares.var() + plain.sexual_fraction_error**2
    assert both.sexual_fraction_sd == pytest.approx(np.sqrt(variance))
    cells = np.array([series.counts[:, 0, 2] / 100 for series in both.series])
    assert both.asexual_sd[2] == pytest.approx(cells.std(), rel=0.01)
    change = ((shares[:, 7:] - shares[:, :-7]) ** 2).mean() / 2
    assert both.autocorrelation([7])[0].item() == pytest.approx(1 - change / variance)
    assert both.autocorrelation([10**6])[0].mask.all()
    with pytest.raises(ValueError, match="spread=True"):
        plain.autocorrelation([1])


def test_the_spread_agrees_with_the_theory():
    result, theory = simulate(SPREADING, spread=True, seed=1), spread(SPREADING)
    for name in ("sexual_fraction_sd", "correlation_time"):
        value, error = getattr(result, name), getattr(result, f"{name}_error")
        assert abs(value - getattr(theory, name)) < 4 * error < 0.6 * value, name
    assert result.spread_note is None


def test_a_short_run_is_warned_of_and_keeps_its_status():
    with pytest.warns(PrecisionWarning, match="spread"):
        result = simulate(Model("A", gamma=0.1), steps=200, spread=True, seed=1)
    assert (result.status, result.sexual_fraction_sd > 0) == ("ok", True)


def test_without_sexuals_what_describes_them_is_none():
    result = simulate(Model("asexual", gamma=0.1), population=100, spread=True, seed=1)
    assert (result.sexual_fraction_sd, result.correlation_time) == (0, None)
    assert (result.spread_note, result.asexual_sd[2] > 0) == (None, True)
    assert (result.load_sexual, result.heterozygosity, result.heterozygosity_error) == (None,) * 3
    assert result.load_asexual > 0


def test_stored_replicates_without_a_spread_are_run_again():
    fresh, store = simulate(SPREADING, **SHORT, spread=True), {}
    records = simulate(SPREADING, **SHORT, checkpoint=store).records()
    for options in ({"reuse": records}, {"checkpoint": store}, {"reuse": fresh.records()[:2]}):
        assert simulate(SPREADING, **SHORT, spread=True, **options).records() == fresh.records()
    precise = simulate(SPREADING, **SHORT, spread=True, precision=0.01)
    assert precise.sexual_fraction_sd == pytest.approx(fresh.sexual_fraction_sd, rel=0.2)


def test_a_courses_spread_has_the_error_of_a_standard_deviation():
    ensemble = Ensemble([Epoch(SPREADING, steps=50)], replicates=200, record_every=50, seed=1)
    course = ensemble.run(survey=True)
    relative = course.sexual_fraction_spread_error[-1] / course.sexual_fraction_spread[-1]
    assert relative == pytest.approx(1 / np.sqrt(2 * 199), rel=0.25)


@pytest.mark.statistical
def test_a_spreads_errors_are_honest_for_a_process_whose_answer_is_known():
    plan, memory, sd, runs = Plan(SPREADING, steps=4000, replicates=8, seed=1), 0.95, 0.01, 60
    random, found, of_blocks = np.random.default_rng(1), [], []
    for _ in range(runs):
        noise = random.normal(0, sd * np.sqrt(1 - memory**2), (plan.replicates, plan.steps + 300))
        shares, sums = 0.5 + lfilter([1], [1, -memory], noise)[:, 300:], []
        for share in shares:
            counts, sampler = np.zeros((plan.steps, 2, 16), np.int64), Sampler(plan)
            counts[:, :, 0] = 1e9 * np.column_stack([1 - share, share])
            for piece in np.array_split(counts, 3):
                sampler.add(piece)
            sums.append(sampler.sums())
        estimates = fluctuations(plan, sums).estimates
        found.append([estimates["sexual_fraction_sd"], estimates["correlation_time"]])
        of_blocks.append(shares.reshape(-1, plan.steps // 16).mean(axis=1).std())
    values, errors = np.transpose(found, (2, 1, 0))
    truth, scatter = [sd, 0.5 + memory / (1 - memory)], values.std(axis=1, ddof=1)
    assert (abs(values.mean(axis=1) - truth) < 4 * scatter / np.sqrt(runs)).all()
    assert (abs(np.log(errors.mean(axis=1) / scatter)) < 4 / np.sqrt(2 * runs)).all()
    assert np.mean(of_blocks) < sd / 2


RUNS = 4000


def assert_honest(found, truth):
    assert abs(found.value.mean() - truth) < 4 * found.value.std() / np.sqrt(RUNS)
    assert np.sqrt((found.error**2).mean()) == pytest.approx(found.value.std(), rel=0.1)


def test_a_variance_of_samples_that_are_alike_within_a_replicate():
    random = np.random.default_rng(2)
    samples = 50 + random.normal(size=(20, RUNS, 1)) + random.normal(size=(20, RUNS, 5))
    assert_honest(estimate(samples.sum(axis=2), 5, (samples**2).sum(axis=2)), 2)
    plain = samples.transpose(1, 0, 2).reshape(RUNS, -1).var(axis=1)
    assert abs(plain.mean() - 2) > 4 * plain.std() / np.sqrt(RUNS)


def test_a_variance_between_replicates_with_a_long_tail():
    x = np.random.default_rng(3).exponential(size=(300, RUNS))
    assert_honest(Sums(*summed(x**2, x, x > 0)).variance(), 1)


@pytest.mark.parametrize("ended", [[0], [50], [100], [7] * 8, [0] * 8, [100] * 8])
def test_few_or_equal_waits_give_a_number(ended):
    value, error = mean_wait(ended, 5, 100)
    assert np.mean(ended + [100] * 5) <= value < np.inf
    assert 0 <= error < np.inf


@pytest.mark.statistical
def test_a_mean_wait_allows_for_a_slow_start_and_its_error_is_its_scatter():
    samples, limit = 400, 40
    waits = 10 + np.random.default_rng(1).geometric(1 / 30, (samples, 200))
    values, errors = np.transpose(
        [mean_wait(each[each <= limit].tolist(), sum(each > limit), limit) for each in waits]
    )
    margin = 3.9 * values.std() / samples**0.5
    assert abs(values.mean() - 40) < margin
    assert errors.mean() / values.std() == pytest.approx(1, abs=3.9 / (2 * samples) ** 0.5)
    exponential = np.minimum(waits, limit).sum() / (waits <= limit).sum()
    assert exponential - 40 > margin


def test_the_load_is_the_share_that_dies_in_the_reference_engines_next_step():
    run = Simulation(MODEL, population=20_000, seed=3)
    run.advance(40)
    deaths = []
    for replicate in range(20):
        step = ReferenceSimulation(MODEL, start=run.genomes, seed=1, replicate=replicate)
        step.mutate()
        step.survive()
        deaths.append([(~step.alive & (step.sexual == kind)).sum() for kind in (0, 1)])
    mean, error = np.mean(deaths, axis=0), np.std(deaths, axis=0, ddof=1) / np.sqrt(20)

    def z(model):
        totals = surveyed(run.genomes, model).totals()
        return abs([totals[name][0][0] for name in NAMES[:2]] - mean) / error

    assert z(MODEL).max() < 4
    without_mutation = Model(**vars(MODEL) | {"gamma": 0})
    assert z(without_mutation).min() > 10
