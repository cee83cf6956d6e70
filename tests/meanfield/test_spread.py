"""The spread of `pair`, against a separate prototype, closed forms and the simulation."""

import math
import pickle

import numpy as np
import pytest
from cases import codes
from scipy import stats

from meanfield import (
    ConvergenceError,
    DegenerateModelError,
    Epoch,
    Model,
    NotCoveredError,
    State,
    fixed_point,
    spread,
    spread_history,
)
from montecarlo import Simulation

pytestmark = pytest.mark.slow

SMALL = {"gamma": 0.2, "loci": 6, "mu": 3, "beta": 3}
RULES = [
    {"strategy": "asexual"},
    {"strategy": "A", "dominance": 0.25, "cost": 0.02},
    {"strategy": "B", "sigma": 0.05, "hereditary": True},
    {"strategy": "B", "sigma": 0.05, "offspring": 2, "parthenogenesis": 0.3, "crossover": 0.5},
    {"strategy": "B", "sigma": 0.3, "offspring": 3},
    {"strategy": "B", "sigma": 0.1, "mitosis": True, "offspring": 2},
    {"strategy": "B", "sigma": 0.1, "mitosis": True, "cost": 0.2},
    {"strategy": "B", "sigma": 0.05, "mutation": "poisson", "back_mutation": 0.25},
]
every_rule = pytest.mark.parametrize("model", [Model(**SMALL, **rules) for rules in RULES])


def deviations(result, record=...):
    parts = result.sexual_fraction_sd, result.asexual_sd, result.sexual_sd
    return np.concatenate([np.asarray(part)[record] for part in parts], axis=None)


@pytest.mark.parametrize(
    ("model", "points", "time"),
    [
        (Model("A", gamma=0.1), 1.2797, 52.7),
        (Model("B", gamma=0.1, sigma=0.01), 1.1632, 64.0),
        (Model("B", gamma=0.01, sigma=0.1), 1.0885, 9.6),
        (Model("B", gamma=0.001, sigma=0.001), 1.1192, 990),
        (Model("A", gamma=0.001), 1.3293, 5335),
    ],
)
def test_figures_of_a_separate_prototype(model, points, time):
    found = spread(model, population=1000)
    assert 100 * found.sexual_fraction_sd == pytest.approx(points, abs=5e-5)
    assert found.correlation_time == pytest.approx(time, rel=2e-3)
    assert found.doubts == ()


def test_its_course_from_the_wild_type():
    history, done = [Epoch(Model("A", gamma=0.1), steps=100)], []
    band = spread_history(history, record_every=50, progress=done.append)
    assert 100 * band.sexual_fraction_sd == pytest.approx([0, 0.9169, 1.2376], abs=5e-5)
    assert (done, len(done) > 1, done[-1]) == (sorted(done), True, 1)


@pytest.mark.parametrize("gamma", [0.3, 1e-6, 1e-9])
def test_without_selection_individuals_are_independent(gamma):
    found = spread(Model("asexual", gamma=gamma, beta=math.inf, mu=16), population=400)
    shares = stats.binom.pmf(range(16), 15, 0.5)
    assert found.asexual_sd == pytest.approx(np.sqrt(shares * (1 - shares) / 400), rel=1e-5)
    assert (found.sexual_fraction_sd, found.correlation_time) == (0, None)
    with pytest.raises(DegenerateModelError, match="vary"):
        found.autocorrelation([1])


def test_without_selection_the_spread_is_that_of_independent_bits():
    model = Model("asexual", gamma=2, loci=1, beta=math.inf, mutation="poisson", back_mutation=0.25)
    assert spread(model, population=100).asexual_sd == pytest.approx([(0.8 * 0.2 / 100) ** 0.5] * 2)


@pytest.mark.parametrize("rules", [{}, {"offspring": 2, "crossover": 1}])
def test_when_all_is_slow_only_the_time_depends_on_gamma(rules):
    slow, slower = (
        spread(Model("B", gamma=gamma, sigma=gamma, beta=math.inf, loci=8, **rules))
        for gamma in (1e-6, 1e-8)
    )
    assert deviations(slow)[:5] == pytest.approx(deviations(slower)[:5], rel=1e-4)
    assert 100 * slow.correlation_time == pytest.approx(slower.correlation_time, rel=1e-4)


@every_rule
def test_a_long_course_ends_in_the_steady_spread(model):
    start = fixed_point(model, closure="pair").state
    band = spread_history([Epoch(model, steps=500)], start=start, record_every=500)
    assert deviations(band, -1) == pytest.approx(deviations(spread(model)), rel=1e-4, abs=1e-8)


def test_the_correlation_time_sums_the_autocorrelation():
    found = pickle.loads(pickle.dumps(spread(Model("A", **SMALL))))
    every = found.autocorrelation(range(2000))
    assert found.correlation_time == pytest.approx(every.sum() - 0.5)
    some = found.autocorrelation([77, 0, 10**18, 5, 77])
    assert some == pytest.approx([every[77], 1, 0, every[5], every[77]])
    assert found.autocorrelation([]).shape == (0,)


def test_a_fall_of_n_is_a_hypergeometric_sample_and_a_rise_a_multinomial_one():
    still, start = Model("A", gamma=0, beta=math.inf), State(haploids=[3, 3], strands=[8])
    for size, share, cell in (200, 0.24 * 0.8 / 200, 0.21 * 0.8 / 200), (4000, 0, 750 / 4000**2):
        history = [Epoch(still, steps=1), Epoch(steps=1, population=size)]
        band = spread_history(history, start=start)
        assert band.sexual_fraction_sd**2 == pytest.approx([0, 0, share], abs=1e-15)
        assert band.asexual_sd[-1, 0] ** 2 == pytest.approx(cell)


