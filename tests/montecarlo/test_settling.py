"""Runs of fixed length warn if they have not settled, and only then."""

import pytest

from meanfield import Model
from montecarlo import DriftWarning, simulate

pytestmark = pytest.mark.slow

SLOW_TURNOVER = Model("B", gamma=0.1, sigma=2e-5, mu=9)
VALLEY = Model("asexual", gamma=0.01, loci=6, survival_curve=(0.99, 0.8, 0.8, 0.8, 1, 1, 1))


@pytest.mark.parametrize("model", [SLOW_TURNOVER, Model("A", gamma=0.1, mu=12)])
@pytest.mark.parametrize("replicates", [1, 3, 10])
def test_a_slow_model_warns_with_the_default_lengths(model, replicates):
    for seed in range(4):
        with pytest.warns(DriftWarning, match="has not settled: .* use precision=") as caught:
            result = simulate(model, replicates=replicates, seed=seed)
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
        simulate(model, **{"population": 200, "seed": 1, **options})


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
        simulate(model, population=100, replicates=count, seed=seed, warn=False, **options)
        for count, seed in sizes
    ]
    assert [result.note for result in results if result.drift] == []
