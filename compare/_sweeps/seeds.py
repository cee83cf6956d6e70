"""A sweep's seed, and each point's own."""

import hashlib
from dataclasses import astuple
from typing import Any

from compare._points.point import Point
from meanfield import Model
from montecarlo import Plan


def checked_seed(seed: int | None) -> int:
    """`seed` if it is one, or a freshly drawn one for None."""
    return Plan(Model("asexual"), seed=seed).seed


def point_seed(seed: int, model: Model, population: int) -> int:
    """A point's own seed. Points are independent, and keep their seeds when the grid changes."""
    text = repr((hex(seed), astuple(model), population))
    return int.from_bytes(hashlib.sha256(text.encode()).digest()[:6])


def seeded_point(model: Model, seed: int, **options: Any) -> Point:
    """A point of the sweep that has `seed`. `options` are those of `Point.of`."""
    population = Point.of(model, seed=0, **options).population
    return Point.of(model, seed=point_seed(seed, model, population), **options)
