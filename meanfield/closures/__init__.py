"""Closures: ways to turn the six steps into a map on densities.

A closure is a row of `CLOSURE_TRAITS`, and a module of that name here that defines `Closure`, a
subclass of `BaseClosure`. The registry itself loads without NumPy.
"""

import importlib
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from meanfield._checks import either, refusal
from meanfield.errors import check_covered
from meanfield.model import Model, check_count, check_model

if TYPE_CHECKING:
    from meanfield.closures._base import BaseClosure


@dataclass(frozen=True, kw_only=True)
class ClosureTraits:
    """What a closure says of itself. `CLOSURE_TRAITS` holds one for each name in `CLOSURES`.

    Attributes:
        summary: what it is, in a few words.
        depends_on_population: whether its answers depend on N. If so, its fixed points also have
            the asexuals' diversity and fluctuations. If not, it takes N as infinite.
        describes_simulation: whether it should agree with the simulation, at a large enough N.
        covers_shift: whether it can follow a shift of the environment.
        relative_cost: roughly the time of a step or a fixed point, with that of `pair` as 1.

    Examples:
        >>> from meanfield import CLOSURE_TRAITS
        >>> [name for name, traits in CLOSURE_TRAITS.items() if traits.depends_on_population]
        ['finite']
    """

    summary: str
    depends_on_population: bool = False
    describes_simulation: bool = True
    covers_shift: bool = False
    relative_cost: float = 1


#: From the paper's own to the closest to the simulation.
CLOSURE_TRAITS = {
    "pool": ClosureTraits(summary="the paper's theory", describes_simulation=False),
    "pair": ClosureTraits(summary="theory for N → ∞"),
    "finite": ClosureTraits(
        summary="theory for this N", depends_on_population=True, covers_shift=True, relative_cost=12
    ),
}
CLOSURES = tuple(CLOSURE_TRAITS)


def build(
    name: str, model: Model, *, population: int = 1000, converting: bool = True
) -> "BaseClosure[Any]":
    """The closure called `name`, set up for `model`."""
    check_model(model)
    if not (isinstance(name, str) and name in CLOSURES):
        raise refusal("closure", either(CLOSURES), name, right_type=True)
    population = check_count("population", population, least=1)
    closure: type[BaseClosure[Any]] = importlib.import_module(f"{__name__}.{name}").Closure
    check_covered(model, closure.rules, f"the {name} closure does")
    return closure(model, population=population, converting=converting)


def population_of(name: str, population: int) -> int | None:
    """The N that a result of this closure records."""
    return int(population) if CLOSURE_TRAITS[name].depends_on_population else None
