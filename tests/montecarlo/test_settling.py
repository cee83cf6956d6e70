"""Runs go on until they have settled, and warn if they have not, and only then."""

import pytest

from meanfield import Model
from montecarlo import DriftWarning, Plan, ReferenceSimulation, Simulation, simulate

pytestmark = pytest.mark.slow

SLOW_TURNOVER = Model("B", gamma=0.1, sigma=2e-5, mu=9)
VALLEY = Model("asexual", gamma=0.01, loci=6, survival_curve=(0.99, 0.8, 0.8, 0.8, 1, 1, 1))


@pytest.mark.parametrize("model", [SLOW_TURNOVER, Model("A", gamma=0.1, mu=12)])
@pytest.mark.parametrize("replicates", [1, 3, 10])
def test_a_slow_model_warns_with_the_default_lengths(model, replicates):
    for seed in range(4):
        with pytest.warns(DriftWarning, match="has not settled: .* precision") as caught:
            result = simulate(model, replicates=replicates, seed=seed, steps=6000)
        assert (result.status, result.note) == ("drifting", str(caught[0].message))


@pytest.mark.parametrize(
    ("model", "options", "reason"),
    [
        # Each window is too short, or too noisy, to show a trend.
        (SLOW_TURNOVER, {"steps": 10}, "a sexual lineage takes"),
        (Model("B", gamma=0.1, sigma=1e-4, loci=2), {"steps": 10}, "a sexual lineage takes"),
        (Model("B", gamma=1, sigma=1e-4, mu=8), {"steps": 10}, "a sexual lineage takes"),
        (Model("A", gamma=1e-3, mu=10), {"steps": 10}, "a sexual lineage takes"),
        (Model("B", gamma=0.1, sigma=1e-9), {}, "only . asexuals have turned sexual"),
        (Model("A", gamma=0.1, loci=64, mu=60), {"steps": 10}, "only 0 asexuals"),
        (Model("B", gamma=0.1, sigma=1e-7, hereditary=True), {}, "only . asexuals"),
        (Model("B", gamma=0.1, sigma=1e-5, mitosis=True), {"replicates": 30}, "takeover|moves"),
        (Model("asexual", gamma=1e-9), {"burn_in": 9, "transient": 9, "steps": 99}, "mutation"),
        (Model("asexual", mu=15), {"burn_in": 15_000, "transient": 0, "steps": 9}, "⟨m⟩_a"),
        (
            Model("B", sigma=0.1, hereditary=True),
            {"burn_in": 0, "transient": 500, "steps": 9},
            "⟨m⟩_a",
        ),
        (Model("B", sigma=0.1), {"transient": 200, "steps": 9}, "reshape a strand"),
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


def test_the_ceiling_counts_events():
    with pytest.warns(DriftWarning, match="6e.06 events.* --max-events"):
        plan = simulate(SLOW_TURNOVER, max_events=6 * 10**6, population=200, seed=1).plan
    run = Simulation(plan.model, burn_in=plan.burn_in, population=200, seed=1)
    run.advance(plan.total_steps)
    assert 0.6 < plan.replicates * run.events / 6e6 < 1.05


def test_a_turnover_beyond_the_ceiling_ends_a_run_early():
    with pytest.warns(DriftWarning, match="a sexual lineage takes"):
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
        assert simulate(model, **options, **SMALL).plan.transient == Plan(model).transient


@pytest.mark.parametrize(
    ("periods", "replicates", "words"),
    [(4, 10, "still moves"), (1, 10, "cannot be tested"), (8, 2, "cannot be tested")],
)
def test_a_trend_over_few_periods_is_seen_or_said_to_be_untested(periods, replicates, words):
    lengths = {"shift_every": 500, "transient": 0, "steps": 500 * periods}
    with pytest.warns(DriftWarning, match=words):
        simulate(SLOW, population=1000, replicates=replicates, seed=1, **lengths)
