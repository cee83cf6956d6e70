"""Closures: ways to turn the six steps into a map on densities.

Every public module of this package is a closure of that name. It defines `Closure`, a subclass of
`BaseClosure`, and needs no other registration.
"""

import importlib
import pkgutil

from meanfield.closures._base import BaseClosure
from meanfield.errors import NotCoveredError
from meanfield.model import Model, check_count, check_model


def discover() -> tuple[str, ...]:
    """The closures' names, from the paper's own to the closest to the simulation, then others."""
    names = [module.name for module in pkgutil.iter_modules(__path__) if module.name[0] != "_"]
    return tuple(
        sorted(names, key=lambda name: (name != "pool", name != "pair", name != "finite", name))
    )


CLOSURES = discover()


def build(
    name: str, model: Model, *, population: int = 1000, converting: bool = True
) -> BaseClosure:
    """The closure called `name`, set up for `model`."""
    check_model(model)
    if name not in CLOSURES:
        names = f"{', '.join(map(repr, CLOSURES[:-1]))} or {CLOSURES[-1]!r}"
        raise ValueError(f"closure must be {names}, got {name!r}")
    population = check_count("population", population, least=1)
    closure: type[BaseClosure] = importlib.import_module(f"{__name__}.{name}").Closure
    if uncovered := [rule for rule in model.life_cycle if rule not in closure.rules]:
        raise NotCoveredError(f"the {name} closure does not cover {' or '.join(uncovered)}")
    return closure(model, population=population, converting=converting)
