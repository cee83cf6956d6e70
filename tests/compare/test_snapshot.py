"""The reconstruction of Tables I and II."""

from fractions import Fraction

import numpy as np
import pytest

from compare._paper.setups import as_in_the_paper
from compare._paper.tables import FITS, Fit, reconstructed, snapshot
from compare.paper import TABLE_CASES
from meanfield import State, fixed_point, iterate

SLOW_A, FAST_A, *TABLE_TWO = TABLE_CASES


def worst_cell(case, percent):
    """In points, over the last two axes."""
    published = np.array([case.asexual, case.sexual], dtype=float)
    return abs(percent[..., :5] - published).max(axis=(-2, -1))


def pool_course(case, diploids, steps):
    start = State(haploids=[1 - diploids], strands=[2 * diploids])
    model = as_in_the_paper(case.model)
    path = iterate(model, closure="pool", steps=steps, start=start, record_every=20)
    return 100 * np.stack([path.asexual, path.sexual], axis=1)


@pytest.mark.parametrize("case", TABLE_CASES)
def test_every_published_cell_is_close_and_nobody_is_lost(case):
    percent = snapshot(case).percent
    assert worst_cell(case, percent) < (0.05 if case is SLOW_A else 0.35)  # 0.05 is rounding
    assert percent.sum() == pytest.approx(100)


@pytest.mark.parametrize("case", [FAST_A, TABLE_TWO[1]])
def test_the_factor_is_all_that_differs_from_pool(case):
    ours = reconstructed(as_in_the_paper(case.model), Fit(Fraction(1, 4), 500, factor=1))
    np.testing.assert_allclose(100 * ours, pool_course(case, 1 / 4, 500)[-1], atol=1e-9)


@pytest.mark.slow
@pytest.mark.parametrize(("case", "steps"), [(SLOW_A, 20_000), (FAST_A, 4000)])
def test_the_factor_1_does_not_fit_table_one_with_a_start_and_stop_of_its_own(case, steps):
    for diploids in (1 / 9, 1 / 4, 1 / 2):
        assert worst_cell(case, pool_course(case, diploids, steps)).min() > 0.8
    settled = fixed_point(as_in_the_paper(case.model), closure="pool")
    assert worst_cell(case, 100 * np.array([settled.asexual, settled.sexual])) > 2


def test_the_factor_also_improves_table_two():
    printed = FITS["II"]._replace(factor=1)
    gaps = [
        max(worst_cell(c, 100 * reconstructed(as_in_the_paper(c.model), fit)) for c in TABLE_TWO)
        for fit in (FITS["II"], printed)
    ]
    assert gaps[0] < 0.35 < gaps[1]


def test_the_column_for_the_larger_gamma_needs_no_fitted_start():
    model = as_in_the_paper(FAST_A.model)
    other = reconstructed(model, Fit(Fraction(1, 100), 10_000))
    np.testing.assert_allclose(other, reconstructed(model, FITS["I"]), atol=1e-6)
