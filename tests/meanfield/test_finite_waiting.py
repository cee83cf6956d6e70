"""The queue for a mate, against a count over every way to pair the active."""

import itertools
import math
from collections import Counter

import numpy as np
import pytest

from meanfield.closures.finite.queue import Queue


def counted(others, waiter, echo):
    """The expected couples and leftovers by who they are, from all orders of the active."""
    expected = Counter()
    for count in range(6):
        chance = math.exp(-others) * others**count / math.factorial(count)
        orders = set(itertools.permutations("w" * waiter + "e" * echo + "o" * count))
        for order, start in itertools.product(orders, range(0, waiter + echo + count, 2)):
            expected["".join(sorted(order[start : start + 2]))] += chance / len(orders)
    return expected


@pytest.mark.parametrize(("waiter", "echo"), list(itertools.product((0, 1), repeat=2)))
def test_a_meeting(waiter, echo):
    meeting = Queue(0.1, np.zeros(2)).meeting(np.eye(4)[2 * waiter + echo])
    left = meeting.left.sum(axis=1)
    found = {"w": waiter * left[echo], "e": left[2], "o": left[3]}
    found |= {"ew": waiter * meeting.waiter_echo[echo], "ow": waiter * meeting.waiter_other[echo]}
    found |= {"eo": meeting.echo_other, "oo": meeting.other_other}
    expected = counted(0.1, waiter, echo)
    assert found == pytest.approx({who: expected[who] for who in found}, abs=1e-8)


@pytest.mark.parametrize("others", [1e-12, 0.3, 149, 151, 1e20])
def test_all_who_come_to_a_steady_queue_mate_or_die(others):
    death = np.array([0.2, 0.6])
    rules = Queue(others, death)
    queue = rules.steady(0.7)
    assert queue @ rules.moves(0.7) == pytest.approx(queue, rel=1e-11, abs=1e-50)
    leaving = 2 * rules.meeting(queue).couples + queue[2:] @ death
    assert leaving == pytest.approx(others + queue[1] + queue[3], rel=1e-11, abs=0)
