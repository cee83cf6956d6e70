import math
import re
import warnings

import numpy as np
import pytest
from threadpoolctl import ThreadpoolController, threadpool_info, threadpool_limits

from compare import side_by_side, trust_warnings
from compare._study import averages, steady
from compare._study.course import History
from compare._study.study import answered
from compare._study.table import tidy
from meanfield import CLOSURES, Model, fixed_point
from montecarlo import Plan, simulate

SHORT = {"burn_in": 100, "transient": 1500, "steps": 1000, "seed": 1}


def test_rows_hold_each_source_and_its_distance_from_the_simulation():
    model = Model("A", gamma=0.1)
    frame, result = side_by_side(model, **SHORT), simulate(model, **SHORT)
    simulated = frame[frame.source == "montecarlo"]
    np.testing.assert_allclose(simulated.percent, result.to_frame().percent)
    np.testing.assert_allclose(simulated.stderr, result.to_frame().stderr)
    for closure in CLOSURES:
        point, rows = fixed_point(model, closure=closure), frame[frame.source == closure]
        distance = (
            abs(point.asexual - result.asexual).sum() + abs(point.sexual - result.sexual).sum()
        )
        np.testing.assert_allclose(rows.total_variation, distance / 2, rtol=1e-5)
        z = (point.sexual[2] - result.sexual[2]) / result.sexual_error[2]
        assert rows.query("kind == 'sexual' and m == 2").z.item() == pytest.approx(z, rel=1e-3)
        assert np.isfinite(rows.z.dropna()).all()


def test_errors_within_a_kind_match_the_scatter_of_the_replicates_own_shapes():
    model = Model("B", gamma=0.1, sigma=0.01)
    shapes = [
        cells[1, 1] / cells[1].sum() for cells in simulate(model, **SHORT).by_replicate.values()
    ]
    row = side_by_side(model, **SHORT).query(
        "source == 'montecarlo' and kind == 'sexual' and m == 1"
    )
    assert row.stderr_of_kind.item() == pytest.approx(
        100 * np.std(shapes, ddof=1) / math.sqrt(10), rel=0.02
    )


def test_a_closure_without_an_answer_gives_its_reason_and_the_rest_stays():
    with pytest.warns(UserWarning, match="pool: .* unstable|pair: .* marginal") as caught:
        frame = side_by_side(Model("A", gamma=1), closures=["pool", "pair"], **SHORT)
    assert len(caught) == 2
    statuses = frame.groupby("source").status.first().to_dict()
    assert statuses == {"pool": "no_answer", "pair": "marginal", "montecarlo": "ok"}
    assert "unstable" in frame[frame.source == "pool"].note.item()
    assert frame[frame.source == "pair"].percent.sum() == pytest.approx(100)


@pytest.mark.parametrize(
    ("model", "cause", "far_apart"),
    [
        (Model("A", gamma=0.05), "too few events per step", True),
        (Model("A", gamma=0.4), None, False),
        (Model("B", gamma=0.05, sigma=0.06), "inbreeding", True),
        (Model("B", gamma=0.05, sigma=0.005), None, False),
    ],
)
@pytest.mark.slow
def test_warnings_come_where_the_simulation_leaves_the_pair_closure(model, cause, far_apart):
    reasons = trust_warnings(model, population=200)
    assert all(reason.startswith("distrust pool and pair: ") for reason in reasons)
    assert trust_warnings(model, population=200, closures="finite") == []
    assert [cause in reason for reason in reasons] == [True] * far_apart
    result, point = simulate(model, population=200, seed=1), fixed_point(model, closure="pair")
    distance = abs(point.asexual - result.asexual).sum() + abs(point.sexual - result.sexual).sum()
    noise = result.asexual_error.sum() + result.sexual_error.sum()
    assert distance / 2 > 0.02 + noise if far_apart else distance / 2 < 0.02 - noise


def test_a_relaxation_too_slow_to_see_is_flagged_with_its_remedy():
    with pytest.warns(UserWarning, match="simulation: .*max_events"):
        frame = side_by_side(Model("A", gamma=0.1, mu=15), population=100, seed=1, closures=[])
    assert set(frame.status) == {"drifting"}


def test_warnings_name_only_the_closures_that_were_asked_for_and_fail():
    model = Model("A", gamma=0.001)
    with pytest.warns(UserWarning, match="^distrust pair: ΓN = 1 ") as caught:
        frame = side_by_side(model, closures=["finite", "pair"], simulation=False)
    assert (len(caught), caught[0].filename) == (1, __file__)
    assert frame.source.unique().tolist() == ["pair", "finite"]
    with warnings.catch_warnings(action="error"):
        side_by_side(model, closures="finite", simulation=False)


def test_beyond_the_known_limits_the_simulation_tells_which_closure_fails():
    model = Model("B", gamma=0.1, sigma=0.008, offspring=3)
    assert trust_warnings(model, population=100, closures="pair") == []
    with pytest.warns(UserWarning, match=r"distrust pair: it is \d+.\d points from the simulation"):
        side_by_side(model, population=100, closures="pair", seed=1)


def test_pair_is_distrusted_where_hereditary_sexuals_take_over_and_inbreed():
    model = Model("A", gamma=0.1, hereditary=True, offspring=3, loci=8)
    (warning,) = trust_warnings(model, population=500, closures="pair")
    assert "1/(NΓ) = 0.02 is above 0.01: breeding outruns mutation" in warning
    assert trust_warnings(model, population=5000, closures="pair") == []


