"""The general methods on problems with known answers, where no closure would show their faults."""

import numpy as np
import pytest
from cases import cells, finite
from scipy import sparse

from meanfield import Model
from meanfield._numerics import balance
from meanfield._numerics.leaps import Leaper


def random(*shape):
    return np.random.default_rng(1).random(shape)


def walk(size):
    """The generator [to, from] of a walk that steps up at the rate 1 and down at the rate 2."""
    moves = np.eye(size, k=-1) + 2 * np.eye(size, k=1)
    return moves - np.diag(moves.sum(axis=0))


def test_the_iterative_solver_of_long_strands_agrees_with_the_direct_one(monkeypatch):
    model = Model("B", gamma=0.01, sigma=0.002)
    direct = cells(finite(model, 100))
    monkeypatch.setattr(balance, "_BANDED_WORK", 0)
    assert cells(finite(model, 100)) == pytest.approx(direct, abs=1e-9)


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


def test_a_course_that_has_come_to_rest_costs_nothing_more():
    # It spirals in, which is hard on Chebyshev steps.
    matrix = 0.999 * np.eye(4) + 0.001 * np.roll(np.eye(4), 1, axis=0)
    leaper = Leaper(lambda x: matrix @ x, lambda x: x, np.ones_like, 5e-4)
    for leap in leaper.leaps(np.eye(4)[0], 10**18):
        assert leaper.cost < 20_000
        last = leap
    assert last.end > 10**18 - 30
    np.testing.assert_allclose(last.vectors[-1], 0.25, atol=1e-9)


def test_no_leap_passes_a_state_that_the_map_refuses():
    def step(x):
        if x[0] > 0.5:
            raise ArithmeticError
        return x + 1e-5

    *_, last = Leaper(step, lambda x: x, np.ones_like, 5e-4).leaps(np.zeros(1), 10**6)
    assert 49_000 < last.end <= 50_001
