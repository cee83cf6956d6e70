"""Leaps on maps whose course is known exactly, and then on the closures."""

import numpy as np
import pytest
from cases import every_closure

from meanfield import Epoch, Model, State, fixed_point, iterate, iterate_history
from meanfield._numerics.leaps import Leaper, chebyshev_step, stages_for
from meanfield.closures import pair

pytestmark = pytest.mark.slow

TOLERANCE = 5e-4


def test_chebyshev_steps_are_of_second_order():
    def error(count):
        y = np.ones(1)
        for _ in range(count):
            y = chebyshev_step(lambda y: -(y**2), y, -(y**2), 1 / count, 5)
        return abs(y[0] - 0.5)

    assert error(20) / error(40) == pytest.approx(4, rel=0.05)


@pytest.mark.parametrize("step", [3, 1e3, 1e5])
def test_the_stages_are_just_enough_to_be_stable(step):
    rates, ones = np.linspace(0, 1, 500), np.ones(500)

    def growth(stages):
        return np.abs(chebyshev_step(lambda y: -rates * y, ones, -rates, step, stages)).max()

    assert growth(stages_for(step, 1)) <= 1 < growth(max(int(0.9 * stages_for(step, 1)), 2))


def leap_through(matrix, steps):
    """The worst error at a sample of the steps, and the cost, for a Markov chain from state 0."""
    start = np.eye(len(matrix))[0]
    start = np.linalg.matrix_power(matrix, 100) @ start
    leaper = Leaper(lambda x: matrix @ x, lambda x: x, np.ones_like, TOLERANCE)
    worst = end = 0
    for leap in leaper.leaps(start, steps):
        times = np.linspace(leap.begin, leap.end - 1, 5).astype(int)
        times = np.append(times, times + 1)
        exact = np.array([np.linalg.matrix_power(matrix, time) @ start for time in times])
        worst, end = (
            max(worst, np.abs(leap.observed(lambda x: x, times) - exact).sum(axis=1).max() / 2),
            leap.end,
        )
        np.testing.assert_allclose(leap.vectors[-1], exact[-1], atol=TOLERANCE)
    assert end > steps - 30
    return worst, leaper.cost


def cycle(*chances):
    leaving = np.diag(chances)
    return np.eye(len(chances)) - leaving + np.roll(leaving, 1, axis=0)


def test_three_time_scales_cost_few_steps():
    error, cost = leap_through(cycle(1e-6, 0.5, 1e-4, 2e-6), 30_000_000)
    assert error < TOLERANCE
    assert cost < 15_000


def test_a_course_that_has_come_to_rest_costs_nothing_more():
    matrix = cycle(1e-3, 1e-3, 1e-3, 1e-3)  # it spirals in, which is hard on Chebyshev steps
    leaper = Leaper(lambda x: matrix @ x, lambda x: x, np.ones_like, TOLERANCE)
    for leap in leaper.leaps(np.eye(4)[0], 10**18):
        assert leaper.cost < 20_000
        last = leap
    assert last.end > 10**18 - 30
    np.testing.assert_allclose(last.vectors[-1], 0.25, atol=1e-9)


def test_a_period_of_two_on_a_slow_course_is_kept():
    error, cost = leap_through(np.kron(cycle(1e-4, 2e-4), cycle(1, 1 - 1e-5)), 100_000)
    assert error < TOLERANCE
    assert cost < 10_000


def test_no_leap_passes_a_state_that_the_map_refuses():
    def step(x):
        if x[0] > 0.5:
            raise ArithmeticError
        return x + 1e-5

    *_, last = Leaper(step, lambda x: x, np.ones_like, TOLERANCE).leaps(np.zeros(1), 10**6)
    assert 49_000 < last.end <= 50_001


def distance(one, other):
    cells = np.hstack([one.asexual - other.asexual, one.sexual - other.sexual])
    return np.abs(cells).sum(axis=1).max() / 2


@every_closure
def test_leaps_stay_within_the_tolerance_through_a_history(closure):
    model = Model("A", gamma=2e-3, loci=6, mu=2)
    history = [Epoch(model, steps=601, population=200), Epoch(steps=300, population=400)]
    plain, leaping = (iterate_history(history, closure=closure, tolerance=t) for t in (None, 5e-4))
    assert 0 < distance(plain, leaping) < TOLERANCE
    assert leaping.state.haploids.sum() == pytest.approx(leaping.asexual[-1].sum(), abs=1e-6)


def test_leaps_follow_finite_while_its_sexuals_are_rare_and_after():
    model = Model("A", gamma=5e-4, loci=5, mu=3)
    options = {"closure": "finite", "steps": 1500, "population": 5000}
    plain, leaping = (iterate(model, tolerance=t, **options) for t in (None, TOLERANCE))
    assert plain.sexual_fraction[400] < TOLERANCE / 10 < plain.sexual_fraction[-1]
    assert 0 < distance(plain, leaping) < TOLERANCE
    assert np.abs(plain.mean_m_sexual - leaping.mean_m_sexual)[10:].max() < 0.02


@pytest.mark.parametrize(
    ("model", "start"),
    [
        (Model("asexual", gamma=1e-7, loci=4, survival_curve=lambda m: 0.996**m), [0, 1]),
        (Model("asexual", loci=4, survival_curve=[0.99, 0.5, 0.5, 1, 0]), [1]),
    ],
    ids=["sweep", "valley"],
)
def test_a_rare_kind_spreads_on_time(model, start):
    options = {"closure": "pair", "steps": 5000, "start": State(haploids=start)}
    plain, leaping = (iterate(model, tolerance=t, **options) for t in (None, TOLERANCE))
    assert plain.asexual[-1] @ plain.asexual[0] < 0.01
    assert distance(plain, leaping) < TOLERANCE


def test_a_leap_shows_the_period_of_two():
    model = Model("A", hereditary=True, gamma=1)
    plain = iterate(model, closure="pair", steps=301)
    far = iterate(
        model, closure="pair", steps=2 * 10**12 + 2, record_every=10**12 + 1, tolerance=1e-4
    )
    assert abs(plain.sexual_fraction[-1] - plain.sexual_fraction[-2]) > 0.05
    np.testing.assert_allclose(far.sexual[1:], plain.sexual[[-1, -2]], atol=1e-4)


@pytest.fixture
def steps_taken(monkeypatch):
    taken, step = [], pair.Closure.step
    monkeypatch.setattr(pair.Closure, "step", lambda *args: taken.append(1) or step(*args))
    return taken


def test_slow_mutation_and_many_records_cost_few_steps(steps_taken):
    model = Model("A", gamma=1e-6, loci=6)
    path = iterate(model, closure="pair", steps=10**9, record_every=10**4, tolerance=TOLERANCE)
    assert len(steps_taken) < 25_000
    point = fixed_point(model, closure="pair")
    np.testing.assert_allclose(path.sexual[-1], point.sexual, atol=TOLERANCE)


def test_where_no_leap_is_accurate_enough_the_tries_cost_little(steps_taken):
    model = Model("A", gamma=1e-3, loci=6)
    iterate(model, closure="pair", steps=3000, tolerance=1e-12)
    assert 3000 < len(steps_taken) < 3300


@pytest.mark.parametrize("tolerance", [0, -1, 0.05, np.nan, "fine"])
def test_a_bad_tolerance_is_named(tolerance):
    with pytest.raises((TypeError, ValueError), match="tolerance must be a fraction above 0"):
        iterate(Model("A"), closure="pool", steps=1, tolerance=tolerance)
