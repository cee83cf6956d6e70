import numba
import numpy as np
import pytest
from scipy import stats

from montecarlo._compiled import random
from montecarlo._layout import NEVER, STREAM


def draws(function, count, *arguments, dtype=float):
    @numba.njit
    def fill(streams, out, arguments):
        for index in range(len(out)):
            out[index] = function(streams[0], *arguments)

    out = np.zeros(count, dtype)
    fill(np.array([tuple(np.random.SFC64(7).state["state"]["state"])], STREAM), out, arguments)
    return out


def test_words_are_numpys_sfc64_bit_for_bit():
    expected = np.random.SFC64(7).random_raw(10_000)
    np.testing.assert_array_equal(draws(random.word, 10_000, dtype=np.uint64), expected)


def test_exponentials_are_numpys_including_the_tail():
    expected = np.random.Generator(np.random.SFC64(7)).standard_exponential(200_000)
    assert expected.max() > 10
    np.testing.assert_allclose(draws(random.exponential, 200_000), expected, rtol=1e-10)


def test_bounded_integers_have_no_modulo_bias():
    """At this bound, multiplication without rejection makes every third value twice as likely."""
    values = draws(random.below, 30_000, 3 * 2**30, dtype=np.int64)
    assert stats.chisquare(np.bincount(values % 3)).pvalue > 1e-4
    assert stats.chisquare(np.bincount(values >> 30, minlength=3)).pvalue > 1e-4


@pytest.mark.parametrize(("scale", "expected"), [(0.0, 0), (1e300, NEVER)])
def test_gaps_of_certain_and_impossible_events(scale, expected):
    assert set(draws(random.gap, 100, scale, dtype=np.int64).tolist()) == {expected}
