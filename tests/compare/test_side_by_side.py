"""One point: the sources' rows, and when a closure is doubted."""

import math
import re
import warnings
from dataclasses import replace

import numpy as np
import pytest
from cases import model_of
from matplotlib.text import Text
from threadpoolctl import threadpool_info, threadpool_limits

from compare import over_time, plot, run_sweep, side_by_side, trust_warnings
from meanfield import CLOSURES, Epoch, Model, fixed_point, iterate
from montecarlo import simulate

SHORT = {"burn_in": 100, "transient": 1500, "steps": 1000, "seed": 1}


def test_rows_hold_each_source_and_its_distance_from_the_simulation():
    model = Model("A", gamma=0.1)
    frame, result = side_by_side(model, **SHORT), simulate(model, **SHORT)
    simulated = frame[frame.source == "montecarlo"]
    np.testing.assert_allclose(simulated.percent, result.to_frame().percent)
    np.testing.assert_allclose(simulated.stderr, result.to_frame().stderr)
    shapes = [100 * cells[1, 1] / cells[1].sum() for cells in result.by_replicate.values()]
    error = simulated.query("kind == 'sexual' and m == 1").stderr_of_kind.item()
    assert error == pytest.approx(np.std(shapes, ddof=1) / math.sqrt(10), rel=0.02)
    for closure in CLOSURES:
        point, rows = fixed_point(model, closure=closure), frame[frame.source == closure]
        distance = (
            abs(point.asexual - result.asexual).sum() + abs(point.sexual - result.sexual).sum()
        )
        np.testing.assert_allclose(rows.total_variation, distance / 2, rtol=1e-5)
        z = (point.sexual[2] - result.sexual[2]) / result.sexual_error[2]
        assert rows.query("kind == 'sexual' and m == 2").z.item() == pytest.approx(z, rel=1e-3)
        assert np.isfinite(rows.z.dropna()).all()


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


def test_a_gap_that_noise_explains_is_not_held_against_a_closure():
    model = Model("B", gamma=0.1, sigma=0.01, loci=6)
    short = {"population": 100, "replicates": 3, "steps": 64, "seed": 1}
    row = side_by_side(model, closures="finite", **short).iloc[0]
    assert (row.total_variation > 0.02, row.note_codes) == (True, "")


def test_pair_is_distrusted_where_hereditary_sexuals_take_over_and_inbreed():
    model = Model("A", gamma=0.1, hereditary=True, offspring=3, loci=8)
    (warning,) = trust_warnings(model, population=500, closures="pair")
    assert "1/(NΓ) = 0.02" in warning
    assert trust_warnings(model, population=5000, closures="pair") == []


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_with_conversion_switched_off_a_closure_is_averaged_over_the_same_steps():
    model = Model("B", gamma=0.1, sigma=0.01)
    lengths = {"burn_in": 100, "transient": 200, "steps": 200, "conversion_steps": 250}
    frame = side_by_side(model, population=20_000, closures="pair", seed=1, **lengths)
    rows = frame.groupby("source").first()
    simulated, error = rows.loc["montecarlo", ["sexual_percent", "sexual_percent_stderr"]]
    assert abs(rows.sexual_percent["pair"] - simulated) < 5 * error
    assert abs(100 * fixed_point(model, closure="pair").sexual_fraction - simulated) > 50 * error


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"closures": "par"}, "closures .* 'par'"),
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


def codes(frame):
    return frame.groupby("source").note_codes.first().str.split().map(set).to_dict()


def words(figure):
    return " ".join(text.get_text() for text in figure.findobj(Text))


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_every_doubt_is_in_the_rows_and_marked_in_the_plots():
    model, theory = Model("A", loci=6), {"simulation": False}
    expected = {"pool": {"pool_pairing", "few_mates"}, "pair": {"few_mates"}, "finite": set()}

    def frames(closures):
        yield side_by_side(model, closures=closures, **theory)
        yield run_sweep([model], population=[1000, 2000], closures=closures, **theory)
        yield over_time([Epoch(model, steps=5)], closures=closures, **theory)

    assert [codes(frame) for frame in frames(None)] == [expected] * 3
    for closure, is_marked in {"pair": True, "finite": False}.items():
        texts = [words(plot(frame)) for frame in frames(closure)]
        assert ["doubtful" in text or "caveat" in text for text in texts] == [is_marked] * 3


@pytest.mark.parametrize(("gamma", "is_far"), [(0.1, True), (0.001, False)])
def test_pool_doubts_its_asexuals_where_they_are_off(gamma, is_far):
    model = Model("asexual", gamma=gamma, loci=1, survival_curve=[1, 0.5])
    pool, pair = (fixed_point(model, closure=closure) for closure in ("pool", "pair"))
    assert (abs(pool.asexual - pair.asexual).max() > 0.001) == is_far
    assert bool(pool.doubts) == all(iterate(model, closure="pool", steps=3).doubts) == is_far


