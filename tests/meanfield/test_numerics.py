"""The general methods, on problems with known answers."""

import math
from typing import NamedTuple

import numpy as np
import pytest
from scipy import sparse

from meanfield._numerics import balance
from meanfield._numerics.arrays import flatten, unflatten
from meanfield._numerics.iteration import (
    anderson_extrapolation,
    proportional_fitting,
    pseudo_transient_continuation,
)
from meanfield._numerics.markov import gth_stationary, gth_tridiagonal, perron_vector
from meanfield._numerics.spectra import Jacobian, dense_rates, leading


def random(*shape):
    return np.random.default_rng(1).random(shape)


def walk(size):
    """The generator [to, from] of a walk that steps up at the rate 1 and down at the rate 2."""
    moves = np.eye(size, k=-1) + 2 * np.eye(size, k=1)
    return moves - np.diag(moves.sum(axis=0))


def test_a_record_comes_back_from_its_vector():
    class Two(NamedTuple):
        first: object
        second: object

    record = Two(Two(np.eye(2), np.empty((3, 0))), Two(5.0, np.array([6.0])))
    assert flatten(record).tolist() == [1, 0, 0, 1, 5, 6]
    np.testing.assert_equal(unflatten(flatten(record), record), record)


def test_gth_keeps_the_digits_of_a_rare_state():
    moves = np.array([[1, 1e-30, 0], [0.5, 0.5, 1e-30], [0.25, 0, 0.75]])
    law = gth_stationary(moves, order=(1, 2, 0))
    assert law == pytest.approx([1, 2e-30, 8e-60], rel=1e-14, abs=0)


def test_gth_keeps_the_digits_of_a_rare_removal():
    densities = gth_tridiagonal(walk(4), np.full(4, 1e-30), np.array([0, 0, 0, 1.0]))
    assert densities == pytest.approx(1e30 * np.array([8, 4, 2, 1]) / 15, rel=1e-14)


def test_a_perron_vector_keeps_the_digits_of_its_tail():
    vector = np.array([1, 1e-40, 1e-80])
    matrix = vector[:, None] * (np.eye(3) + 1) / vector
    assert perron_vector(matrix) == pytest.approx(vector, rel=1e-13, abs=0)


def test_anderson_solves_a_slow_linear_map_of_n_unknowns_in_n_plus_one_steps():
    rates, x, images, residuals = np.array([0.99, 0.5, -1.5]), np.zeros(3), [], []
    for _ in range(4):
        images.append(rates * x + 1)
        residuals.append(images[-1] - x)
        x = anderson_extrapolation(images, residuals)
    assert x == pytest.approx(1 / (1 - rates), rel=1e-8)


def continued(start, *, rate=lambda x: x - x**3, slope=lambda x: 1 - 3 * x**2, longest=math.inf):
    def implicit_step(x, time_step):
        if not 1 / time_step > slope(x):
            return None
        change = rate(x) / (1 / time_step - slope(x))
        return x + change, abs(change), 0

    limits = {"reach": 0.1, "horizon": 100, "most_steps": 200}
    return pseudo_transient_continuation(
        implicit_step, start, resolved=lambda _, time_step: time_step < longest, **limits
    )


@pytest.mark.parametrize("start", [1e-3, -0.5, 3])
def test_continuation_ends_where_the_course_does_and_not_at_the_nearest_root(start):
    assert continued(start) == (pytest.approx(math.copysign(1, start), abs=1e-12), "converged")


def test_continuation_says_why_it_failed():
    assert continued(0, rate=lambda x: 1, slope=lambda x: 0)[1] == "lost"
    assert continued(1e-3, longest=1)[1] == "unresolved"


def test_proportional_fitting_reaches_the_margins_and_keeps_the_odds_ratios():
    tables, rows, columns = random(2, 3, 3), np.array([[1.0, 2, 3]] * 2), np.full((2, 3), 2.0)
    factors = proportional_fitting(tables, rows, columns, sweeps=60)
    assert (tables * factors).sum(axis=2) == pytest.approx(rows)
    assert (tables * factors).sum(axis=1) == pytest.approx(columns)
    assert np.linalg.matrix_rank(factors).tolist() == [1, 1]


@pytest.mark.parametrize(("work", "reused"), [(math.inf, False), (0, False)])
def test_each_way_to_a_balance_solves_its_equation(work, reused, monkeypatch):
    monkeypatch.setattr(balance, "_BANDED_WORK", work)
    change, (keep, source) = 0.1 * walk(30), random(2, 30)
    x = balance.Balance(sparse.csr_array(change)).solver(keep, 1 - keep, reused=reused)(source)
    assert x == pytest.approx(keep * (x + change @ x) + source, rel=1e-9)


@pytest.mark.parametrize("rate", [0.1, 1e-5, 1e-9])
def test_sweeps_and_earlier_factors_give_the_same_balance(rate, monkeypatch):
    monkeypatch.setattr(balance, "_BANDED_WORK", 0)
    change, sources = rate * walk(30), np.eye(30, 3)
    system = balance.Balance(sparse.csr_array(change))
    for keep in np.outer([0.5, 0.5001, 0.9], random(30)):
        x = system.refined(keep, 1 - keep, sources)
        assert x == pytest.approx(keep[:, None] * (x + change @ x) + sources, rel=1e-13, abs=1e-15)


@pytest.mark.parametrize("least", [0, -0.5])
@pytest.mark.parametrize("most", [1, 30])
def test_symmetry_and_detailed_balance_change_no_solution(least, most):
    """Also where `keep` makes the system indefinite, so that Cholesky's method fails."""
    one, itself, weights = 0.1 * walk(5), np.eye(5), 0.5 ** np.arange(5)
    change = np.kron(one, itself) + np.kron(itself, one)
    mirror = np.arange(25).reshape(5, 5).T.ravel()
    keep, *sources = (x + x[mirror] for x in random(3, 25) / 2)
    keep[[0, 24]], sources = (least, most), np.transpose(sources)
    system = balance.Balance(sparse.csr_array(change), mirror, np.kron(weights, weights))
    x = system.solver(keep, 1 - keep)(sources)
    assert x == pytest.approx(keep[:, None] * (x + change @ x) + sources, rel=1e-11)


def test_an_equilibrated_system_gives_each_unknown_its_own_digits():
    units, matrix = np.array([1, 1e-30, 1e20]), random(3, 3) * [[1e-20], [1], [1e40]]
    solution = balance.EquilibratedSystem(matrix / units, units).solve(matrix.sum(axis=1))
    assert solution == pytest.approx(units, rel=1e-13, abs=0)


def test_slow_rates_keep_their_digits_beside_fast_ones():
    rates, basis = -np.array([1e-14, 1e-13, 0.1, 1]), np.linalg.qr(random(4, 4)).Q
    found = dense_rates(basis * rates @ basis.T, basis / rates @ basis.T)
    assert leading(found) == pytest.approx(rates, rel=1e-9, abs=0)


@pytest.mark.parametrize("oscillating", [False, True])
def test_arnoldi_finds_the_leading_rates(oscillating):
    rates = -np.append(np.geomspace(0.01, 1, 200), 1.999 if oscillating else 1)
    operators = (lambda x: rates * x), (lambda x: x / rates)
    found = Jacobian(*operators, 201).rates(np.array([-0.005 + 0j]), oscillating=oscillating)
    assert leading(found) == pytest.approx(leading(np.append(rates, -0.005 + 0j)), rel=1e-6)