@pytest.mark.statistical
@every_rule
def test_replicates_spread_so_through_changes_of_model_and_n(model):
    replicates, first = 600, Model("asexual", **SMALL | {"gamma": 0.5})
    history = [
        Epoch(first, steps=10, population=6000),
        Epoch(model, steps=6, population=3000),
        Epoch(steps=4, population=5000),
    ]
    shares = np.zeros((replicates, 3, 2, 7))
    for replicate in range(replicates):
        run = Simulation(first, population=6000, seed=1, replicate=replicate)
        for number, epoch in enumerate(history):
            run.enter_epoch(epoch.model, population=epoch.population)
            run.advance(epoch.steps)
            shares[replicate, number] = run.counts / epoch.population
    band = spread_history(history, record_every=100)
    asexual, sexual = shares.transpose(2, 0, 1, 3)
    cells = np.dstack([sexual.sum(axis=2), asexual, sexual])
    theory = np.array([deviations(band, record) for record in (1, 2, 3)])
    common = cells.mean(axis=0) > 0.01
    errors = np.log(cells.std(axis=0, ddof=1)[common] / theory[common])
    assert np.abs(errors).max() < 4.5 / math.sqrt(2 * replicates)


@pytest.mark.parametrize(
    ("model", "code", "in_a_large_population"),
    [
        (Model("A", hereditary=True, gamma=0.1), "spread_few", []),
        (Model("A", offspring=3, **SMALL), "spread_border", []),
        (Model("A", crossover=1, cuts="one", **SMALL), "pair_one_cut", ["pair_one_cut"]),
    ],
)
def test_a_caveat_names_its_cause(model, code, in_a_large_population):
    assert code in codes(spread(model, population=200).doubts)
    assert codes(spread(model, population=10**6).doubts) == in_a_large_population


def test_a_course_has_the_caveats_of_each_record():
    model = Model("B", sigma=0.01, loci=4, crossover=1, cuts="one")
    few, cut = "spread_few", "pair_one_cut"
    doubts = spread_history([Epoch(model, steps=3)]).doubts
    assert [set(codes(each)) for each in doubts] == [{cut}, {cut, few}, {cut, few}, {cut}]


def test_there_is_no_answer_on_the_border_between_cloning_and_removal():
    def narrow(coexisting, taken_over):
        sigma = (coexisting + taken_over) / 2
        model = Model("B", sigma=sigma, gamma=0.1, loci=3, mu=2, offspring=3)
        if spread(model).sexual_fraction_sd:
            narrow(model.sigma, taken_over)
        narrow(coexisting, model.sigma)

    with pytest.raises(DegenerateModelError, match="border"):
        narrow(0.01, 0.02)


@pytest.mark.parametrize(
    ("model", "error", "words"),
    [
        (Model("A", gamma=1), DegenerateModelError, "marginal"),
        (Model("A", gamma=0), DegenerateModelError, "at gamma = 0"),
        (Model("A", gamma=1e-14), ConvergenceError, "relaxation time"),
        (Model("A", loci=31), NotCoveredError, "loci.*31"),
        ("A", TypeError, "model .*'A'"),
    ],
)
def test_no_answer_says_why(model, error, words):
    with pytest.raises(error, match=words):
        spread(model)


def test_a_course_says_in_which_epoch_it_has_no_answer():
    model = Model("A", offspring=3, cost=0.1, loci=4)
    with pytest.raises(NotCoveredError, match="shift") as caught:
        spread_history([Epoch(model, steps=10**9), Epoch(steps=1, shift=1)], record_every=10**9)
    assert caught.value.epoch == 2
    with pytest.raises(NotCoveredError, match="empty") as caught:
        spread_history([Epoch(model, steps=1)], start=State(haploids=[0], strands=[1]))
    assert caught.value.epoch == 1


@pytest.mark.parametrize(
    "rules",
    [
        {"strategy": "A", "gamma": 0.004},
        {"strategy": "A", "gamma": 1},
        {"strategy": "B", "gamma": 0.05, "sigma": 0.05, "mitosis": True, "offspring": 2},
        {"strategy": "B", "gamma": 0.1, "sigma": 0.012, "offspring": 3, "crossover": 0.5},
    ],
)
def test_leaps_stay_within_their_tolerance(rules):
    history = [Epoch(Model(**rules, loci=5, mu=3), steps=900), Epoch(steps=300, population=300)]
    exact, leapt = (
        np.column_stack([band.asexual_sd, band.sexual_sd, band.sexual_fraction_sd])
        for band in (spread_history(history, record_every=7, tolerance=x) for x in (None, 0.01))
    )
    assert (abs(leapt - exact) <= 0.01 * exact.max(axis=1, keepdims=True)).all()


def test_leaps_reach_the_steady_spread_after_millions_of_steps():
    model = Model("B", gamma=1e-5, sigma=1e-3, loci=6)
    band = spread_history([Epoch(model, steps=10**7)], record_every=10**6, tolerance=0.01)
    assert band.sexual_fraction_sd[-1] == pytest.approx(spread(model).sexual_fraction_sd, rel=0.01)
