"""Runs go on until they have settled or reached a precision, and warn only if they have not."""

import math
import pickle

import numpy as np
import pytest
from scipy import stats

from benchmarks import coverage
from meanfield import Model
from montecarlo import (
    DriftWarning,
    Plan,
    PrecisionWarning,
    ReferenceSimulation,
    Simulation,
    simulate,
)

pytestmark = pytest.mark.slow

SLOW_TURNOVER = Model("B", gamma=0.1, sigma=2e-5, mu=9)
HEREDITARY = Model("B", sigma=0.1, hereditary=True)
EARLY = {"population": 1000, "transient": 0, "steps": 3000}
VALLEY = Model("asexual", gamma=0.01, loci=6, survival_curve=(0.99, 0.8, 0.8, 0.8, 1, 1, 1))


@pytest.mark.parametrize("model", [SLOW_TURNOVER, Model("A", gamma=0.1, mu=12)])
@pytest.mark.parametrize("replicates", [1, 3, 10])
def test_a_slow_model_warns_with_the_default_lengths(model, replicates):
    for seed in range(4):
        with pytest.warns(DriftWarning, match="precision") as caught:
            result = simulate(model, replicates=replicates, seed=seed, steps=6000)
        assert (result.status, result.note) == ("drifting", str(caught[0].message))
        assert caught[0].filename == __file__


@pytest.mark.parametrize(
    ("model", "options", "reason"),
    [
        # Each window is too short, or too noisy, to show a trend.
        (SLOW_TURNOVER, {"steps": 10}, "lineage"),
        (Model("B", gamma=0.1, sigma=1e-4, loci=2), {"steps": 10}, "lineage"),
        (Model("B", gamma=1, sigma=1e-4, mu=8), {"steps": 10}, "lineage"),
        (Model("A", gamma=1e-3, mu=10), {"steps": 10}, "lineage"),
        (Model("B", gamma=0.1, sigma=1e-9), {}, "only . asexuals"),
        (Model("A", gamma=0.1, loci=64, mu=60), {"steps": 10}, "only 0 asexuals"),
        (Model("B", gamma=0.1, sigma=1e-7, hereditary=True), {}, "only . asexuals"),
        (Model("B", gamma=0.1, sigma=1e-5, mitosis=True), {"replicates": 30}, "takeover|moves"),
        (Model("asexual", gamma=1e-9), {"burn_in": 9, "transient": 9, "steps": 99}, "mutation"),
        (Model("asexual", mu=15), {"burn_in": 15_000, "transient": 0, "steps": 9}, "⟨m⟩_a"),
        (HEREDITARY, {"burn_in": 0, "transient": 500, "steps": 9}, "⟨m⟩_a"),
        (Model("A", gamma=0.01), EARLY, "share still moves"),
        (Model("A", gamma=0.01), EARLY | {"replicates": 1}, "share still moves"),
        (Model("B", sigma=0.1), {"transient": 200, "steps": 9}, "strand"),
        (VALLEY, {"population": 50, "replicates": 30}, "⟨m⟩_a (differs|takes|still)"),
    ],
)
def test_each_kind_of_slowness_is_named(model, options, reason):
    with pytest.warns(DriftWarning, match=reason):
        simulate(model, **{"population": 200, "seed": 1, "max_events": 1, **options})


@pytest.mark.parametrize(
    ("model", "options"),
    [
        (Model("A", gamma=0.1), {}),
        (Model("A", gamma=1e-4), {}),
        (Model("A", gamma=0.1), {"steps": 1}),
        (Model("A", gamma=0.1, mu=16), {}),  # nobody can reach the threshold
        (Model("B", gamma=0.1), {}),  # σ = 0
        (Model("B", gamma=0.1, sigma=1e-3), {}),
        (Model("B", gamma=0.01, sigma=0.05), {"transient": 1500, "steps": 4000}),
        (Model("B", gamma=0.1, sigma=0.02, hereditary=True), {}),
        (Model("A", gamma=1, hereditary=True), {"steps": 101}),
        (Model("asexual", gamma=1, beta=float("inf"), loci=1), {"steps": 101}),
        (Model("asexual", gamma=1e-3, mu=0.5), {"burn_in": 50, "transient": 50, "steps": 1000}),
    ],
)
def test_a_settled_run_is_quiet(model, options):
    sizes = [(replicates, seed) for replicates in (1, 2, 10) for seed in range(3)]
    results = [
        simulate(model, population=100, replicates=count, seed=seed, max_events=1, **options)
        for count, seed in sizes
    ]
    assert [result.note for result in results if result.drift] == []


SLOW = Model("B", gamma=0.1, sigma=1e-4, mu=9)
SMALL = {"population": 50, "seed": 1}