def test_model_a_has_no_sexuals_just_above_a_whole_mu():
    models = (Model("A", gamma=0.1, mu=mu) for mu in (4, 4.001))
    shares = [fixed_point(model, closure="pair").sexual_fraction for model in models]
    assert shares == pytest.approx([0.72, 0], abs=0.001)


def test_the_users_blas_threads_are_given_back():
    with threadpool_limits(2, "blas"):
        side_by_side(Model("asexual"), simulation=False)
        assert {
            pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"
        } == {2}


RUN = {"population": 100_000, "replicates": 6, "burn_in": 0, "seed": 1, "workers": 1, "warn": False}


def errors_away(result, asexual, sexual):
    """The largest gap in a cell, in units of the largest standard error, which is the steadiest."""
    gaps = np.concatenate([result.asexual - asexual, result.sexual - sexual])
    return np.abs(gaps).max() / max(result.asexual_error.max(), result.sexual_error.max())


@pytest.mark.statistical
@pytest.mark.parametrize(
    ("variant", "rules", "wrong"),
    [
        ("A", {"dominance": 0.25}, {"dominance": 0.2}),
        ("B", {"survival_curve": lambda m: 0.95**m}, {"survival_curve": lambda m: 0.94**m}),
        ("A", {"parthenogenesis": 0.5}, {"parthenogenesis": 0.4}),
        ("B", {"parthenogenesis": 0.5, "crossover": 1, "cuts": "one"}, {"parthenogenesis": 0.4}),
        ("A", {"offspring": 3}, {"offspring": 2}),
        ("A", {"mitosis": True}, {"mitosis": False}),
        ("B", {"dominance": 0.25, "offspring": 10, "crossover": 1}, {"crossover": 0}),
    ],
    ids=lambda value: value if isinstance(value, str) else "+".join(value),
)
def test_pair_is_the_limit_of_large_populations_under_each_life_cycle(variant, rules, wrong):
    model = model_of(variant, gamma=0.1, **rules)
    point, other = (fixed_point(m, closure="pair") for m in (model, replace(model, **wrong)))
    result = simulate(model, transient=math.ceil(10 * point.relaxation_time), steps=300, **RUN)
    assert errors_away(result, point.asexual, point.sexual) < 6
    assert errors_away(result, other.asexual, other.sexual) > 10


@pytest.mark.statistical
@pytest.mark.parametrize("mitosis", [False, True])
def test_pair_is_their_limit_once_conversion_has_stopped(mitosis):
    model = Model("B", gamma=0.1, sigma=0.01, mitosis=mitosis)
    result = simulate(model, conversion_steps=50, transient=0, steps=200, **RUN)

    def away(stop):
        path = iterate(model, closure="pair", steps=200, conversion_steps=stop)
        return errors_away(result, path.asexual[1:].mean(axis=0), path.sexual[1:].mean(axis=0))

    assert away(50) < 6
    assert away(60) > 10


@pytest.mark.statistical
def test_a_population_that_moves_as_one_is_far_from_pair_on_a_neutral_network():
    """It visits viable genotypes alike (van Nimwegen, Crutchfield and Huynen, PNAS 96, 9716)."""
    model = Model("asexual", gamma=2e-4, survival_curve=lambda m: 0.9 * (m <= 3))
    run = RUN | {"population": 10, "replicates": 20}
    result = simulate(model, transient=300_000, steps=10**6, **run)
    genotypes = np.array([math.comb(15, m) * (m <= 3) for m in range(16)])
    assert errors_away(result, genotypes / genotypes.sum(), 0) < 5
    assert errors_away(result, fixed_point(model, closure="pair").asexual, 0) > 8


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_window_of_millions_of_steps_has_the_average_of_its_faster_twin():
    def average(slower, stop=7500):
        lengths = {"burn_in": 2500, "transient": 2500, "steps": 15_000, "conversion_steps": stop}
        lengths = {name: slower * steps for name, steps in lengths.items()}
        model = Model("B", gamma=1e-3 / slower, sigma=2e-4 / slower, beta=math.inf)
        frame = side_by_side(model, closures="pair", replicates=1, seed=1, **lengths)
        return frame.percent[frame.source == "pair"].to_numpy()

    # The twins differ by terms of the order of Γ, which is 0.1 points.
    leaped = average(200)
    assert abs(leaped - average(1)).max() < 0.1 < abs(leaped - average(1, stop=8000)).max()
