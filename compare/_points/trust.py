"""When a finite population departs from a closure."""

import contextlib
from collections.abc import Iterable

from compare._points.blas import one_blas_thread
from compare._points.point import Point, checked_closures
from meanfield import MeanFieldError, Model, fixed_point

LARGEST_GAP = 2  # points of total variation from the simulation
# Where `pair` reaches that gap. docs/closures.md has the measurements.
FEWEST_EVENTS = 40  # ΓN, Model A
MOST_INBREEDING = 0.002  # σ/(NΓ), Model B
MOST_HEREDITARY_INBREEDING = 0.01

_WITHOUT_N = ("pool", "pair")


def trust_warnings(
    model: Model, *, population: int = 1000, closures: str | Iterable[str] | None = None
) -> list[str]:
    """The reasons, if any, not to trust a closure for `model` at this population.

    Each names the closures that fail. `pool` also has an error of its own at any N, wherever there
    are sexuals.

    Args:
        model: the model.
        population: N.
        closures: those to judge; by default all.

    Examples:
        >>> trust_warnings(Model("A", gamma=0.1))
        []
        >>> trust_warnings(Model("A", gamma=0.001))[0].split(" is ")[0]
        'distrust pool and pair: ΓN = 1'
    """
    point, wanted = (
        Point.of(model, simulation=False, population=population),
        checked_closures(closures),
    )
    reasons = finite_size_warnings(model, point.population, wanted)
    # For the paper's own rules, `pair` is exact but for N.
    for name in ("pair", "finite") if model.life_cycle else ("finite",):
        if name in wanted:
            with contextlib.suppress(MeanFieldError), one_blas_thread():
                caveat = fixed_point(model, closure=name, population=point.population).caveat
                reasons += [f"distrust {name}: {caveat}"] if caveat else []
    return reasons


def finite_size_warnings(model: Model, population: int, closures: Iterable[str]) -> list[str]:
    """Why those of `closures` that take N as infinite fail at this one."""
    names = " and ".join(name for name in _WITHOUT_N if name in closures)
    reasons = finite_size_effects(model, population) if names else []
    return [f"distrust {names}: {reason}" for reason in reasons]


def finite_size_effects(model: Model, population: int) -> list[str]:
    events = model.gamma * population
    reasons = []
    # With mitosis, the sexual share does not hang on mating.
    needs_mates = model.mu <= model.loci and model.parthenogenesis < 1 and not model.mitosis
    if model.strategy == "A" and events < FEWEST_EVENTS and needs_mates:
        effect = (
            "a lone sexual lingers, which adds to the small sexual share"
            if model.hereditary
            else "many die waiting, which lowers the sexual share"
        )
        reasons.append(
            f"ΓN = {events:.3g} is below {FEWEST_EVENTS}: there are too few events per step for "
            f"the active to find mates; {effect}"
        )
    limit = MOST_HEREDITARY_INBREEDING if model.hereditary else MOST_INBREEDING
    if model.sigma > limit * events:
        ratio = f" = {model.sigma / events:.3g}" if events else ""
        reasons.append(
            f"σ/(NΓ){ratio} is above {limit}: cloning outruns mutation, and drift and inbreeding "
            "give the sexuals more expressed mutations"
        )
    return reasons