def numbers(result):
    return result.plan, result.note, result.records()


def test_a_drifting_run_goes_on_to_the_settled_value():
    result = simulate(SLOW, **SMALL)
    settled = simulate(SLOW, population=50, seed=2, transient=100_000, steps=200_000)
    short = simulate(SLOW, **SMALL, steps=6000, warn=False)
    assert (result.status, short.status) == ("ok", "drifting")
    for run in (result, short):
        error = (run.sexual_fraction_error**2 + settled.sexual_fraction_error**2) ** 0.5
        assert (abs(run.sexual_fraction - settled.sexual_fraction) < 4 * error) == (run is result)
    assert result.plan.max_events is None
    assert numbers(simulate(**vars(result.plan))) == numbers(result)


def test_a_settled_run_keeps_its_lengths():
    model = Model("A", gamma=0.1)
    assert numbers(simulate(model, **SMALL)) == numbers(simulate(model, **SMALL, steps=6000))


def test_every_way_to_a_lengthened_run_gives_the_same():
    plan, store = Plan(SLOW, replicates=6, **SMALL), {}
    fresh = simulate(**vars(plan), workers=1)
    fewer = simulate(SLOW, replicates=5, checkpoint=store, **SMALL)
    first_window = simulate(SLOW, steps=6000, warn=False, **SMALL)
    ways = {"reuse": fewer.records()}, {"reuse": first_window.records()}, {"checkpoint": store}
    for way in (*ways, {"record_every": 1000}):
        assert numbers(result := simulate(**vars(plan), **way)) == numbers(fresh)
    assert result.series[0].time[0] == fresh.plan.burn_in + fresh.plan.transient + 1000


def events(plan):
    sizes = {"population": plan.population, "burn_in": plan.burn_in, "seed": plan.seed}
    runs = [Simulation(plan.model, replicate=index, **sizes) for index in range(plan.replicates)]
    for run in runs:
        run.advance(plan.total_steps)
    return sum(run.events for run in runs)


def test_the_ceiling_counts_events():
    with pytest.warns(DriftWarning, match="6e.06 events.* --max-events"):
        plan = simulate(SLOW_TURNOVER, max_events=6 * 10**6, population=200, seed=1).plan
    assert 0.6 < events(plan) / 6e6 < 1.05


def test_a_turnover_beyond_the_ceiling_ends_a_run_early():
    with pytest.warns(DriftWarning, match="lineage"):
        plan = simulate(Model("A", gamma=0.1, mu=15), **SMALL).plan
    assert plan.total_steps * plan.replicates * plan.population * 0.1 < 2e9 / 100


class Counter(ReferenceSimulation):
    traits = {"count": 0}  # noqa: RUF012

    def begin_step(self):
        self.count += 1


@pytest.mark.parametrize(
    ("model", "options"),
    [
        (Model("B", gamma=0.1, sigma=0.01), {"conversion_steps": 8000}),
        (Model("B", gamma=0.1, sigma=0.01, mu=16, beta=100), {"conversion_steps": 50}),
        (Model("B", gamma=0.1, sigma=1e-12), {"max_events": 2 * 10**6}),
        (Model("asexual", gamma=1), {"engine": Counter, "replicates": 2}),
    ],
)
def test_what_cannot_settle_is_not_lengthened(model, options):
    with pytest.warns(DriftWarning):
        result = simulate(model, **options, **SMALL)
    assert result.plan.transient == Plan(model).transient
    assert ("mean count" in result.drift) == ("engine" in options)


@pytest.mark.parametrize(
    ("periods", "replicates", "words"),
    [(4, 10, "still moves"), (1, 10, "cannot be tested"), (8, 2, "cannot be tested")],
)
def test_a_trend_over_few_periods_is_seen_or_said_to_be_untested(periods, replicates, words):
    lengths = {"shift_every": 500, "transient": 0, "steps": 500 * periods}
    with pytest.warns(DriftWarning, match=words):
        simulate(SLOW, population=1000, replicates=replicates, seed=1, **lengths)


MODEL = Model("B", gamma=0.1, sigma=0.01)
EIGHT = {"population": 100, "replicates": 8, "seed": 1}


def largest_error(result):
    return max(result.sexual_fraction_error, *result.asexual_error, *result.sexual_error)


@pytest.mark.statistical
@pytest.mark.parametrize(
    ("model", "replicates", "settled", "its_error"),
    [
        (Model("B", gamma=0.1, sigma=2e-5, mu=9), 16, 0.0686, 0.0007),  # 3.7% by default
        (Model("A", gamma=0.1, mu=12), 6, 0.984, 0.001),  # 39.7% by default
    ],
)
def test_slow_models_reach_their_settled_share(model, replicates, settled, its_error):
    result = simulate(model, precision=2e-3, replicates=replicates, seed=1)
    assert (result.status, result.note, result.precision) == ("ok", "", 2e-3)
    assert largest_error(result) <= 2e-3
    error = math.hypot(result.sexual_fraction_error, its_error)
    assert result.sexual_fraction == pytest.approx(settled, abs=4 * error)


