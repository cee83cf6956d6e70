"""Forcing the compiled engine onto each of its paths, whatever they would cost."""

import contextlib
from unittest import mock

import numpy as np

from montecarlo._engine import tables
from montecarlo._engine.tables import SCAN_ALL, Route

NOBODY_THINNED = SCAN_ALL, SCAN_ALL


def _halfway(leaving):
    """Borders with classes on both sides, and if possible different chances among the thinned."""
    levels = [np.unique(chances) for chances in leaving[:2]]
    return tuple(float(level[(len(level) - 1) // 2]) for level in levels)


ROUTES = {
    "all thinned": lambda leaving: Route((1, 1)),
    "all scanned": lambda leaving: Route(NOBODY_THINNED),
    "mixed": lambda leaving: Route(_halfway(leaving)),
    "singly": lambda leaving: Route(_halfway(leaving), singly=True),
    "dense": lambda leaving: Route(NOBODY_THINNED, dense=True),
    "flat": lambda leaving: Route(NOBODY_THINNED, dense=True, flat=True),
    "clonal": lambda leaving: Route(_halfway(leaving), clonal=True),
    "skipping": lambda leaving: Route(_halfway(leaving), clonal=True, skipping=True),
}


@contextlib.contextmanager
def forced(route):
    """Every `Simulation` steps by one of `ROUTES`, or for None by its own choice."""
    choice = (lambda *case: ROUTES[route](case[-1])) if route else tables.cheapest_route
    tables.engine_rules.cache_clear()
    try:
        with mock.patch.object(tables, "cheapest_route", choice):
            yield
    finally:
        tables.engine_rules.cache_clear()