def test_finite_is_solved_at_the_points_population():
    model = Model("A", gamma=0.01)
    frame = side_by_side(model, population=150, closures="finite", simulation=False)
    point = fixed_point(model, closure="finite", population=150)
    assert frame.sexual_percent[0] == pytest.approx(100 * point.sexual_fraction)


def test_a_closure_that_lacks_a_rule_says_which_and_the_rest_answer():
    with pytest.warns(UserWarning, match="does not cover offspring"):
        frame = side_by_side(Model("A", gamma=0.1, offspring=2), **SHORT)
    statuses = frame.groupby("source").status.first()
    assert (statuses["pool"], statuses["pair"], statuses["montecarlo"]) == ("no_answer", "ok", "ok")


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_with_conversion_switched_off_a_closure_is_averaged_over_the_same_steps():
    model = Model("B", gamma=0.1, sigma=0.01)
    lengths = {"burn_in": 100, "transient": 200, "steps": 200, "conversion_steps": 250}
    frame = side_by_side(model, population=20_000, closures="pair", seed=1, **lengths)
    rows = frame.groupby("source").first()
    simulated, error = rows.loc["montecarlo", ["sexual_percent", "sexual_percent_stderr"]]
    assert abs(rows.sexual_percent["pair"] - simulated) < 5 * error
    assert abs(100 * fixed_point(model, closure="pair").sexual_fraction - simulated) > 50 * error


def test_linear_algebra_takes_one_thread_and_gives_the_others_back(monkeypatch):
    def threads():
        return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}

    seen, solve = [], steady.closure_answer
    monkeypatch.setattr(steady, "closure_answer", lambda *a: seen.append(threads()) or solve(*a))
    with threadpool_limits(2, "blas"):
        for library in ThreadpoolController().lib_controllers:  # or this thread's limit would hold
            getattr(library, "clear_controlling_thread", bool)()
        side_by_side(Model("asexual"), simulation=False)
        assert (seen, threads()) == ([{1}] * 3, {2})


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"closures": "par"}, "closures must be among pool, pair, finite, got 'par'"),
        ({"closures": [], "simulation": False}, "closures must name one .* got none"),
        ({"conversion_steps": 5, "simulation": False}, "conversion_steps needs the simulation"),
        ({"step": 5}, r"side_by_side\(\) has no argument 'step'"),
    ],
)
def test_bad_arguments_are_named(arguments, message):
    with pytest.raises((TypeError, ValueError), match=message):
        side_by_side(Model("A"), **arguments)


def test_no_warning_of_a_wait_for_mates_that_cannot_matter():
    assert trust_warnings(Model("A", mitosis=True), closures="pair") == []
    assert trust_warnings(Model("A", mu=16), closures="pair") == []
    assert trust_warnings(Model("A"), closures=[]) == []


def test_an_activation_curve_gets_the_warning_of_the_model_that_it_acts_like():
    def reasons(curve):
        model = Model("B", gamma=0.01, sigma=1, activation_curve=curve)
        return trust_warnings(model, population=100, closures="pair")

    as_model_a = trust_warnings(Model("A", gamma=0.01), population=100, closures="pair")
    assert reasons(lambda m: m >= 4) == as_model_a != []
    assert reasons(lambda m: m >= 2) == []  # the active are healthy, and can wait
    (reason,) = reasons(lambda m: 0.5)
    assert "/(NΓ) = 0.5 is above" in reason


def test_without_a_simulation_finite_tells_whether_pair_holds_for_our_rules():
    def reasons(model):
        return trust_warnings(model, population=200, closures=["pair", "finite"])

    # Simulated, the first is 1 point from pair, and the second 4.
    assert reasons(Model("A", gamma=0.05, cost=0.1)) == []
    (reason,) = reasons(Model("B", gamma=0.05, sigma=0.05, activation_curve=lambda m: m >= 1))
    assert re.match(r"distrust pair: it is \d\.\d points from finite", reason)


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_long_window_without_conversion_is_averaged_in_leaps(monkeypatch):
    lengths = {"burn_in": 500, "transient": 500, "steps": 3000, "conversion_steps": 1500}
    plan = Plan(Model("B", gamma=0.005, sigma=0.001), **lengths)
    exact = averages.averaged_answer(plan, "pair").percent
    monkeypatch.setattr(averages, "_EXACT_STEPS", 0)
    monkeypatch.setattr(averages, "_AVERAGED_RECORDS", 1000)
    assert 0 < abs(averages.averaged_answer(plan, "pair").percent - exact).max() < 0.05


def test_the_plotted_course_is_of_the_runs_own_replicates():
    lengths = {"burn_in": 30, "transient": 0, "steps": 60, "conversion_steps": 40}
    point = steady.Point.of(Model("A", gamma=0.1), closures="pair", replicates=3, seed=1, **lengths)
    (comparison,) = answered([point])
    frame = tidy(answered([History.of_run(point, comparison.answers)]))
    assert frame.groupby("epoch").time.max().tolist() == [30, 70, 90]
    recorded = frame[frame.time > 30].groupby("source").sexual_percent.mean()
    for source, answer in comparison.answers.items():
        assert recorded[source] == pytest.approx(answer.get("sexual_percent"), abs=0.05)