@pytest.mark.parametrize("model", [MODEL, Model("asexual", gamma=0.1), Model("A", gamma=1)])
def test_the_precision_is_reached_and_the_plan_repeats_it_on_any_workers(model):
    heard = []
    result = simulate(model, precision=1e-3, record_every=50, progress=heard.append, **EIGHT)
    assert (heard == sorted(heard), heard[-1]) == (True, 1)
    errors = [fraction.error for fraction in heard if fraction.error is not None]
    assert errors[-1] == pytest.approx(largest_error(result))
    assert result.status == "ok"
    assert 1e-4 < largest_error(result) <= 1e-3
    assert result.plan.precision is result.plan.max_events is None
    assert result.plan.burn_in == Plan(model).burn_in
    fixed = simulate(**vars(result.plan), workers=1, record_every=50)
    threaded = simulate(**vars(Plan(model, precision=1e-3, **EIGHT)), workers=3)
    assert result.records() == fixed.records() == threaded.records()
    np.testing.assert_array_equal(result.series[5].counts, fixed.series[5].counts)
    assert pickle.loads(pickle.dumps(result)).precision == 1e-3


def test_lengths_that_are_far_too_short_are_only_a_start():
    result = simulate(MODEL, precision=0.01, burn_in=0, transient=0, steps=1, **EIGHT)
    usual = simulate(MODEL, **EIGHT)
    error = math.hypot(result.mean_m_sexual_error, usual.mean_m_sexual_error)
    assert result.mean_m_sexual == pytest.approx(usual.mean_m_sexual, abs=5 * error)


@pytest.mark.parametrize(
    ("model", "options", "state"),
    [
        (MODEL, {"max_events": 10**7}, "had settled"),
        (Model("A", gamma=0.1, mu=12), {"max_events": 2 * 10**6}, "had not settled"),
        # The first window is far beyond the ceiling; in the last case, by deaths unforeseen.
        (MODEL, {"max_events": 10**6, "steps": 10**14}, "settled"),
        (MODEL, {"max_events": 10**6, "burn_in": 10**14}, "settled"),
        (Model("B", gamma=1e-9, sigma=0.1), {"max_events": 10**6}, "had not settled"),
        (Model("asexual", survival_curve=[0.5] * 16), {"max_events": 10**6}, "settled"),
    ],
)
def test_the_ceiling_ends_a_run_and_says_what_was_reached(model, options, state):
    with pytest.warns(PrecisionWarning, match=f"{state}.*max_events") as caught:
        result = simulate(model, precision=1e-7, workers=1, **options, **EIGHT)
    assert (result.status, [str(w.message) for w in caught]) == ("imprecise", [result.note])
    assert f" {largest_error(result):.2g} " in result.note
    assert events(result.plan) <= options["max_events"]
    again = simulate(model, precision=1e-7, workers=3, warn=False, **options, **EIGHT)
    repeated = simulate(**vars(result.plan), warn=False)
    assert again.records() == result.records() == repeated.records()


@pytest.mark.parametrize("max_events", [1, 10**6])
def test_the_ceiling_ends_a_run_in_which_nothing_happens(max_events):
    lengths = {"burn_in": 1, "transient": 1, "steps": 1}
    with pytest.warns(PrecisionWarning, match="had not settled"):
        simulate(Model("A", gamma=1e-300), precision=0.1, max_events=max_events, **lengths, **EIGHT)


@pytest.mark.statistical
@pytest.mark.parametrize(
    "case",
    [
        coverage.Case("ordinary", Model("A", gamma=0.1), 30, 4e-3, 10, 1),
        coverage.Case("slow", Model("B", gamma=0.1, sigma=2e-4, mu=9), 20, 2e-2, 30, 8),
        coverage.Case("intermittent", Model("B", gamma=0.1, sigma=3e-5), 20, 1e-3, 30, 1),
    ],
    ids=lambda case: case.kind,
)
def test_two_errors_cover_the_settled_value(case):
    """The coverage study in small. It would see errors half as large, or a bias of one error."""
    distances, _ = coverage.trials(case, range(25), precision=case.precision, workers=1)
    share = distances[:, 0]
    assert (abs(share) > 2).sum() <= stats.binom.ppf(0.999, len(share), 0.06)
    assert abs(share.mean()) < 4 / math.sqrt(len(share))
    assert share.std() > 0.55
