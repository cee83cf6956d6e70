import math
import pickle

import numpy as np
import pytest
from scipy import stats

from benchmarks import coverage
from meanfield import Model
from montecarlo import Plan, PrecisionWarning, Simulation, simulate
from montecarlo._questions import steady as search
from montecarlo._questions import window as running

pytestmark = pytest.mark.slow

MODEL = Model("B", gamma=0.1, sigma=0.01)
SMALL = {"population": 100, "replicates": 8, "seed": 1}


def largest_error(result):
    return max(result.sexual_fraction_error, *result.asexual_error, *result.sexual_error)


@pytest.fixture
def runs(monkeypatch):
    """Every population that is started or taken up again."""
    seen = []

    def keeping(make):
        return lambda *arguments, **options: seen.append(make(*arguments, **options)) or seen[-1]

    begin = Simulation._begin
    monkeypatch.setattr(
        Simulation, "_begin", lambda run, outset: seen.append(run) or begin(run, outset)
    )
    monkeypatch.setattr(running, "resumed", keeping(running.resumed))
    return seen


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
    result = simulate(model, precision=1e-3, workers=1, record_every=50, **SMALL)
    assert result.status == "ok"
    assert 1e-4 < largest_error(result) <= 1e-3
    assert result.plan.precision is result.plan.max_events is None
    assert result.plan.burn_in == Plan(model).burn_in
    fixed = simulate(**vars(result.plan), record_every=50)
    threaded = simulate(**vars(Plan(model, precision=1e-3, **SMALL)), workers=3)
    assert result.records() == fixed.records() == threaded.records()
    np.testing.assert_array_equal(result.series[5].counts, fixed.series[5].counts)
    assert pickle.loads(pickle.dumps(result)).precision == 1e-3


def test_lengths_that_are_far_too_short_are_only_a_start():
    result = simulate(MODEL, precision=0.01, burn_in=0, transient=0, steps=1, **SMALL)
    usual = simulate(MODEL, **SMALL)
    error = math.hypot(result.mean_m_sexual_error, usual.mean_m_sexual_error)
    assert result.mean_m_sexual == pytest.approx(usual.mean_m_sexual, abs=5 * error)


def test_populations_too_large_to_keep_are_run_again_and_long_series_are_thinned(monkeypatch):
    whole = simulate(MODEL, precision=1e-3, record_every=10, **SMALL)
    monkeypatch.setattr(search, "MAX_POPULATION", 1)
    monkeypatch.setattr(search, "MAX_SERIES_VALUES", 100 * 32 * 8)
    thinned = simulate(MODEL, precision=1e-3, record_every=10, **SMALL)
    assert thinned.records() == whole.records()
    assert 50 < len(thinned.series[0].time) <= 100
    assert set(thinned.series[0].time) < set(whole.series[0].time)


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
def test_the_ceiling_ends_a_run_and_says_what_was_reached(model, options, state, runs):
    with pytest.warns(PrecisionWarning, match=f"{state}.*max_events") as caught:
        result = simulate(model, precision=1e-7, workers=1, **options, **SMALL)
    assert (result.status, [str(w.message) for w in caught]) == ("imprecise", [result.note])
    assert f"standard error is {largest_error(result):.2g} " in result.note
    assert sum(run.events for run in runs[-8:]) <= options["max_events"]
    again = simulate(model, precision=1e-7, workers=3, warn=False, **options, **SMALL)
    assert (
        again.records() == result.records() == simulate(**vars(result.plan), warn=False).records()
    )


@pytest.mark.parametrize("max_events", [1, 10**6])
def test_the_ceiling_ends_a_run_in_which_nothing_happens(max_events):
    lengths = {"burn_in": 1, "transient": 1, "steps": 1}
    with pytest.warns(PrecisionWarning, match="had not settled"):
        simulate(Model("A", gamma=1e-300), precision=0.1, max_events=max_events, **lengths, **SMALL)


def test_a_search_ends_when_all_replicates_are_lost():
    result = simulate(Model("B", sigma=1), precision=0.01, warn=False, **SMALL)
    assert (result.status, result.note) == ("asexuals_lost", result.loss)


def test_progress_shows_the_error_so_far():
    heard = []
    result = simulate(MODEL, precision=5e-4, progress=heard.append, **SMALL)
    assert heard == sorted(heard)
    assert 0 <= heard[0] < heard[-1] == 1
    errors = [fraction.error for fraction in heard if fraction.error is not None]
    assert errors[0] > errors[-1] == pytest.approx(largest_error(result))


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
