"""Forcing the compiled engine onto each of its paths, whatever they would cost."""

import contextlib
from unittest import mock

import numpy as np

from montecarlo import _rules
from montecarlo._route import WATCH_ALL, Route

NOBODY_SAFE = WATCH_ALL, WATCH_ALL


def _halfway(leaving):
    """Borders with grades on both sides, and with different chances among the safe if possible."""
    levels = [np.unique(chances) for chances in leaving[:2]]
    return tuple(float(level[(len(level) - 1) // 2]) for level in levels)


ROUTES = {
    "all thinned": lambda leaving: Route((1, 1)),
    "all watched": lambda leaving: Route(NOBODY_SAFE),
    "mixed": lambda leaving: Route(_halfway(leaving)),
    "singly": lambda leaving: Route(_halfway(leaving), singly=True),
    "dense": lambda leaving: Route(NOBODY_SAFE, dense=True),
    "flat": lambda leaving: Route(NOBODY_SAFE, dense=True, flat=True),
    "clonal": lambda leaving: Route(_halfway(leaving), clonal=True),
    "skipping": lambda leaving: Route(_halfway(leaving), clonal=True, skipping=True),
}


@contextlib.contextmanager
def forced(route):
    """Every `Simulation` steps by one of `ROUTES`, or for None by its own choice."""
    choice = (lambda *case: ROUTES[route](case[-1])) if route else _rules.cheapest_route
    _rules.engine_rules.cache_clear()
    try:
        with mock.patch.object(_rules, "cheapest_route", choice):
            yield
    finally:
        _rules.engine_rules.cache_clear()
