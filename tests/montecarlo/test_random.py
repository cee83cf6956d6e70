"""The engine's random numbers, against NumPy's and their distributions."""

import numba
import numpy as np
import pytest
from scipy import stats

from montecarlo._engine import random
from montecarlo._engine.layout import AHEAD, BLOCK, LANES, STREAM


def draws(function, count, *arguments, dtype):
    @numba.njit
    def fill(streams, out, arguments):
        for index in range(len(out)):
            out[index] = function(streams[0], *arguments)

    out = np.zeros(count, dtype)
    fill(np.array([tuple(np.random.SFC64(7).state["state"]["state"])], STREAM), out, arguments)
    return out


def lanes():
    """Lane k is NumPy's generator of seed k."""
    ahead = np.zeros(1, AHEAD)
    states = np.array([np.random.SFC64(k).state["state"]["state"] for k in range(LANES)])
    ahead["a"], ahead["b"], ahead["c"], ahead["counter"] = *states.T[:3], states[0, 3]
    return ahead


def test_words_are_numpys_sfc64_bit_for_bit():
    expected = np.random.SFC64(7).random_raw(10_000)
    np.testing.assert_array_equal(draws(random.word, 10_000, dtype=np.uint64), expected)


def test_so_is_each_lane_of_the_blocks():
    @numba.njit
    def fill(ahead, out):
        for row in out:
            random.draw_words(ahead[0], row)

    words = np.zeros((50, BLOCK), np.uint64)
    fill(lanes(), words)
    expected = [np.random.SFC64(k).random_raw(words.size // LANES) for k in range(LANES)]
    np.testing.assert_array_equal(words.reshape(-1, LANES).T, expected)


def test_exponentials_are_logarithms_to_the_last_bits_from_end_to_end():
    words = np.random.SFC64(7).random_raw(6400) >> np.arange(6400, dtype=np.uint64) % 64
    words = np.concatenate([words, ~words])
    found = numba.njit(lambda words: [random.exponential(bits) for bits in words])(words)
    expected = -np.log(((words >> 12) + 0.5) / 2**52)
    assert (expected.min(), expected.max()) == pytest.approx((2**-53, 53 * np.log(2)), abs=0)
    np.testing.assert_allclose(found, expected, rtol=1e-15)


def test_bounded_integers_have_no_modulo_bias():
    """At these bounds, multiplication without rejection makes every third value twice as likely."""

    @numba.njit
    def by_the_block(ahead, out):
        for row in out:
            random.draw_below(ahead[0], row, 2**32 - 2**24)

    values = draws(random.below, 30_000, 3 * 2**60, dtype=np.int64)
    assert stats.chisquare(np.bincount(values % 3)).pvalue > 1e-4
    assert stats.chisquare(np.bincount(values >> 60, minlength=3)).pvalue > 1e-4
    values = np.zeros((1000, BLOCK), np.int64)  # and here every 255th
    by_the_block(lanes(), values)
    assert stats.chisquare(np.bincount(values.ravel() % 255)).pvalue > 1e-4
